"""Products with a linear model: dense on a small feeder, else sweeps if it is radial, else LU factors."""

from typing import NamedTuple

import numpy as np

from gridnudge.compiled.jit import disjoint_kernel
from gridnudge.compiled.reductions import dot
from gridnudge.compiled.vectors import aligned, all_zero, load, store
from gridnudge.grid.programs import Program, run_backwards, run_forwards
from gridnudge.grid.radial import Sweep, carry
from gridnudge.support.arrays import Floats

TILE = 32  # voltages that a dense product sums at once, in registers


class Dense(NamedTuple):
    matrix: Floats
    """Buses x customers."""
    tiles: Floats
    """The same, padded with zeros, as tiles x customers x TILE buses."""
    work: Floats


class Sensitivity(NamedTuple):
    """The derivative of the outputs by demand. That of the voltages takes one of three forms.

    The kernels take its fields as arguments, for then the forms that are None are not compiled.
    """

    import_per_mw: Floats
    dense: Dense | None = None
    sweep: Sweep | None = None
    program: Program | None = None
    """Its work array starts with the customers and ends with the buses."""


def tiled(matrix: Floats) -> Dense:
    """The dense form of a matrix of buses x customers."""
    padded = np.zeros((-(-len(matrix) // TILE) * TILE, matrix.shape[1]))
    padded[: len(matrix)] = matrix
    tiles = padded.reshape(-1, TILE, matrix.shape[1]).mT
    return Dense(aligned(matrix), aligned(tiles), aligned(np.zeros(len(padded))))


@disjoint_kernel
def _add_row(result: Floats, weight: float, row: Floats) -> None:
    if weight != 0.0:
        for j in range(len(result)):
            result[j] += weight * row[j]


@disjoint_kernel
def push_forward(
    offset: Floats,
    import_per_mw: Floats,
    dense: Dense | None,
    sweep: Sweep | None,
    program: Program | None,
    demand_mw: Floats,
    outputs: Floats,
) -> None:
    """outputs[r] = offset[r] + the sum over customers j of demand[j] * d outputs[r] / d demand[j]."""
    buses = len(outputs) - 1
    if dense is not None:
        for tile in range(len(dense.tiles)):
            start = tile * len(demand_mw) * TILE
            total = demand_mw[0] * load(dense.tiles, start, TILE)
            for j in range(1, len(demand_mw)):
                total = total + demand_mw[j] * load(dense.tiles, start + j * TILE, TILE)
            store(dense.work, tile * TILE, total)
        for r in range(buses):
            outputs[r] = offset[r] + dense.work[r]
    if sweep is not None:
        carry(sweep, sweep.customers, demand_mw, sweep.buses, outputs)
        for r in range(buses):
            outputs[r] += offset[r]
    if program is not None:
        work, first_bus = program.work, np.uint64(len(program.work) - buses)
        for slot in range(len(work)):
            work[slot] = 0.0
        for j in range(len(demand_mw)):
            work[j] = demand_mw[j]
        run_forwards(program)
        for r in range(buses):
            outputs[r] = offset[r] + work[first_bus + np.uint64(r)]
    outputs[buses] = offset[buses] + dot(import_per_mw, demand_mw)


@disjoint_kernel
def pull_back(
    import_per_mw: Floats,
    dense: Dense | None,
    sweep: Sweep | None,
    program: Program | None,
    weights: Floats,
    result: Floats,
) -> None:
    """result[j] = the sum over outputs r of weights[r] * d outputs[r] / d demand[j]."""
    buses = len(weights) - 1
    if dense is not None:
        for j in range(len(result)):
            result[j] = 0.0
        for first in range(0, buses, 4):  # few limits bind, so most weights are zero
            if first + 4 > buses or not all_zero(load(weights, first, 4)):
                for r in range(np.uint64(first), np.uint64(min(first + 4, buses))):
                    _add_row(result, weights[r], dense.matrix[r])
    if sweep is not None:
        carry(sweep, sweep.buses, weights, sweep.customers, result)
    if program is not None:
        work, first_bus = program.work, np.uint64(len(program.work) - buses)
        for slot in range(len(work)):
            work[slot] = 0.0
        for r in range(buses):
            work[first_bus + np.uint64(r)] = weights[r]
        run_backwards(program)
        for j in range(len(result)):
            result[j] = work[j]
    _add_row(result, weights[buses], import_per_mw)

"""Products with a linear model: dense on a small feeder, else sweeps if it is radial, else LU factors."""

from typing import Any, NamedTuple

import numpy as np

from gridnudge.compiled.jit import kernel
from gridnudge.compiled.reductions import dot
from gridnudge.compiled.vectors import aligned, all_zero, load, store
from gridnudge.grid.programs import Program, run_backwards, run_forwards
from gridnudge.grid.radial import Side, Sweep, carry
from gridnudge.support.arrays import Floats

TILE = 32  # voltages that a dense product sums at once, in registers
_NO_SIDE = Side(np.zeros(0, np.uint32), np.zeros((0, 2)), np.zeros((0, 2, 2)))


class Dense(NamedTuple):
    matrix: Floats
    """Buses x customers."""
    tiles: Floats
    """The same, padded with zeros, as tiles x customers x TILE buses."""
    work: Floats


class Sensitivity(NamedTuple):
    """The derivative of the outputs by demand. That of the voltages takes one of three forms."""

    import_per_mw: Floats
    dense: Dense = Dense(np.zeros((0, 0)), np.zeros((0, 0, TILE)), np.zeros(0))
    sweep: Sweep = Sweep(_NO_SIDE.place, _NO_SIDE, _NO_SIDE, np.zeros((0, 2)))
    program: Program = Program(np.zeros((0, 2), np.uint32), np.zeros(0), np.zeros(0))
    """Its work array starts with the customers and ends with the buses."""

    def copy(self) -> "Sensitivity":
        """One with scratch space of its own."""
        forms: list[Any] = [
            form._replace(work=aligned(form.work)) if len(form.work) else form for form in self[1:]
        ]
        return Sensitivity(self.import_per_mw, *forms)


def tiled(matrix: Floats) -> Dense:
    """The dense form of a matrix of buses x customers."""
    padded = np.zeros((-(-len(matrix) // TILE) * TILE, matrix.shape[1]))
    padded[: len(matrix)] = matrix
    return Dense(
        aligned(matrix), aligned(padded.reshape(-1, TILE, matrix.shape[1]).mT), np.zeros(len(padded))
    )


@kernel
def push_forward(sensitivity: Sensitivity, offset: Floats, demand_mw: Floats, outputs: Floats) -> None:
    """outputs[r] = offset[r] + the sum over customers j of demand[j] * d outputs[r] / d demand[j]."""
    import_per_mw, dense, sweep, program = sensitivity
    buses, customers = len(outputs) - 1, len(demand_mw)
    if len(dense.tiles):
        for tile in range(len(dense.tiles)):
            start = tile * customers * TILE
            total = demand_mw[0] * load(dense.tiles, start, TILE)
            for j in range(1, customers):
                total = total + demand_mw[j] * load(dense.tiles, start + j * TILE, TILE)
            store(dense.work, tile * TILE, total)
        for r in range(buses):
            outputs[r] = offset[r] + dense.work[r]
    elif len(sweep.parent):
        carry(sweep, sweep.customers, demand_mw, sweep.buses, outputs)
        for r in range(buses):
            outputs[r] += offset[r]
    else:
        work, first_bus = program.work, np.uint64(len(program.work) - buses)
        for slot in range(len(work)):
            work[slot] = 0.0
        for j in range(customers):
            work[j] = demand_mw[j]
        run_forwards(program)
        for r in range(buses):
            outputs[r] = offset[r] + work[first_bus + np.uint64(r)]
    outputs[buses] = offset[buses] + dot(import_per_mw, demand_mw)


@kernel
def pull_back(sensitivity: Sensitivity, weights: Floats, result: Floats) -> None:
    """result[j] = the sum over outputs r of weights[r] * d outputs[r] / d demand[j]."""
    import_per_mw, dense, sweep, program = sensitivity
    buses, customers = len(weights) - 1, len(result)
    if len(dense.tiles):
        for j in range(customers):
            result[j] = 0.0
        for first in range(0, buses, 4):  # few limits bind, so most weights are zero
            if first + 4 > buses or not all_zero(load(weights, first, 4)):
                for r in range(np.uint64(first), np.uint64(min(first + 4, buses))):
                    weight = weights[r]
                    if weight != 0.0:
                        for j in range(customers):
                            result[j] += weight * dense.matrix[r, j]
    elif len(sweep.parent):
        carry(sweep, sweep.buses, weights, sweep.customers, result)
    else:
        work, first_bus = program.work, np.uint64(len(program.work) - buses)
        for slot in range(len(work)):
            work[slot] = 0.0
        for r in range(buses):
            work[first_bus + np.uint64(r)] = weights[r]
        run_backwards(program)
        for j in range(customers):
            result[j] = work[j]
    weight = weights[buses]
    if weight != 0.0:
        for j in range(customers):
            result[j] += weight * import_per_mw[j]

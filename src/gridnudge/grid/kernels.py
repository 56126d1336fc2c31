"""The grid inside the compiled loop: linear products and the AC power flow.

Small linear models are dense matrices. All else is a `Program`, which solves with sparse LU factors and so
takes time in proportion to the buses of a radial feeder.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridnudge.arrays import Floats
from gridnudge.compiled import kernel

Complexes = NDArray[np.complex128]

TOLERANCE_PU = 1e-8  # on the largest change of a voltage between two iterations
MOST_ITERATIONS = 2000  # they slow down without bound towards the point of collapse


class Program(NamedTuple):
    """A linear map as steps `work[target] += factor * work[source]`. Reversed, they apply its transpose."""

    slots: NDArray[np.uint32]
    """Steps x 2: target and source."""
    factor: np.ndarray
    work: np.ndarray


class Sensitivity(NamedTuple):
    """The derivative of the outputs by demand: a matrix, or a program if the matrix is empty."""

    matrix: Floats
    """Customers x outputs."""
    transpose: Floats
    program: Program
    """Its work array starts with the customers and ends with the outputs."""


class PowerFlow(NamedTuple):
    """Arrays over the nodes that are not substations. Power is injected, in MW and Mvar."""

    solve: Program
    """With `inverse_pivot`, multiplies by the inverse of the admittance matrix."""
    inverse_pivot: Complexes
    open_circuit: Complexes
    voltage: Complexes
    """The last solution, from which the next starts."""
    power: Complexes
    fixed_power: Complexes
    """Injection at zero active demand. The last entry gathers all that is at the substations."""
    per_mw: Complexes
    """Each customer's complex demand for a MW."""
    import_weight: Complexes
    customer_node: NDArray[np.uint32]
    bus_node: NDArray[np.uint32]


class Plant(NamedTuple):
    is_ac: bool
    offset: Floats
    """A linear model's outputs at zero demand."""
    sensitivity: Sensitivity
    flow: PowerFlow


@kernel
def run_forwards(program: Program) -> None:
    slots, factor, work = program
    for step in range(len(factor)):
        work[slots[step, 0]] += factor[step] * work[slots[step, 1]]


@kernel
def power_flow(flow: PowerFlow, demand_mw: Floats, outputs: Floats) -> bool:
    """Iterate V <- e + Z conj(S / V) to its fixed point. If it has none: False, and a cold start next."""
    voltage, power, current = flow.voltage, flow.power, flow.solve.work
    for node in range(len(power)):
        power[node] = flow.fixed_power[node]
    for j in range(len(demand_mw)):
        power[flow.customer_node[j]] -= demand_mw[j] * flow.per_mw[j]
    for _ in range(MOST_ITERATIONS):
        for node in range(len(voltage)):
            v = voltage[node]
            product, inverse = power[node].conjugate() * v, 1.0 / (v.real * v.real + v.imag * v.imag)
            current[node] = complex(product.real * inverse, product.imag * inverse)
        run_forwards(flow.solve)
        moving = 0
        for node in range(len(voltage)):
            v = flow.open_circuit[node] + current[node] * flow.inverse_pivot[node]
            change, voltage[node] = v - voltage[node], v
            moving += not change.real * change.real + change.imag * change.imag < TOLERANCE_PU**2
        if not moving:
            for r in range(len(flow.bus_node)):
                v = voltage[flow.bus_node[r]]
                outputs[r] = math.sqrt(v.real * v.real + v.imag * v.imag)
            supplied = -power[len(voltage)].real
            for node in range(len(voltage)):
                supplied += (flow.import_weight[node] * voltage[node]).real
            outputs[len(flow.bus_node)] = supplied
            return True
    for node in range(len(voltage)):
        voltage[node] = flow.open_circuit[node]
    return False


@kernel
def add_product(matrix: Floats, demand_mw: Floats, outputs: Floats) -> None:
    # Eight customers a pass, because loading and storing the outputs costs more than the arithmetic.
    m, d, whole = matrix, demand_mw, len(demand_mw) // 8
    for group in range(whole):
        j = 8 * group
        d0, d1, d2, d3, d4, d5, d6, d7 = (
            d[j],
            d[j + 1],
            d[j + 2],
            d[j + 3],
            d[j + 4],
            d[j + 5],
            d[j + 6],
            d[j + 7],
        )
        for r in range(len(outputs)):
            first = (d0 * m[j, r] + d1 * m[j + 1, r]) + (d2 * m[j + 2, r] + d3 * m[j + 3, r])
            outputs[r] += first + (
                (d4 * m[j + 4, r] + d5 * m[j + 5, r]) + (d6 * m[j + 6, r] + d7 * m[j + 7, r])
            )
    for j in range(8 * whole, len(d)):
        for r in range(len(outputs)):
            outputs[r] += d[j] * m[j, r]


@kernel
def evaluate(plant: Plant, demand_mw: Floats, outputs: Floats) -> bool:
    """Write the voltages and the substation's import. False if the power flow collapses."""
    if plant.is_ac:
        return power_flow(plant.flow, demand_mw, outputs)
    matrix, _, program = plant.sensitivity
    if len(matrix):
        for r in range(len(outputs)):
            outputs[r] = plant.offset[r]
        add_product(matrix, demand_mw, outputs)
        return True
    work = program.work
    results = work[len(work) - len(outputs) :]
    for slot in range(len(work)):
        work[slot] = 0.0
    for j in range(len(demand_mw)):
        work[j] = demand_mw[j]
    run_forwards(program)
    for r in range(len(outputs)):
        outputs[r] = plant.offset[r] + results[r]
    return True


@kernel
def pull_back(sensitivity: Sensitivity, weights: Floats, result: Floats) -> None:
    """result[j] = the sum over outputs r of weights[r] * d outputs[r] / d demand[j]."""
    matrix = sensitivity.transpose
    slots, factor, work = sensitivity.program
    if len(matrix):
        for j in range(len(result)):
            result[j] = 0.0
        for r in range(len(weights)):
            weight = weights[r]
            if weight != 0.0:  # few limits bind
                for j in range(len(result)):
                    result[j] += weight * matrix[r, j]
        return
    results = work[len(work) - len(weights) :]
    for slot in range(len(work)):
        work[slot] = 0.0
    for r in range(len(weights)):
        results[r] = weights[r]
    for done in range(len(factor)):
        step = np.uint64(len(factor) - 1 - done)
        work[slots[step, 1]] += factor[step] * work[slots[step, 0]]
    for j in range(len(result)):
        result[j] = work[j]

"""An OpenDSS feeder through a season: the engine is the plant, and its controls act."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gridnudge.grid.feeder import CollapseError, Feeder
from gridnudge.grid.kernels import Complexes
from gridnudge.grid.linearise import Linearisation
from gridnudge.grid.opendss.circuit import PhaseCircuit
from gridnudge.grid.opendss.layout import admittance_of
from gridnudge.grid.opendss.plant import MOST_NODES_FORESEEN, TOLERANCE_PU, Controls, Plant
from gridnudge.grid.opendss.script import started
from gridnudge.support.arrays import Floats, Ints
from gridnudge.support.errors import GridnudgeError


class Solution(NamedTuple):
    positions: list[Any]
    voltage: Complexes
    admittances: dict[str, Complexes]
    """The own matrix of each element that a control moves, in siemens."""


class _Solver:
    """An engine whose every solution starts from the same voltages, and from the positions given."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self._engine = plant, started(tuple(plant.script))
        self._engine.run(f"set tolerance={TOLERANCE_PU}")
        self._controls, self._start = Controls(self._engine), self._engine.volts
        inverters = [*self._engine.elements("invcontrol"), *self._engine.elements("expcontrol")]
        self._controlled = bool(self._controls.elements or inverters)
        turning = [
            one.Properties("reversible").Val[0] in "yYtT" for one in self._engine.elements("regcontrol")
        ]
        self.remembers = bool(inverters) or any(turning)
        """Whether a control has a state that cannot be set, only brought about by solving."""
        self._nodes = np.array(plant.nodes)
        self._base_volts = 1e3 * np.array(plant.base_kv)[self._nodes]
        self.settled = self._solution()
        self.terminals = {name: np.array(self._element(name).NodeRef) for name in self._controls.elements}

    def _element(self, name: str) -> Any:
        self._engine.circuit.SetActiveElement(name)
        return self._engine.circuit.ActiveCktElement

    def _solution(self) -> Solution:
        admittances = {name: admittance_of(self._element(name)) for name in self._controls.elements}
        voltage = np.append(self._engine.volts[self._nodes] / self._base_volts, 0)
        return Solution(self._controls.positions(), voltage, admittances)

    def solve(self, positions: list[Any], power: Complexes, controls: bool) -> Solution | None:
        """None on a collapse."""
        engine = self._engine
        if not np.isfinite(power).all():
            return None
        self._controls.move(positions)
        engine.set_loads(self._plant.loads, 1e3 * power.real, 1e3 * power.imag)
        # A control that acts makes the engine rebuild its matrix, with that moment's loads in it. Rebuilding
        # every time keeps earlier intervals out of the last digits.
        if self._controlled:
            engine.context.YMatrix.SystemYChanged = True
        engine.volts = self._start
        engine.circuit.Solution.Hour += 24  # the same time of day, with every dead time over
        solution = self._solution() if engine.solve(controls) else None
        return solution if solution and np.isfinite(solution.voltage).all() else None


class Unbalanced:
    """A `Network`. A second engine makes the previews, so that they leave no trace in the first."""

    def __init__(self, feeder: Feeder, fixed_mvar: Floats, mvar_per_mw: Floats) -> None:
        assert feeder.plant is not None and isinstance(feeder.circuit, PhaseCircuit)
        self._name, self._plant, self._circuit = feeder.name, feeder.plant, feeder.circuit
        self._fixed, self._per_mw = 1j * np.asarray(fixed_mvar), 1 + 1j * np.asarray(mvar_per_mw)
        self._leg_powers = self._circuit.powers(np.asarray(fixed_mvar), np.asarray(mvar_per_mw))
        self._solver, self._ends = _Solver(self._plant), feeder.branches
        self._positions = self._solver.settled.positions
        self._last = feeder.demand_mw + 1j * feeder.demand_mvar
        self._previewed: tuple[bytes, Solution | None] | None = None
        self._linear: Linearisation | None = None
        self._size = len(feeder.buses) + 1 + len(self._ends.names)

        ends, n = self._ends, self._circuit.nodes
        at = np.repeat(np.arange(len(ends.branch)), ends.node.shape[1]), ends.node.ravel()
        self._currents = sparse.csr_array((ends.weight.ravel(), at), (len(ends.branch), n + 1))
        self._currents.eliminate_zeros()
        self._first_end = np.searchsorted(ends.branch, np.arange(len(ends.names) + 1))
        self._place = np.full(len(self._plant.base_kv), n)
        self._place[self._plant.nodes] = np.arange(n)
        self._base_kv = np.array(self._plant.base_kv)
        self._tapped = {name: ends.names.index(name) for name in self._solver.terminals if name in ends.names}

    @cached_property
    def _previewer(self) -> _Solver:
        return _Solver(self._plant)

    def _power(self, demand_mw: Floats) -> Complexes:
        return self._fixed + self._per_mw * np.asarray(demand_mw, float).reshape(len(self._plant.loads))

    def _tapped_weights(self, solution: Solution) -> dict[int, Complexes]:
        """`Branches.weight` at the regulators' ends, which moves with their taps."""
        weights = {}
        for name, branch in self._tapped.items():
            now, settled = solution.admittances[name], self._solver.settled.admittances[name]
            for phase, end in enumerate(range(*self._first_end[branch : branch + 2])):
                ratio = np.divide(now[phase], settled[phase], out=0 * now[phase], where=settled[phase] != 0)
                weights[end] = self._ends.weight[end].copy()
                weights[end][: len(ratio)] *= ratio
        return weights

    def _end_currents(self, solution: Solution) -> Complexes:
        currents = self._currents @ solution.voltage
        for end, weight in self._tapped_weights(solution).items():
            currents[end] = (weight * solution.voltage[self._ends.node[end]]).sum()
        return currents

    def _outputs(self, solution: Solution | None) -> Floats:
        if solution is None:
            return np.full(self._size, np.nan)
        loading = np.maximum.reduceat(np.abs(self._end_currents(solution)), self._first_end[:-1])
        return np.append(self._circuit.readings(solution.voltage), loading)

    def advance(self, demand_mw: Floats) -> Floats:
        power = self._power(demand_mw)
        if solution := self._solver.solve(self._positions, power, controls=True):
            self._positions, self._last = solution.positions, power
        self._previewed = None
        return self._outputs(solution)

    def _preview(self, demand_mw: Floats) -> Solution | None:
        power = self._power(demand_mw)
        if self._previewed is None or self._previewed[0] != power.tobytes():
            acting = self._circuit.nodes <= MOST_NODES_FORESEEN
            if acting and self._previewer.remembers:
                self._previewer.solve(self._positions, self._last, controls=True)
            self._previewed = power.tobytes(), self._previewer.solve(self._positions, power, acting)
            self._linear = None
        return self._previewed[1]

    def preview(self, demand_mw: Floats) -> Floats:
        return self._outputs(self._preview(demand_mw))

    def _matrix(self, solution: Solution) -> sparse.csc_array:
        """The admittance matrix, with the taps and capacitors where they now stand."""
        matrix, parts = self._circuit.matrix, []
        for name, nodes in self._solver.terminals.items():
            change = solution.admittances[name] - self._solver.settled.admittances[name]
            place, kv = self._place[nodes], self._base_kv[nodes]
            parts.append(
                ((change * np.outer(kv, kv)).ravel(), place.repeat(len(kv)), np.tile(place, len(kv)))
            )
        if not parts:
            return matrix
        values, rows, columns = (np.concatenate(one) for one in zip(*parts, strict=True))
        return matrix + sparse.csc_array((values, (rows, columns)), (matrix.shape[0] + 1,) * 2)[:-1, :-1]

    def tangent(self, demand_mw: Floats, rows: Ints) -> Floats:
        if (solution := self._preview(demand_mw)) is None:
            raise CollapseError(f"The power flow of {self._name} collapses at this demand.")
        if self._linear is None:
            power, per_mw = self._leg_powers[0].copy(), self._leg_powers[1]
            power[: len(per_mw)] += per_mw * np.asarray(demand_mw)[self._circuit.leg_customer]
            self._linear = self._circuit.derivative(self._matrix(solution), solution.voltage, power, per_mw)
        weight = self._ends.weight
        if (np.asarray(rows) > len(self._circuit.bus_scale)).any():
            weight = weight.copy()
            for end, now in self._tapped_weights(solution).items():
                weight[end] = now
        return self._ends.tangent(self._linear, self._end_currents(solution), weight, rows)

    def state(self) -> dict[str, Any]:
        last = self._last.view(float).tolist() if self._solver.remembers else []
        return {"positions": self._positions, "last": last}

    def restore(self, state: dict[str, Any]) -> None:
        if len(state["positions"]) != len(self._positions):
            raise GridnudgeError(f"The saved positions are not those of the controls of {self._name}.")
        self._positions, self._previewed = state["positions"], None
        if state["last"]:
            self._last = np.array(state["last"], float).view(complex)
            self._solver.solve(self._positions, self._last, controls=True)

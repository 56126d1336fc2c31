"""A feeder's response to demand around a setpoint: the printed model, the true Jacobian, or AC power flow."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gridnudge.compiled.jit import Compiled
from gridnudge.grid.circuit import renewed, solved
from gridnudge.grid.feeder import CollapseError, Feeder
from gridnudge.grid.kernels import Plant, evaluate
from gridnudge.grid.linearise import Linearisation
from gridnudge.grid.names import KINDS
from gridnudge.grid.products import Sensitivity, tiled
from gridnudge.support.arrays import Floats, Ints
from gridnudge.support.errors import GridnudgeError, suggest

DENSE_ENTRIES = 64 * 64  # a dense product suits small feeders, but grows with the square of the buses

_evaluate = Compiled(evaluate)


class GridModel:
    """Maps customers' demand in MW to the outputs: voltages in p.u., then the substations' import in MW.

    Reactive demand is `setpoint_mvar + mvar_per_mw * (demand_mw - setpoint_mw)`.
    """

    def __init__(
        self,
        feeder: Feeder,
        kind: str,
        setpoint_mw: ArrayLike,
        mvar_per_mw: ArrayLike = 0.0,
        setpoint_mvar: ArrayLike | None = None,
    ) -> None:
        if kind not in KINDS:
            raise GridnudgeError(f"There is no grid model '{kind}'. {suggest(kind, KINDS)}")
        self.feeder, self.kind = feeder, kind
        self.setpoint_mw = np.array(setpoint_mw, dtype=float)
        self.setpoint_mvar = np.array(feeder.demand_mvar if setpoint_mvar is None else setpoint_mvar, float)
        self.mvar_per_mw = np.zeros_like(self.setpoint_mw) + np.asarray(mvar_per_mw, dtype=float)
        start = feeder.circuit.flow(
            self.setpoint_mvar - self.mvar_per_mw * self.setpoint_mw, self.mvar_per_mw
        )
        self._at_setpoint, self._flow = solved(start, self.setpoint_mw)
        if np.isnan(self._at_setpoint).any():
            raise CollapseError(f"The power flow of {feeder.name} collapses at the setpoint. Is it in MW?")
        self._dense = len(feeder.buses) * len(feeder.customers) <= DENSE_ENTRIES

    @cached_property
    def _linearisation(self) -> Linearisation:
        return Linearisation(self.feeder.circuit, self._flow, printed=self.kind == "paper")

    @cached_property
    def _matrix(self) -> Floats:
        return np.ascontiguousarray(self._linearisation.rows(np.arange(len(self._at_setpoint))))

    @cached_property
    def _sensitivity(self) -> Sensitivity:
        if self._dense:
            return Sensitivity(self._matrix[-1], dense=tiled(self._matrix[:-1]))
        import_per_mw = np.array(self._linearisation.rows(np.array([-1]))[0])
        if tree := self.feeder.circuit.tree:
            return Sensitivity(import_per_mw, sweep=self._linearisation.sweep(tree))
        return Sensitivity(import_per_mw, program=self._linearisation.program())

    @cached_property
    def _linear_plant(self) -> Plant:
        plant = Plant(False, 0 * self._at_setpoint, self._sensitivity, self._flow)
        moved = np.empty_like(self._at_setpoint)
        _evaluate(plant, self.setpoint_mw, moved)
        return plant._replace(offset=self._at_setpoint - moved)

    def outputs(self, demand_mw: ArrayLike) -> Floats:
        """The outputs at this demand; all NaN on a collapse. Earlier calls make no difference."""
        demand = np.array(demand_mw, dtype=float).reshape(self.setpoint_mw.shape)
        if self.kind == "ac":
            return solved(self._flow, demand)[0]
        outputs = np.empty_like(self._at_setpoint)
        _evaluate(self._linear_plant, demand, outputs)
        return outputs

    def tangent(self, demand_mw: Floats, rows: Ints) -> Floats:
        """The derivatives of `outputs[rows]` by demand, at this demand: rows x customers."""
        if self.kind != "ac":
            return self._matrix[rows] if self._dense else self._linearisation.rows(rows)
        outputs, flow = solved(self._flow, demand_mw)
        if np.isnan(outputs).any():
            raise CollapseError(f"The power flow of {self.feeder.name} collapses at this demand.")
        return Linearisation(self.feeder.circuit, flow, printed=False).rows(rows)

    def sensitivity(self) -> Sensitivity:
        """The derivative at the setpoint, for the kernel `pull_back`."""
        return self._sensitivity.copy()

    def plant(self) -> Plant:
        """The model for the kernel `evaluate`, with its own scratch space and warm start."""
        if self.kind == "ac":
            return Plant(True, self._at_setpoint, Sensitivity(np.zeros(0)), renewed(self._flow))
        return self._linear_plant._replace(sensitivity=self.sensitivity())

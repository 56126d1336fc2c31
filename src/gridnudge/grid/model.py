"""A feeder's response to demand around a setpoint: the printed model, the true Jacobian, or AC power flow."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridnudge.compiled.jit import Stage
from gridnudge.grid.circuit import Circuit
from gridnudge.grid.feeder import CollapseError, Feeder
from gridnudge.grid.kernels import renewed
from gridnudge.grid.linearise import Linearisation
from gridnudge.grid.names import KINDS
from gridnudge.grid.opendss.circuit import PhaseCircuit
from gridnudge.grid.products import Sensitivity, pull_back, push_forward
from gridnudge.support.arrays import Floats, Ints
from gridnudge.support.errors import GridnudgeError, suggest

DENSE_ENTRIES = 64 * 64  # a dense product suits small feeders, but grows with the square of the buses


@lru_cache(maxsize=2)
def _printed(circuit: Circuit | PhaseCircuit, mvar_per_mw: bytes) -> Linearisation:
    """The printed model does not depend on the setpoint, which in a time-varying run moves every minute."""
    ratios = np.frombuffer(mvar_per_mw)
    flow: Any = circuit.flow(0 * ratios, ratios)
    return circuit.linearised(flow, printed=True)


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
        self._at_setpoint, self._flow = feeder.solved(start, self.setpoint_mw)
        if np.isnan(self._at_setpoint).any():
            raise CollapseError(f"The power flow of {feeder.name} collapses at the setpoint. Is it in MW?")
        self._dense = len(feeder.buses) * len(feeder.customers) <= DENSE_ENTRIES

    @property
    def bends_either_way(self) -> bool:
        """Whether a voltage may be convex in demand: under AC power flow, with phases that pull on each other
        or loads that depend on voltage. Otherwise it is straight or concave."""
        circuit = self.feeder.circuit
        return self.kind == "ac" and (isinstance(circuit, PhaseCircuit) or len(circuit.current_share) > 0)

    @cached_property
    def _linearisation(self) -> Linearisation:
        if self.kind == "paper":
            return _printed(self.feeder.circuit, self.mvar_per_mw.tobytes())
        return self.feeder.circuit.linearised(self._flow, printed=False)

    @property
    def _sensitivity(self) -> Sensitivity:
        return self._linearisation.dense if self._dense else self._linearisation.sparse

    @cached_property
    def evaluate(self) -> Stage:
        """From demand to outputs, failing on a collapse. Earlier calls make no difference."""
        if self.kind == "ac":
            return Stage(
                self.feeder.circuit.power_flow, renewed(self._flow)._replace(start=self._flow.voltage)
            )
        offset, moved = 0 * self._at_setpoint, np.empty_like(self._at_setpoint)
        stage = Stage(push_forward, offset, *self._sensitivity)
        stage(self.setpoint_mw, moved)
        offset[:] = self._at_setpoint - moved
        return stage

    @cached_property
    def pull_back(self) -> Stage:
        """From weights on the outputs to their sum's derivative by demand, at the setpoint."""
        return Stage(pull_back, *self._sensitivity)

    def plant(self) -> Stage:
        """`evaluate` for one run, in which each power flow starts from the last."""
        return (
            Stage(self.feeder.circuit.power_flow, renewed(self._flow)) if self.kind == "ac" else self.evaluate
        )

    def outputs(self, demand_mw: ArrayLike) -> Floats:
        """The outputs at this demand; all NaN on a collapse."""
        outputs = np.full_like(self._at_setpoint, np.nan)
        self.evaluate(np.array(demand_mw, dtype=float).reshape(self.setpoint_mw.shape), outputs)
        return outputs

    def tangent(self, demand_mw: Floats, rows: Ints) -> Floats:
        """The derivatives of `outputs[rows]` by demand, at this demand: rows x customers."""
        if self.kind != "ac":
            return self._linearisation.matrix[rows] if self._dense else self._linearisation.rows(rows)
        outputs, flow = self.feeder.solved(self._flow, demand_mw)
        if np.isnan(outputs).any():
            raise CollapseError(f"The power flow of {self.feeder.name} collapses at this demand.")
        return self.feeder.circuit.linearised(flow, printed=False).rows(rows)

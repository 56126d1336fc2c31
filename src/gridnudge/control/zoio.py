"""ZOIO, zero-order primal-dual steps: two probes an iteration estimate the gradient."""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from gridnudge.compiled.jit import kernel
from gridnudge.compiled.randomness import signed_uniform, state_at
from gridnudge.compiled.reductions import dot, total
from gridnudge.control.duals import DualSettings, ascend
from gridnudge.control.rule import Memory, Rule, View
from gridnudge.support.arrays import Floats


class Options(DualSettings):
    primal_step: float = Field(0.0001, gt=0)
    """The incentives' step size."""
    start_incentive: float = Field(0.0, ge=0)
    """What each customer's incentive starts at."""
    sigma: float = Field(0.005, gt=0)
    """The size of the probes."""
    decay: float = Field(0.05, ge=0, lt=1)
    """The share that the multipliers lose at every iteration."""
    primal_regularisation: float = Field(0.0, ge=0)
    """The paper's p."""
    dual_regularisation: float | None = Field(None, ge=0)
    """The paper's d. If set, the multipliers lose d times their step size, in place of `decay`."""
    exploration: Literal["uniform", "sinusoid"] = "uniform"
    """Random probes as in the case study, or one frequency a customer as the theorem assumes."""


class Tuning(NamedTuple):
    primal_step: float
    growth: float
    sigma: float
    decay: float
    p: float
    d: float
    seed: int
    wave: Floats
    """One period of the sinusoid; empty for uniform exploration."""


@kernel
def explore(zeta: Floats, tuning: Tuning, iteration: int) -> None:
    period = len(tuning.wave)
    if period:
        phase, turn = 0, iteration % period
        for j in range(len(zeta)):
            phase += turn if phase + turn < period else turn - period
            zeta[j] = tuning.wave[phase]
    else:
        state = state_at(tuning.seed, iteration * len(zeta))
        for j in range(len(zeta)):
            zeta[j], state = signed_uniform(state)


@kernel
def lagrangian(memory: Memory, outputs: Floats) -> float:
    """L at the last offer, up to a constant that two probes share."""
    return total(memory.offer) + dot(memory.weights, outputs)


@kernel
def update(memory: Memory, tuning: Tuning, view: View, demand_mw: Floats, outputs: Floats) -> None:
    own, incentive, zeta = memory.scalars[0], memory.incentive, memory.direction
    iteration, reading = divmod(own.told, 3)
    own.told += 1
    if reading == 0:  # of the iterate
        keep = 1.0 - tuning.decay - own.dual_step * tuning.d
        if not ascend(memory, view.limits, outputs, own.dual_step, keep):
            own.been_safe = 1
        elif not own.been_safe:
            own.dual_step += tuning.growth
        explore(zeta, tuning, iteration)
        reach = tuning.sigma
    elif reading == 1:  # of i + sigma zeta
        own.probed = lagrangian(memory, outputs)
        reach = -tuning.sigma
    else:  # of i - sigma zeta
        slope = (own.probed - lagrangian(memory, outputs)) / (2.0 * tuning.sigma)
        keep, stride = 1.0 - tuning.primal_step * tuning.p, tuning.primal_step * slope
        for j in range(len(incentive)):
            incentive[j] = max(0.0, keep * incentive[j] - stride * zeta[j])
        reach = 0.0
    for j in range(len(incentive)):
        memory.offer[j] = max(0.0, incentive[j] + reach * zeta[j])


class Zoio(Rule):
    update = staticmethod(update)
    offers_per_iteration = 3

    def tune(self) -> Tuning:
        options = self.options
        # Frequencies 1 to n are orthogonal over 2n + 1 samples, so zeta zeta' averages to the identity.
        period = 2 * len(self.memory.incentive) + 1 if options.exploration == "sinusoid" else 0
        return Tuning(
            options.primal_step,
            options.dual_growth,
            options.sigma,
            options.decay if options.dual_regularisation is None else 0.0,
            options.primal_regularisation,
            options.dual_regularisation or 0.0,
            self.briefing.seed,
            np.sqrt(2) * np.sin(np.linspace(0, 2 * np.pi, period, endpoint=False)),
        )

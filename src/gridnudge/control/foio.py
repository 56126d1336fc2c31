"""FOIO, first-order primal-dual steps, given the responses' gradient or a guess at it."""

import math
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, field_validator

from gridnudge.compiled.jit import kernel
from gridnudge.control.duals import DualSettings, ascend, squared_breach
from gridnudge.control.rule import Memory, Rule, View
from gridnudge.grid.products import pull_back
from gridnudge.response.calculus import multiply_by_slopes
from gridnudge.response.curves import Response
from gridnudge.response.family import Traits
from gridnudge.support.arrays import Floats


class Options(DualSettings):
    gradient: Literal["true", "linear", "estimated"] = "true"
    """Of the true curves, of their linear approximation, or of a line to a guessed threshold."""
    guess: Literal["min", "mean", "max"] | Annotated[float, Field(gt=0)] = "mean"
    """The threshold that an estimated gradient assumes (t'): a number, or a statistic of the true ones."""
    guess_factor: float = Field(1.0, gt=0)
    """Multiplies the guess."""
    primal_step: float = Field(0.0005, gt=0)
    """The incentives' step size; under the normalised rule, gamma of the first iteration."""
    step_rule: Literal["published", "constant", "normalised"] = "published"
    """The case study's two steps, or one step for both updates: constant, or gamma_k / |psi_k|."""
    gamma_power: float = Field(0.6, gt=0.5, le=1)
    """Under the normalised rule, gamma_k = primal_step / k ** gamma_power."""
    constraint_scale: float = Field(1.0, gt=0)
    """Under the one-step rules, multiplies the constraint: 100 puts voltages in per cent."""

    @field_validator("gradient", mode="before")
    @classmethod
    def _unquoted_true(cls, value: Any) -> Any:
        return "true" if value is True else value

    def belief(self, truth: Response) -> Response:
        if self.gradient == "true":
            return truth
        if self.gradient == "linear":
            return truth.linear()
        guess = getattr(np, self.guess)(truth.threshold) if isinstance(self.guess, str) else self.guess
        return truth._replace(threshold=np.full_like(truth.threshold, guess * self.guess_factor)).linear()

    def obstacle(self, traits: Traits) -> str | None:
        if self.gradient == "true" and not traits.smooth:
            return "These responses are not smooth, so they have no true gradient. Use gradient: linear."
        return None


class Tuning(NamedTuple):
    primal_step: float
    growth: float
    knows_threshold: bool
    normalised: bool
    gamma_power: float
    constraint_scale: float


@kernel
def gradient(memory: Memory, tuning: Tuning, view: View, demand_mw: Floats) -> None:
    """Write the Lagrangian's gradient, 1 + g'(i) R'lambda, to `direction`."""
    pull_back(view.sensitivity, memory.weights, memory.direction)
    multiply_by_slopes(view.belief, memory.incentive, memory.direction)
    if not tuning.knows_threshold:  # then only the meter shows that more money can buy nothing
        for j in range(len(demand_mw)):
            memory.direction[j] *= (demand_mw[j] - view.setpoint_mw[j]) * view.belief.excess_mw[j] > 0.0
    for j in range(len(demand_mw)):
        memory.direction[j] += 1.0


@kernel
def update(memory: Memory, tuning: Tuning, view: View, demand_mw: Floats, outputs: Floats) -> None:
    own, step = memory.scalars[0], tuning.primal_step
    own.told += 1
    if tuning.normalised:
        gradient(memory, tuning, view, demand_mw)
        squares = tuning.constraint_scale**2 * squared_breach(view.limits, outputs)
        for j in range(len(demand_mw)):
            squares += memory.direction[j] ** 2
        step /= own.told**tuning.gamma_power * math.sqrt(squares)
        ascend(memory, view.limits, outputs, step * tuning.constraint_scale**2, 1.0)
    else:
        if ascend(memory, view.limits, outputs, own.dual_step, 1.0):
            own.dual_step += tuning.growth
        gradient(memory, tuning, view, demand_mw)
    for j in range(len(demand_mw)):
        most = view.belief.threshold[j] if tuning.knows_threshold else math.inf
        memory.incentive[j] = min(max(0.0, memory.incentive[j] - step * memory.direction[j]), most)


class Foio(Rule):
    update = staticmethod(update)

    def tune(self) -> Tuning:
        options = self.options
        if options.step_rule == "constant":
            self.memory.scalars["dual_step"] = options.primal_step * options.constraint_scale**2
        return Tuning(
            options.primal_step,
            options.dual_growth if options.step_rule == "published" else 0.0,
            options.gradient != "estimated",
            options.step_rule == "normalised",
            options.gamma_power,
            options.constraint_scale,
        )

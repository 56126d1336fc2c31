"""FOIO, first-order primal-dual steps, given the responses' gradient or a guess at it."""

import math
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, field_validator

from gridnudge.compiled.jit import Stage, apply, disjoint_kernel, kernel
from gridnudge.control.duals import DualSettings, ascend, squared_breach
from gridnudge.control.interface import Briefing
from gridnudge.control.rule import Memory, Rule
from gridnudge.grid.limits import Limits
from gridnudge.response.calculus import times_slopes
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


class Given(NamedTuple):
    limits: Limits
    belief: Response
    pull_back: Stage
    times_slopes: Stage
    knows_threshold: bool
    primal_step: float
    growth: float
    gamma_power: float
    constraint_scale: float


def update(memory: Memory, given: Given, demand_mw: Floats, outputs: Floats) -> None:
    """lambda <- [lambda + dual step h]+, and i <- [i - primal step grad L]+."""
    scalars, gradient = memory.scalars, memory.direction
    scalars.told += 1
    if ascend(memory, given.limits, outputs, scalars.dual_step):
        scalars.dual_step += given.growth
    lagrangian_gradient(gradient, memory, given, demand_mw)
    descend(memory.incentive, given, gradient, given.primal_step)


def normalised_update(memory: Memory, given: Given, demand_mw: Floats, outputs: Floats) -> None:
    """The theorem's form: both move at once, by the step gamma_k / |(h, grad L)|."""
    scalars, gradient = memory.scalars, memory.direction
    scalars.told += 1
    lagrangian_gradient(gradient, memory, given, demand_mw)
    norm = joint_norm(given.constraint_scale**2 * squared_breach(given.limits, outputs), gradient)
    step = given.primal_step / (scalars.told**given.gamma_power * norm)
    ascend(memory, given.limits, outputs, step * given.constraint_scale**2)
    descend(memory.incentive, given, gradient, step)


@kernel
def lagrangian_gradient(gradient: Floats, memory: Memory, given: Given, demand_mw: Floats) -> None:
    """1 + g'(i) R'lambda."""
    belief = given.belief
    apply(given.pull_back, memory.weights, gradient)
    apply(given.times_slopes, memory.incentive, gradient)
    if not given.knows_threshold:  # then only the meter shows that more money can buy nothing
        for j in range(len(gradient)):
            gradient[j] *= (demand_mw[j] - belief.setpoint_mw[j]) * belief.excess_mw[j] > 0.0
    for j in range(len(gradient)):
        gradient[j] += 1.0


@disjoint_kernel
def descend(incentive: Floats, given: Given, gradient: Floats, step: float) -> None:
    """Stops at 0, and at the threshold if that is known."""
    for j in range(len(incentive)):
        most = given.belief.threshold[j] if given.knows_threshold else math.inf
        incentive[j] = min(max(0.0, incentive[j] - step * gradient[j]), most)


@kernel
def joint_norm(squares: float, values: Floats) -> float:
    for j in range(len(values)):
        squares += values[j] ** 2
    return math.sqrt(squares)


class Foio(Rule):
    def bind(self, briefing: Briefing) -> Stage:
        assert briefing.belief is not None
        options = self.options
        if options.step_rule == "constant":
            self.memory.scalars["dual_step"] = options.primal_step * options.constraint_scale**2
        given = Given(
            briefing.limits,
            briefing.belief,
            briefing.model.pull_back,
            times_slopes(briefing.belief),
            options.gradient != "estimated",
            options.primal_step,
            options.dual_growth if options.step_rule == "published" else 0.0,
            options.gamma_power,
            options.constraint_scale,
        )
        return Stage(normalised_update if options.step_rule == "normalised" else update, self.memory, given)

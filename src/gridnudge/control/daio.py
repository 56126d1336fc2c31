"""DAIO, dual ascent: minimise the Lagrangian exactly, knowing each customer's convex curve."""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from gridnudge.compiled.jit import Stage, apply, kernel
from gridnudge.control.duals import DualSettings, ascend, squared_breach
from gridnudge.control.interface import Briefing
from gridnudge.control.rule import Memory, Rule
from gridnudge.grid.limits import Limits
from gridnudge.response.calculus import best_offer
from gridnudge.response.curves import Response, remaining
from gridnudge.response.family import Traits
from gridnudge.support.arrays import Floats, Ints

_BARELY_POSITIVE = 1e-6


class Options(DualSettings):
    form: Literal["exact", "printed"] = "exact"
    """The Lagrangian's true minimiser, or the closed form as the paper prints it."""
    bound_share: float | None = Field(None, gt=0)
    """If set, the step is constant, at this share of the bound in DAIO's convergence theorem."""
    first_multiplier: float = Field(1.0, gt=0)
    """With `bound_share`: the starting multiplier of each limit that the first reading breaks."""

    def belief(self, truth: Response) -> Response:
        return truth

    def obstacle(self, traits: Traits) -> str | None:
        if not traits.convex:
            return "DAIO minimises the Lagrangian, which needs convex responses. Use foio, zoio or brio."
        if self.form == "printed" and not traits.quadratic:
            return "The printed closed form is for quadratic responses. Use form: exact."
        return None


class Given(NamedTuple):
    limits: Limits
    belief: Response
    pull_back: Stage
    argmin: Stage
    """From the multipliers' weights to the incentive: `exact_form` or `printed_form`."""
    growth: float
    bound_share: float
    first_multiplier: float


def update(memory: Memory, given: Given, demand_mw: Floats, outputs: Floats) -> None:
    """lambda <- [lambda + step h]+, and i <- argmin L(i, lambda)."""
    memory.scalars.told += 1
    if memory.scalars.told == 1 and given.bound_share > 0.0:
        return start_within_bound(memory, given, outputs)
    if ascend(memory, given.limits, outputs, memory.scalars.dual_step):
        memory.scalars.dual_step += given.growth
    apply(given.argmin, memory.weights, memory.incentive)


@kernel
def exact_form(belief: Response, pull_back: Stage, pull: Floats, weights: Floats, incentive: Floats) -> None:
    """The Lagrangian separates by customer. Leaves R'lambda in `pull`."""
    apply(pull_back, weights, pull)
    for j in range(len(incentive)):
        incentive[j] = best_offer(belief, j, pull[j] * belief.excess_mw[j])


def printed_form(
    customer_at: Ints, belief: Response, pull_back: Stage, pull: Floats, weights: Floats, incentive: Floats
) -> None:
    """i <- t - 1 / R'(2 b lambda), which has b on the wrong side of R. A bus without a customer has -1."""
    for r, j in enumerate(customer_at):
        weights[r] *= 2.0 * belief.excess_mw[j] / belief.threshold[j] ** 2 if j >= 0 else 0.0
    apply(pull_back, weights, pull)
    for j in range(len(incentive)):
        incentive[j] = max(0.0, belief.threshold[j] - 1.0 / pull[j]) if pull[j] > 0.0 else 0.0


@kernel
def start_within_bound(memory: Memory, given: Given, outputs: Floats) -> None:
    """Start at positive multipliers, with a share of the theorem's bound 2 m(lambda) / |h|^2 on the step."""
    limits, belief, dual_value = given.limits, given.belief, 0.0
    for r in range(len(outputs)):
        under, over = limits.lower[r] - outputs[r], outputs[r] - limits.upper[r]
        breach = max(under, over) * limits.scale[r]
        if breach > -1e300:
            multiplier = given.first_multiplier * (1.0 if breach > 0.0 else _BARELY_POSITIVE)
            (memory.below if under > over else memory.above)[r] = multiplier
            memory.weights[r] = (memory.above[r] - memory.below[r]) * limits.scale[r]
            dual_value += multiplier * breach
    exact_form(belief, given.pull_back, memory.direction, memory.weights, memory.incentive)
    for j in range(len(memory.incentive)):
        shed = belief.excess_mw[j] * (1.0 - remaining(belief, j, memory.incentive[j]))
        dual_value += memory.incentive[j] - memory.direction[j] * shed
    bound = 2.0 * dual_value / squared_breach(limits, outputs)
    # The theorem allows no step where its bound is not positive: stand still.
    memory.scalars.dual_step = max(given.bound_share * bound, 1e-300)


class Daio(Rule):
    def bind(self, briefing: Briefing) -> Stage:
        assert briefing.belief is not None
        options, feeder = self.options, briefing.model.feeder
        known = briefing.belief, briefing.model.pull_back
        if options.form == "printed":
            customer = {label: j for j, label in enumerate(feeder.customer_buses)}
            customer_at = np.array(
                [*(customer.get(bus, -1) for bus in feeder.whole_buses), -1], dtype=np.int64
            )
            argmin = Stage(printed_form, customer_at, *known, self.memory.direction)
        else:
            argmin = Stage(exact_form, *known, self.memory.direction)
        share = options.bound_share or 0.0
        growth = 0.0 if share else options.dual_growth
        given = Given(briefing.limits, *known, argmin, growth, share, options.first_multiplier)
        return Stage(update, self.memory, given)

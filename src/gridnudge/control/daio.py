"""DAIO, dual ascent: minimise the Lagrangian exactly, knowing each customer's convex curve."""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from gridnudge.compiled.jit import kernel
from gridnudge.control.duals import DualSettings, ascend, squared_breach
from gridnudge.control.rule import Memory, Rule, View
from gridnudge.grid.products import pull_back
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


class Tuning(NamedTuple):
    growth: float
    bound_share: float
    first_multiplier: float
    printed: bool
    customer_at: Ints
    """The customer at each output's bus, or -1."""


@kernel
def minimise(memory: Memory, view: View) -> None:
    """i <- argmin L(i, lambda), which separates by customer. Leaves R'lambda in `direction`."""
    pull_back(view.sensitivity, memory.weights, memory.direction)
    for j in range(len(memory.incentive)):
        memory.incentive[j] = best_offer(view.belief, j, memory.direction[j] * view.belief.excess_mw[j])


@kernel
def printed_form(memory: Memory, tuning: Tuning, view: View) -> None:
    """i <- t - 1 / R'(2 b lambda), which has b on the wrong side of R."""
    excess, threshold = view.belief.excess_mw, view.belief.threshold
    for r in range(len(memory.weights)):
        j = tuning.customer_at[r]
        memory.weights[r] *= 2.0 * excess[j] / threshold[j] ** 2 if j >= 0 else 0.0
    pull_back(view.sensitivity, memory.weights, memory.direction)
    for j in range(len(memory.incentive)):
        pull = memory.direction[j]
        memory.incentive[j] = max(0.0, threshold[j] - 1.0 / pull) if pull > 0.0 else 0.0


@kernel
def start_within_bound(memory: Memory, tuning: Tuning, view: View, outputs: Floats) -> float:
    """Start at positive multipliers, and return the theorem's bound 2 m(lambda) / |h|^2 on the step."""
    limits, dual_value = view.limits, 0.0
    for r in range(len(outputs)):
        under, over = limits.lower[r] - outputs[r], outputs[r] - limits.upper[r]
        breach = max(under, over) * limits.scale[r]
        if breach > -1e300:
            multiplier = tuning.first_multiplier * (1.0 if breach > 0.0 else _BARELY_POSITIVE)
            (memory.below if under > over else memory.above)[r] = multiplier
            memory.weights[r] = (memory.above[r] - memory.below[r]) * limits.scale[r]
            dual_value += multiplier * breach
    minimise(memory, view)
    for j in range(len(memory.incentive)):
        shed = view.belief.excess_mw[j] * (1.0 - remaining(view.belief, j, memory.incentive[j]))
        dual_value += memory.incentive[j] - memory.direction[j] * shed
    return 2.0 * dual_value / squared_breach(limits, outputs)


@kernel
def update(memory: Memory, tuning: Tuning, view: View, demand_mw: Floats, outputs: Floats) -> None:
    own = memory.scalars[0]
    own.told += 1
    if own.told == 1 and tuning.bound_share > 0.0:
        bound = start_within_bound(memory, tuning, view, outputs)
        # The theorem allows no step where its bound is not positive: stand still.
        own.dual_step = max(tuning.bound_share * bound, 1e-300)
        return
    if ascend(memory, view.limits, outputs, own.dual_step, 1.0):
        own.dual_step += tuning.growth
    if tuning.printed:
        printed_form(memory, tuning, view)
    else:
        minimise(memory, view)


class Daio(Rule):
    update = staticmethod(update)

    def tune(self) -> Tuning:
        options, feeder = self.options, self.briefing.model.feeder
        customer = {label: j for j, label in enumerate(feeder.customers)}
        return Tuning(
            0.0 if options.bound_share else options.dual_growth,
            options.bound_share or 0.0,
            options.first_multiplier,
            options.form == "printed",
            np.array([*(customer.get(bus, -1) for bus in feeder.buses), -1], dtype=np.int64),
        )

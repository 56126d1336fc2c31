"""The two problems that BRIO solves over its brackets: the cheapest sure offer, and the most hopeful one.

More demand lowers every voltage and raises the import. So limits come in two sides: those that heavy demand
breaks (lower voltage, import) and those that light demand breaks (upper voltage, export). For one side, each
range of demand has a best and a worst end, and both problems are a choice of one option a customer.
"""

from typing import Any, NamedTuple

import numpy as np

from gridnudge.control.brio.brackets import Brackets, Flags, Ranges
from gridnudge.grid.limits import TOLERANCE_PU, Limits
from gridnudge.grid.model import GridModel
from gridnudge.solve.choice.cheapest import Choice, cheapest_choice
from gridnudge.solve.choice.cuts import Cuts
from gridnudge.support.arrays import Floats

HEAVY, LIGHT, BOTH = 1, -1, 0


class Hope(NamedTuple):
    """The cheapest safe offer if every curve is as kind as its points allow."""

    brackets: Ranges
    """The bracket that it uses at each customer."""
    bound: float
    proven: bool
    """Whether `bound` holds for the true curves."""


class Planner:
    """Plans on one grid model. Call `aim` whenever the brackets or the limits have changed."""

    def __init__(self, model: GridModel, limits: Limits, gap: float, clearance_pu: float = 0.0) -> None:
        self.model, self.limits, self.side = model, limits, BOTH
        self._clearance_pu = clearance_pu
        self._gap = gap
        self._cuts: dict[str, Cuts] = {}
        slopes = model.tangent(model.setpoint_mw, np.arange(len(limits.scale)))
        self.reach = np.abs(slopes)
        """How far each output moves for a MW at each customer (outputs x customers)."""
        self.monotone = bool(slopes[:-1].max() <= 1e-6 * self.reach[:-1].max() and slopes[-1].min() >= 0)
        """Whether the grid has the two sides described above. A strong reactive response can undo them."""

    def aim(self, brackets: Brackets, limits: Limits) -> None:
        """Take the limits to keep, and find which side of them the customers are able to break."""
        self.limits = limits
        widest = brackets.points.pick(0)
        heavy = self._breach(HEAVY, np.maximum(widest.high_mw, brackets.target_mw)) > TOLERANCE_PU
        light = self._breach(LIGHT, np.minimum(widest.low_mw, brackets.target_mw)) > TOLERANCE_PU
        self.side = BOTH if (heavy and light) or not self.monotone else LIGHT if light else HEAVY

    def worst_breach(self, ranges: Ranges) -> float:
        """The deepest breach, in p.u., of any demands within one range a customer."""
        if not self.monotone:
            outputs = self.model.outputs((ranges.low_mw + ranges.high_mw) / 2)
            return _deepest(self._inset((ranges.high_mw - ranges.low_mw) / 2), outputs)
        heavy = self._breach(HEAVY, ranges.high_mw) if self.side != LIGHT else -np.inf
        light = self._breach(LIGHT, ranges.low_mw) if self.side != HEAVY else -np.inf
        return max(heavy, light)

    def sure_offer(self, brackets: Brackets, at_most: float) -> Floats | None:
        """The cheapest offer of measured prices that is safe, if there is one that costs at most so much."""
        points, limits = brackets.points, self._one_side(self.side)
        usable = np.isfinite(points.start) & (points.start <= at_most)
        if self.side == BOTH:
            low, high = np.where(usable, points.low_mw, 0), np.where(usable, points.high_mw, 0)
            demand, limits = (low + high) / 2, self._inset((high - low).max(axis=1) / 2)
        else:
            demand = points.high_mw if self.side == HEAVY else points.low_mw
        choice = self._solve(
            "sure", self.side, limits.tightened(self._clearance_pu), points.start, demand, usable
        )
        if choice is None or (
            self.side == BOTH and self.worst_breach(points.pick(choice.picks)) > TOLERANCE_PU
        ):
            return None
        return points.pick(choice.picks).start

    def likely_offer(self, brackets: Brackets, at_most: float) -> Floats | None:
        """The cheapest offer of measured prices that is safe if each demand is mid-range."""
        points = brackets.points
        usable = np.isfinite(points.start) & (points.start <= at_most)
        demand = (np.where(usable, points.low_mw, 0) + np.where(usable, points.high_mw, 0)) / 2
        choice = self._solve("sure", self.side, self._one_side(self.side), points.start, demand, usable)
        return None if choice is None else points.pick(choice.picks).start

    def hope(
        self, brackets: Brackets, ceiling: float, at_most: float, lowest: Floats | None = None
    ) -> Hope | None:
        """The hopeful solution, with no price above `ceiling` and none below each customer's `lowest`.

        `at_most` is the cost of a safe offer: no price above it can be part of a cheaper one.
        """
        between = _within(brackets, ceiling)
        usable = np.isfinite(between.start) & (between.start <= at_most)
        if lowest is not None:
            usable &= between.start >= lowest[:, None]
        if self.side != BOTH:
            return self._one_sided_hope(self.side, between, usable)
        # With both sides at risk, the best demand may lie inside a bracket. Its ends only guide.
        options = Ranges(*map(np.hstack, zip(between, brackets.points, strict=True)))
        usable = np.hstack([usable, brackets.points.start == between.start.min(axis=1, keepdims=True)])
        demand = np.clip(brackets.target_mw[:, None], options.low_mw, options.high_mw)
        choice = self._solve("hope", BOTH, self.limits, options.start, demand, usable)
        return None if choice is None else Hope(options.pick(choice.picks), choice.bound, False)

    def hopeless(self, brackets: Brackets, ceiling: float) -> bool:
        """Whether one side is breached even if each customer does their best for it, up to the ceiling."""
        between = _within(brackets, ceiling)
        usable = np.isfinite(between.start)
        least = np.where(usable, between.low_mw, np.inf).min(axis=1)
        most = np.where(usable, between.high_mw, -np.inf).max(axis=1)
        return self.monotone and max(self._breach(HEAVY, least), self._breach(LIGHT, most)) > TOLERANCE_PU

    def bound(self, brackets: Brackets, ceiling: float) -> float | None:
        """A proven lower bound when both sides are at risk, or None if there is no proof.

        Only those who draw too much can mend one side, and only the others the other, so their costs add.
        """
        if not self.monotone or self.side != BOTH:
            return None
        between, total = _within(brackets, ceiling), 0.0
        for side in (HEAVY, LIGHT):
            hope = self._one_sided_hope(side, between, np.isfinite(between.start))
            if hope is None or not hope.proven:
                return None
            total += hope.bound
        return total

    def state(self) -> dict[str, Any]:
        return {name: cuts.to_dict() for name, cuts in self._cuts.items()}

    def restore(self, state: dict[str, Any]) -> None:
        self._cuts = {name: Cuts.from_dict(cuts) for name, cuts in state.items()}

    def _one_sided_hope(self, side: int, between: Ranges, usable: Flags) -> Hope | None:
        demand = between.low_mw if side == HEAVY else between.high_mw
        choice = self._solve("hope", side, self._one_side(side), between.start, demand, usable)
        return None if choice is None else Hope(between.pick(choice.picks), choice.bound, choice.proven)

    def _solve(
        self, purpose: str, side: int, limits: Limits, price: Floats, demand_mw: Floats, usable: Flags
    ) -> Choice | None:
        """The cheapest choice among the usable columns; its picks are columns too."""
        if not usable.any(axis=1).all():
            return None
        if side != BOTH:  # An option that does no better than a cheaper one is never needed.
            harm = np.where(usable, side * demand_mw, np.inf)
            usable = usable.copy()
            usable[:, 1:] &= harm[:, 1:] < np.minimum.accumulate(harm, axis=1)[:, :-1]
        ends = np.cumsum(usable.sum(axis=1)).tolist()
        starts = [0, *ends[:-1]]
        prices, demands = (
            [values[start:end] for start, end in zip(starts, ends, strict=True)]
            for values in (price[usable], demand_mw[usable])
        )
        cuts = self._cuts.setdefault(f"{purpose} {side}", Cuts())
        choice = cheapest_choice(self.model, limits, prices, demands, gap=self._gap, cuts=cuts)
        return None if choice is None else choice._replace(picks=np.nonzero(usable)[1][choice.picks + starts])

    def _one_side(self, side: int) -> Limits:
        if side == BOTH:
            return self.limits
        lower, upper, scale = self.limits
        keeps_lower = (np.arange(len(scale)) < len(scale) - 1) == (side == HEAVY)
        return Limits(np.where(keeps_lower, lower, -np.inf), np.where(keeps_lower, np.inf, upper), scale)

    def _breach(self, side: int, demand_mw: Floats) -> float:
        if not np.isfinite(demand_mw).all():
            return np.inf
        return _deepest(self._one_side(side), self.model.outputs(demand_mw))

    def _inset(self, spread_mw: Floats) -> Limits:
        """The limits, moved inwards by as much as such errors in demand move the outputs."""
        spread = self.reach @ spread_mw
        return Limits(self.limits.lower + spread, self.limits.upper - spread, self.limits.scale)


def _deepest(limits: Limits, outputs: Floats) -> float:
    breach = float(limits.breach(outputs).max())
    return np.inf if np.isnan(breach) else breach


def _within(brackets: Brackets, ceiling: float) -> Ranges:
    """The brackets, where one that starts at the ceiling is just its first point.

    Below the cheapest point of a customer who was forgotten, nothing bounds the excess: that point stands in.
    """
    between, points = brackets.between, brackets.points
    before = Ranges(*(np.hstack([values[:, :1], values]) for values in points))
    between = between._replace(
        low_mw=np.where(np.isfinite(between.low_mw), between.low_mw, before.low_mw),
        high_mw=np.where(np.isfinite(between.high_mw), between.high_mw, before.high_mw),
    )
    return between.replaced(np.isfinite(between.start) & (between.start >= ceiling), before)

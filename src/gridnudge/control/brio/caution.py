"""Safe mode: offers that keep the limits whatever monotone curves lie behind the points.

A price inside a bracket may buy no more than the bracket's cheaper end did. So a customer is probed only
while others are paid enough to cover that.
"""

import numpy as np

from gridnudge.control.brio.brackets import Brackets, Ranges
from gridnudge.control.brio.planner import BOTH, HEAVY, Planner
from gridnudge.grid.limits import TOLERANCE_PU
from gridnudge.support.arrays import Floats


class Cover:
    """The measured prices that leave the most room, and the probes that this room allows."""

    def __init__(self, planner: Planner, brackets: Brackets, sure: Floats) -> None:
        self._planner, self._brackets, self._sure = planner, brackets, brackets.at(sure)
        points = brackets.points
        harm = points.high_mw if planner.side == HEAVY else -points.low_mw
        roomiest = brackets.highest() if planner.side == BOTH else points.pick(harm.argmin(axis=1))
        self._base = min(roomiest, self._sure, key=planner.worst_breach)

    def allows(self, offer: Floats) -> bool:
        """Whether an offer is safe in the worst case."""
        return self._planner.worst_breach(self._brackets.at(offer)) <= TOLERANCE_PU

    def lowest_prices(self) -> Floats:
        """For each customer, the price below which nobody else could cover a probe."""
        between, lowest = self._brackets.between, self._base.start.copy()
        for column in range(between.start.shape[1]):
            bracket = between.pick(column)
            for customer in np.flatnonzero(bracket.start < lowest):
                if self._breach(self._base, customer, bracket) <= TOLERANCE_PU:
                    lowest[customer] = bracket.start[customer]
        return lowest

    def offer(self, wish: Floats, gain: Floats) -> Floats | None:
        """As much of a wished offer as is safe, the most gain for the room first; None if nothing is."""
        wished, base = self._brackets.at(wish), self._base
        customers, floor = np.flatnonzero(gain > 0), self._planner.worst_breach(base)
        room = np.array([self._breach(base, customer, wished) - floor for customer in customers])
        probed = np.zeros(len(wish), dtype=bool)
        for customer in customers[np.argsort(room / gain[customers], kind="stable")]:
            if self._breach(base, customer, wished) <= TOLERANCE_PU:
                base, probed[customer] = _swapped(base, customer, wished), True
        if not probed.any():
            return None
        # Cover that turned out not to be needed is not paid for.
        saving = np.where(probed, 0.0, base.start - self._sure.start)
        for customer in np.argsort(-saving, kind="stable")[: (saving > 0).sum()]:
            if self._breach(base, customer, self._sure) <= TOLERANCE_PU:
                base = _swapped(base, customer, self._sure)
        return base.start

    def _breach(self, base: Ranges, customer: int, other: Ranges) -> float:
        return self._planner.worst_breach(_swapped(base, customer, other))


def _swapped(base: Ranges, customer: int, other: Ranges) -> Ranges:
    return base.replaced(np.arange(len(base.start)) == customer, other)

"""The learner in a programme of day-ahead events."""

import math
from typing import ClassVar

import numpy as np

from gridnudge.grid.limits import TOLERANCE_PU
from gridnudge.season.events.effects import EventRules, event_energies
from gridnudge.season.events.quota import EventQuota
from gridnudge.season.events.shift import HOURS_AFTER, HOURS_BEFORE, STORED_HOURS, ShiftEstimator
from gridnudge.season.learner.learner import Learner, OperatorKnowledge, Strategy
from gridnudge.support.arrays import Floats, Ints

SHIFT_INTO_OVERLOAD = 0.5  # the part of pre-heating and rebound that is taken to fall within an overload
FINEST_PLAN_HOURS = 0.25  # the time to search a day grows with the cube of its number of steps
MAX_HOURS_TO_END_OF_TOMORROW = 50  # two days, of which one may have a change of the clocks


class EventLearner(Learner):
    """Plans all of tomorrow at once, and allows for the demand that its events shift."""

    STORED_KEYS: ClassVar = Learner.STORED_KEYS | {
        "quota": "quota",
        "shift": "shift",
        "starting_mw": "starting",
        "ended_mw": "ended",
    }

    def __init__(self, knowledge: OperatorKnowledge, strategy: Strategy) -> None:
        terms, step_hours = knowledge.terms.events, knowledge.step_hours
        assert terms is not None
        customers = len(knowledge.feeder.customers)
        self._lengths = terms.lengths(step_hours)
        self._stored = max(round(STORED_HOURS / step_hours), 1)
        self._stride = max(round(FINEST_PLAN_HOURS / step_hours), 1)
        self.quota = EventQuota(terms, customers, step_hours, knowledge.first_offer)
        self.shift = ShiftEstimator(step_hours, strategy.shift_shares)
        self._before, self._after = map(len, self.shift.interval_shares())
        reach = math.ceil((MAX_HOURS_TO_END_OF_TOMORROW + HOURS_AFTER + HOURS_BEFORE) / step_hours) + 2

        # Ring buffers of each event's base load: at its first interval, and at its last.
        self.starting_mw = np.zeros((reach + self._after, customers))
        self.ended_mw = np.zeros((reach + self._after, customers))
        super().__init__(knowledge, strategy, reach, kept=self._after)

    def tell(self, metered_mw: Floats, measured: Floats | None = None) -> None:
        interval = int(self.interval)
        if self._timetable.starts_day(interval) and not self.is_priced[self._slots(interval)]:
            self.quota.end_day()  # a day for which nothing was published is part of the season too
        super().tell(metered_mw, measured)
        forgotten = self._slots(interval - self._after)
        self.starting_mw[forgotten] = self.ended_mw[forgotten] = 0

    def commit(self, intervals: range, levels: Ints) -> None:
        super().commit(intervals, levels)
        slots = self._slots(np.array(intervals))
        energies = event_energies(self.forecast_mw[slots], levels, self._stored)
        self.starting_mw[slots], self.ended_mw[slots] = energies
        self.quota.record(intervals.start, levels)
        self.quota.end_day()

    def _shares(self, intervals: Ints) -> Floats:
        return self._expected_response(self.price_levels[self._slots(intervals)])[0]

    def _urgency(self) -> float:
        """A higher price would be tried for a whole event, which costs much and teaches little."""
        return 0.0

    def _shares_at_cap(self) -> Floats:
        """Customers have to rest between events, may have none left, and shift some of what they shed."""
        _, longest, rest = self._lengths
        net_share = max(1 - SHIFT_INTO_OVERLOAD * float(self.shift.hourly_shares.sum()), 0)
        return super()._shares_at_cap() * net_share * longest / (longest + rest) * (self.quota.left > 0)

    def _shift_features(self, interval: int) -> Floats:
        later, earlier = interval + 1 + np.arange(self._before), interval - 1 - np.arange(self._after)
        starting_mw, ended_mw = self.starting_mw[self._slots(later)], self.ended_mw[self._slots(earlier)]
        if starting_mw.any() or ended_mw.any():
            starting_mw, ended_mw = starting_mw * self._shares(later), ended_mw * self._shares(earlier)
        return self.shift.features(starting_mw, ended_mw)

    def _estimate_shift(self, metered_mw: Floats) -> tuple[Floats, Floats] | None:
        interval = int(self.interval)
        is_in_event = self.price_levels[self._slots(interval)] > 0
        features = self._shift_features(interval) * ~is_in_event
        if not features.any():
            return None
        excess_mw = np.where(is_in_event, np.nan, metered_mw - self.load_forecast.next_interval.forecast_mw)
        self.shift.update(features, excess_mw, self.load_forecast.error_model(interval))
        return self.shift.predict(features)

    def _choose_levels(self, intervals: range) -> Ints:
        first = max(intervals.start - self._before, int(self.interval))
        planned = np.arange(first, intervals.stop + self._after)
        base_mw, variance = self._base_load(planned)
        demand_mw = base_mw * (1 - self._shares(planned))
        hourly_shares = self.shift.hourly_shares
        for row, interval in enumerate(planned[: self._before + self._after].tolist()):
            demand_mw[row] += hourly_shares @ self._shift_features(interval)
        before, after = self.shift.interval_shares()
        rules = EventRules(
            lengths=self._lengths,
            earliest_start=np.maximum(self.quota.rested_from, intervals.start) - first,
            latest_end=intervals.stop - first,
            events_left=self.quota.left,
            scarcity=self.quota.scarcity(),
            stored=self._stored,
            before=before,
            after=after,
            stride=self._stride,
        )
        levels = self._plan(base_mw, demand_mw, variance, rules)
        return levels[intervals.start - first : intervals.stop - first]

    def _base_load(self, intervals: Ints) -> tuple[Floats, Floats]:
        """The forecast of demand, intervals x customers, and the variance of its outputs."""
        if self._strategy.true_base_mw is not None:
            variance = np.full((len(intervals), len(self._limits.lower)), TOLERANCE_PU**2)
            return self._strategy.true_base_mw.take(intervals, axis=0, mode="clip"), variance
        base_mw, scales = self._predict(intervals)
        variances = [self._output_variance(*each) for each in zip(intervals.tolist(), scales, strict=True)]
        return base_mw, np.array(variances)


def make_learner(knowledge: OperatorKnowledge, strategy: Strategy) -> Learner:
    """The learner that the programme's terms call for."""
    return EventLearner(knowledge, strategy) if knowledge.terms.events else Learner(knowledge, strategy)

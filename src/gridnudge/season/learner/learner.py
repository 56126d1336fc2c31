"""The learner's loop: forecast base load, choose the cheapest prices that keep a margin, and learn."""

from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gridnudge.grid.feeder import Feeder
from gridnudge.grid.time_series import Network
from gridnudge.season.events.effects import EventRules
from gridnudge.season.knapsack.pricing import choose_price_levels
from gridnudge.season.learner.disaggregation import disaggregate
from gridnudge.season.learner.forecast import LoadForecast
from gridnudge.season.learner.interval_forecast import IntervalForecast
from gridnudge.season.learner.margin import BASE_PENALTY_WEIGHT, AdaptiveMargin
from gridnudge.season.learner.model_correction import CorrectedModel
from gridnudge.season.learner.planner import Planner, Problem, margin_penalties, risk_penalties
from gridnudge.season.learner.response_curves import ResponseEstimator, SupplyCurves
from gridnudge.season.learner.running_statistics import ErrorVariance
from gridnudge.season.learner.saved_state import SavedArrays
from gridnudge.season.learner.terms import ProgrammeTerms
from gridnudge.season.learner.timetable import Calendar, Timetable
from gridnudge.season.learner.total_forecast import Outlook, TotalForecast
from gridnudge.support.arrays import Floats, Ints

MAX_STEP_HOURS = 4
CALENDAR_CACHE_SIZE = 2048
POWER_FLOW_HISTORY_DAYS = 3  # on a large OpenDSS feeder, earlier history trains only the load forecast
POWER_FLOW_HISTORY_DAYS_WITH_NOTICE = 5
TYPICAL_DEMAND_DAYS = 2
MIN_READ_SHARE = 0.5  # of meters, for an interval to count towards the outputs' error variance
ESTIMATE_ERROR = 0.5  # of the MW that are estimated and not read, as a standard deviation

# Errors a day ahead persist for most of a day, so a week holds few independent ones. Statistics of them
# need this many times the memory of those of the next interval.
DAY_AHEAD_MEMORY_FACTOR = 4


def no_weather(last_read: int, count: int) -> Floats:
    return np.full(count, np.nan)


class OperatorKnowledge(NamedTuple):
    """All that an operator knows at the start of a season."""

    feeder: Feeder
    model: Network
    terms: ProgrammeTerms
    step_hours: float
    calendar: Calendar
    history_mw: Floats
    """Intervals x customers, from interval 0 on, with no offers. NaN is a missing reading."""
    outlook: Outlook = no_weather
    first_offer: int = 0
    """No event may start before this interval."""


class Strategy(NamedTuple):
    """How a reference operator differs from the learner, which has none of these."""

    schedules: Ints | None = None
    """The price levels must be one column of this: customers x schedules."""
    fixed_margin: float | None = None
    """In standard deviations. With it, nothing adapts to violations."""
    supply: SupplyCurves | None = None
    shift_shares: Floats | None = None
    """As `ShiftEstimator.hourly_shares`."""
    true_base_mw: Floats | None = None
    """The whole season's base load, which then replaces the forecast in the plan of events."""


def _typical_demand(history_mw: Floats, nominal_mw: Floats, intervals_per_day: float) -> Floats:
    """Each customer's mean over the first days; failing that, over all history; failing that, nominal."""
    typical_mw = nominal_mw
    for rows in (history_mw, history_mw[: round(TYPICAL_DEMAND_DAYS * intervals_per_day)]):
        readings = np.isfinite(rows).sum(axis=0)
        typical_mw = np.where(readings, np.nansum(rows, axis=0) / np.maximum(readings, 1), typical_mw)
    return typical_mw


class Learner(SavedArrays):
    """Prices one interval at a time, from checked readings. `LiveLearner` is the public interface."""

    STORED_KEYS: ClassVar = {
        "grid": "grid",
        "load_forecast": "forecast",
        "total_forecast": "total",
        "response": "curves",
        "margin": "margin",
        "output_variance": "spread",
        "interval": "interval",
        "forecast_mw": "expected_mw",
        "forecast_outputs": "expected",
        "variance_scale": "variance_scale",
        "price_levels": "rungs",
        "is_priced": "asked",
        "outcome_counts": "tally",
    }

    def __init__(
        self, knowledge: OperatorKnowledge, strategy: Strategy, reach: int | None = None, kept: int = 0
    ) -> None:
        """Its buffers reach this many intervals past the last reading, and keep this many that were read."""
        feeder, model, terms, step_hours, calendar, history_mw, outlook, _ = knowledge
        reach = reach or terms.horizon(step_hours)
        self._strategy = strategy
        calendar = self._calendar = lru_cache(CALENDAR_CACHE_SIZE)(calendar)
        self._timetable = Timetable(terms, step_hours, calendar)
        self._limits = terms.bounds(feeder)
        self._price_cap = terms.max_offer
        self._kept = kept
        self._looks_ahead = reach > 1
        customers, outputs = len(feeder.customers), len(self._limits.lower)
        self._customers = np.arange(customers)
        self._single_interval = EventRules.single_interval(customers)
        intervals_per_day = 24 / step_hours
        self._first_day = round(intervals_per_day)
        typical_mw = _typical_demand(history_mw, feeder.demand_mw, intervals_per_day)
        memory_factor = 1 + (DAY_AHEAD_MEMORY_FACTOR - 1) * min((reach - 1) / intervals_per_day, 1)

        self.grid = CorrectedModel(model, outputs, intervals_per_day)
        self.load_forecast = LoadForecast(typical_mw, step_hours, calendar)
        self.total_forecast = TotalForecast(typical_mw, step_hours, calendar, outlook)
        self.response = ResponseEstimator(customers, terms.max_offer, step_hours)
        self.margin = AdaptiveMargin(terms.risk, intervals_per_day, memory_factor)
        self.output_variance = ErrorVariance(np.zeros(outputs), memory_factor * intervals_per_day)
        """Of the outputs' forecasts, each divided by its `variance_scale`."""
        if self._looks_ahead:
            self.output_variance.assume(self._variance_per_total(typical_mw), intervals_per_day)
        self.interval = np.zeros((), np.int64)
        """The number of the interval whose readings come next."""
        self.outcome_counts = np.zeros(2)
        """Intervals read since the history: all of them, and those in violation."""

        # Ring buffers for the intervals that are forecast but not yet read.
        slots = reach + kept
        self.forecast_mw = np.zeros((slots, customers))
        self.forecast_outputs = np.full((slots, outputs), np.nan)
        self.variance_scale = np.ones(slots)
        """The variance that the forecast of the total claims. It is 1 with no notice."""
        self.price_levels = np.zeros((slots, customers), np.int64)
        self.is_priced = np.zeros(slots, bool)

        first_power_flow = 0
        if feeder.plant and feeder.plant.large:
            days = POWER_FLOW_HISTORY_DAYS_WITH_NOTICE if self._looks_ahead else POWER_FLOW_HISTORY_DAYS
            first_power_flow = max(len(history_mw) - round(days * intervals_per_day), 0)
        for metered_mw in history_mw[:first_power_flow]:
            base_mw, _ = self._separate_response(metered_mw, None)
            self._learn_base_load(base_mw, metered_mw, np.isfinite(metered_mw))
        for metered_mw in history_mw[first_power_flow:]:
            self._advance(metered_mw, None)

    def ask(self, intervals: range) -> Floats:
        """Prices for a kWh, intervals x customers, which are fixed from now on."""
        if not self.is_fixed(intervals):
            self.commit(intervals, self._choose_levels(intervals))
        return self.prices(intervals)

    def commit(self, intervals: range, levels: Ints) -> None:
        """Record the price levels that are offered, whoever chose them."""
        slots = self._slots(np.array(intervals))
        self.price_levels[slots] = levels
        self.is_priced[slots] = True

    def prices(self, intervals: range) -> Floats:
        """Those that were committed, intervals x customers, and else 0."""
        levels = self.price_levels[self._slots(np.array(intervals))]
        if not levels.any():
            return np.zeros(levels.shape)
        return self.supply_curves().price[self._customers, levels]

    def tell(self, metered_mw: Floats, measured: Floats | None = None) -> None:
        """Take the next interval's readings, and any measured outputs. NaN is a missing value."""
        base_mw, outputs = self._advance(metered_mw, measured)
        any_measured = measured is not None and np.isfinite(measured).any()
        if any_measured or np.isfinite(metered_mw).any():
            violated = not self._limits.safe(outputs)
            self.margin.record_outcome(violated, violated and not self._could_have_kept_limits(base_mw))
            self.outcome_counts += 1, violated

    def forecast(self, interval: int) -> IntervalForecast:
        """The forecast that was made for an interval when its prices were due."""
        slot = self._slots(interval)
        return IntervalForecast(
            self.forecast_mw[slot].copy(),
            self.forecast_outputs[slot].copy(),
            self._output_variance(interval, self.variance_scale[slot]),
        )

    def renew_forecast(self, intervals: range) -> None:
        """Forecast these intervals from the readings and the weather as they are known now."""
        demand_mw, scales = self._predict(np.array(intervals))
        for interval, row_mw, scale in zip(intervals, demand_mw, scales, strict=True):
            slot = self._slots(interval)
            self.forecast_mw[slot] = row_mw
            self.forecast_outputs[slot] = self.grid.preview(row_mw)
            self.variance_scale[slot] = scale

    @property
    def timetable(self) -> Timetable:
        return self._timetable

    def is_fixed(self, intervals: range) -> bool:
        """Whether their prices have been committed."""
        return bool(self.is_priced[self._slots(intervals.start)])

    def supply_curves(self) -> SupplyCurves:
        return self._strategy.supply or self.response.supply_curves(self._urgency())

    def _urgency(self) -> float:
        return self.margin.urgency

    @property
    def target_feasible(self) -> bool:
        """False while the feedback is saturated, and the violations so far exceed the target too."""
        intervals, violations = self.outcome_counts
        return self._strategy.fixed_margin is not None or self.margin.is_feasible(
            violations / max(intervals, 1)
        )

    def findings(self) -> dict[str, Any]:
        """Whether the violation target is feasible, and the violation rates: overall and recent."""
        intervals, violations = self.outcome_counts
        return {
            "risk_can_be_bought": self.target_feasible,
            "unsafe_share": float(violations / max(intervals, 1)),
            "recent_unsafe_share": float(self.margin.recent_rate.mean),
        }

    def _slots(self, intervals: Any) -> Any:
        """The places in the ring buffers of one interval, or of an array of them."""
        return intervals % len(self.is_priced)

    # Forecasting.

    def _variance_per_total(self, typical_mw: Floats) -> Floats:
        """The outputs' variance for each MW² of the total's, if all customers err in proportion."""
        total_mw = np.abs(typical_mw).sum() + 1e-9
        change = self.grid.preview(typical_mw + 0.01 * np.abs(typical_mw)) - self.grid.preview(typical_mw)
        return np.nan_to_num(change / (0.01 * total_mw)) ** 2

    def _predict(self, intervals: Ints) -> tuple[Floats, Floats]:
        """Base load, intervals x customers, and each interval's `variance_scale`."""
        if not self._looks_ahead:
            return self.load_forecast.next_interval.forecast_mw[None], np.ones(1)
        last_read = int(self.interval) - 1
        total_mw, variance = self.total_forecast.predict(last_read, intervals)
        return self.load_forecast.share_out(last_read, intervals, total_mw), variance

    def _output_variance(self, interval: int, scale: float) -> Floats:
        hour, _ = self._calendar(interval)
        return scale * self.output_variance.at_hour(hour)

    # Learning.

    def _advance(self, metered_mw: Floats, measured: Floats | None) -> tuple[Floats, Floats]:
        """Learn from an interval, and forecast those that are due. Returns its base load and its outputs."""
        interval = int(self.interval)
        slot = self._slots(interval)
        has_reading = np.isfinite(metered_mw)
        shift = self._estimate_shift(metered_mw)
        is_affected = self.price_levels[slot] > 0
        if shift is not None:
            is_affected |= shift[1] > 0
        if has_reading.all() and not is_affected.any():
            base_mw = demand_mw = metered_mw
        else:
            base_mw, demand_mw = self._separate_response(metered_mw, shift)

        outputs_without_offers = self.grid.preview(base_mw) if is_affected.any() else None
        predicted, outputs = self.grid.observe(demand_mw, measured)
        forecast_error = outputs - self.forecast_outputs[slot]
        if outputs_without_offers is not None:  # the effect of the offers is no error of the forecast
            forecast_error += outputs_without_offers - predicted
        if has_reading.mean() >= MIN_READ_SHARE and np.isfinite(forecast_error).all():
            hour, _ = self._calendar(interval)
            self.output_variance.update(forecast_error / self.variance_scale[slot] ** 0.5, hour)
        self._learn_base_load(base_mw, metered_mw, has_reading & ~is_affected)

        forgotten = self._slots(interval - self._kept)
        self.forecast_outputs[forgotten] = np.nan
        self.price_levels[forgotten] = 0
        self.is_priced[forgotten] = False
        self._forecast_due(self._timetable.due(interval))
        return base_mw, outputs

    def _could_have_kept_limits(self, base_mw: Floats) -> bool:
        """Whether the price cap for all who help the worst limit would have, by the estimated response."""
        outputs = self.grid.preview(base_mw)
        if np.isnan(outputs).any():
            return False
        if self._limits.safe(outputs):
            return True
        worst = self._limits.violation(outputs).argmax()
        (tangent,) = self.grid.tangent(base_mw, np.array([worst]))
        helps = (tangent * base_mw > 0) == (outputs[worst] > self._limits.upper[worst])
        at_cap = self.grid.preview(base_mw * (1 - self._shares_at_cap() * helps))
        return bool(self._limits.violation(at_cap)[worst] <= 0)

    def _shares_at_cap(self) -> Floats:
        return self.supply_curves().share[:, -1]

    def _forecast_due(self, intervals: range) -> None:
        if not intervals or (self._looks_ahead and self.interval < self._first_day):
            return
        if not self.is_fixed(intervals):
            self.renew_forecast(intervals)
        for interval in intervals:
            self.margin.record_forecast(self.forecast(interval).headroom(self._limits))

    def _learn_base_load(self, base_mw: Floats, metered_mw: Floats, observed: np.ndarray) -> None:
        interval = int(self.interval)
        self.load_forecast.update(interval, base_mw, observed)
        if self._looks_ahead:
            estimated_mw = np.abs(base_mw - np.nan_to_num(metered_mw)).sum()
            self.total_forecast.update(interval, base_mw, (ESTIMATE_ERROR * estimated_mw) ** 2)
        self.interval += 1

    def _expected_response(self, levels: Ints) -> tuple[Floats, Floats]:
        """The mean share that is shed at these price levels, and its variance."""
        cells = self._customers, levels
        if known := self._strategy.supply:
            return known.share[cells], known.variance[cells]
        return self.response.expected_response(cells)

    def _estimate_shift(self, metered_mw: Floats) -> tuple[Floats, Floats] | None:
        """The pre-heating and rebound in these readings, and their variance. Only events allow for them."""
        return None

    def _separate_response(
        self, metered_mw: Floats, shift: tuple[Floats, Floats] | None
    ) -> tuple[Floats, Floats]:
        """Learn the response in these readings. Returns the base load, and the demand with gaps filled."""
        interval = int(self.interval)
        levels = self.price_levels[self._slots(interval)]
        shift_mw, shift_variance = shift or (0.0, 0.0)
        base_mw, baseline_mw, baseline_variance, retained_share = disaggregate(
            metered_mw - shift_mw,
            self.load_forecast.next_interval.forecast_mw,
            self.load_forecast.error_model(interval),
            *self._expected_response(levels),
            shift_variance,
        )
        has_reading = np.isfinite(metered_mw)
        offered = np.flatnonzero(has_reading & (levels > 0) & (np.abs(baseline_mw) > 1e-9))
        if len(offered) and self._strategy.supply is None:
            observed_share = 1 - metered_mw[offered] / baseline_mw[offered]
            variance = baseline_variance[offered] * (retained_share[offered] / baseline_mw[offered]) ** 2
            self.response.update(interval, offered, levels[offered], observed_share, variance + 1e-6)
        return base_mw, np.where(has_reading, metered_mw, base_mw * retained_share + shift_mw)

    # Pricing.

    def _choose_levels(self, intervals: range) -> Ints:
        forecast = self.forecast(intervals.start)
        fixed_margin = self._strategy.fixed_margin
        margin = self.margin.standard_deviations if fixed_margin is None else fixed_margin
        if forecast.headroom(self._limits) >= margin:
            return np.zeros((1, len(self._customers)), np.int64)
        if fixed_margin is not None:
            weight = BASE_PENALTY_WEIGHT * self._price_cap
            return choose_price_levels(
                self.grid, self._limits, forecast, self.supply_curves(), margin, weight
            )[None]
        demand_mw = forecast.demand_mw[None]
        return self._plan(demand_mw, demand_mw, forecast.variance[None], self._single_interval)

    def _plan(self, base_mw: Floats, demand_mw: Floats, variance: Floats, rules: EventRules) -> Ints:
        margin = self._strategy.fixed_margin
        if margin is None:
            margin, weight = self.margin.standard_deviations, self.margin.penalty_weight
            penalties = risk_penalties(margin)
        else:
            weight, penalties = BASE_PENALTY_WEIGHT, margin_penalties()
        offers = rules, self.supply_curves(), self._strategy.schedules
        problem = Problem(base_mw, demand_mw, variance, *offers, margin, penalties, weight * self._price_cap)
        return Planner(self.grid, self._limits, problem).price_levels()

"""The prices of one interval, or of a day of events, by constraint generation, checked on the AC power flow.

Few limits bind. So each round linearises at most one more, corrects all its constraints by the power flow of
the last plan, and searches for a cheaper one.
"""

import math
from typing import NamedTuple

import numpy as np

from gridnudge.grid.limits import Limits
from gridnudge.season.events.effects import EventRules, demand_change
from gridnudge.season.learner.margin import tail_probability
from gridnudge.season.learner.model_correction import GridPredictor
from gridnudge.season.learner.price_options import price_options
from gridnudge.season.learner.response_curves import SupplyCurves
from gridnudge.season.learner.search import (
    LENGTH,
    OPTION,
    START,
    TABLE_STEP,
    Constraints,
    Offers,
    descend,
    penalties,
)
from gridnudge.support.arrays import Floats, Ints

MAX_ROUNDS = 12
NEW_LIMIT_TOLERANCE = 0.2  # standard deviations by which a limit must be worse than those already linearised
CORRECTION_TOLERANCE = 0.15  # standard deviations by which a plan may miss what its linearisation promised
COLLAPSE_BACKOFF = 0.9  # a demand at which the power flow collapses is scaled by this, until it does not

WEIGHT_GROWTH = 1.2
MAX_WEIGHT_STEPS = 40
FINAL_SWEEPS = 3
COARSE_SCHEDULES = 6
SCARCITY_CHARGE = 0.4  # of an event's greatest worth, for each unit of `EventQuota.scarcity`

DEPTH_WEIGHT = 0.5
SQUARED_DEPTH_WEIGHT = 0.1
_EXCESSES = np.arange(-10, 20, TABLE_STEP)  # of a forecast over its limit, in standard deviations
_CHANCES = tail_probability(-_EXCESSES)
_SLOPES = 4 * _CHANCES * (1 - _CHANCES) + DEPTH_WEIGHT * _CHANCES + SQUARED_DEPTH_WEIGHT * _EXCESSES.clip(0)
_SHORTFALLS = np.arange(TABLE_STEP / 2, 15, TABLE_STEP)


def risk_penalties(margin: float) -> Floats:
    """The learner's table for `Constraints.penalties`: what the risk within the margin is worth.

    Its slope is about 1 at the limit, where relief changes the chance of a violation most, and small far
    inside it. Beyond the limit it follows the depth, so that no plan gains by deepening a certain violation.
    """
    return np.append(0, TABLE_STEP * np.interp(_SHORTFALLS - margin, _EXCESSES, _SLOPES).cumsum())


def margin_penalties() -> Floats:
    """The table of a fixed margin, where all shortfall is alike. A rounded corner aids the descent."""
    return np.append(0, TABLE_STEP * np.minimum(4 * _SHORTFALLS, 1).cumsum())


class Problem(NamedTuple):
    """The intervals that are priced, with any either side that their events affect."""

    base_mw: Floats
    """Intervals x customers."""
    demand_mw: Floats
    """The same, with the effects of events that are published already."""
    variance: Floats
    """Of the forecast: intervals x outputs."""
    rules: EventRules
    supply: SupplyCurves
    schedules: Ints | None
    """If given, the price levels must come from one column of this: customers x schedules."""
    margin: float
    penalties: Floats
    weight: float
    """Of the penalty, as a price for a kWh at the customer that affects a limit most."""


class _Plan(NamedTuple):
    option_levels: Ints
    events: Ints
    left: Constraints
    """With the shortfalls that the plan leaves, by the linearisation."""


class Planner:
    def __init__(self, grid: GridPredictor, limits: Limits, problem: Problem) -> None:
        self._grid = grid
        self._limits = limits
        self._problem = problem
        self._customers = np.arange(problem.base_mw.shape[1])
        # Each constraint has an output, whether it is that output's upper limit, and its derivatives.
        self._rows: list[int] = []
        self._is_upper: list[int] = []
        self._tangents: list[Floats] = []

    def price_levels(self) -> Ints:
        """Intervals x customers."""
        problem = self._problem
        levels = np.zeros(problem.base_mw.shape, np.int64)
        plan = None
        for _ in range(MAX_ROUNDS):
            shares = problem.supply.share[self._customers, levels]
            planned_mw = problem.demand_mw + demand_change(problem.base_mw, shares, problem.rules)
            solved_mw, outputs = self._power_flows(planned_mw)
            has_new_limit = self._add_worst_limit(solved_mw, outputs)
            if not self._rows:
                break
            if plan and not has_new_limit:
                corrected = self._constraints(planned_mw - solved_mw, outputs, levels)
                error_mw = corrected.shortfall_mw.clip(0) - plan.left.shortfall_mw.clip(0)
                if (np.abs(error_mw) <= CORRECTION_TOLERANCE * corrected.std_mw).all():
                    break
            if plan and not has_new_limit and (problem.schedules is None or len(levels) > 1):
                plan = plan._replace(left=corrected)
                weights = np.full(FINAL_SWEEPS, problem.weight)
                descend(self._offers(plan.option_levels, corrected), corrected, plan.events, weights)
            else:
                plan = self._search_afresh(self._constraints(problem.demand_mw - solved_mw, outputs, levels))
            previous_levels, levels = levels, self._levels_of(plan)
            if (levels == previous_levels).all():
                break
        return levels

    def _power_flows(self, demand_mw: Floats) -> tuple[Floats, Floats]:
        """Each interval's demand and outputs. Where the flow collapses, those of a lower demand."""
        solved_mw = demand_mw.copy()
        outputs = np.empty(self._problem.variance.shape)
        for interval, row_mw in enumerate(solved_mw):
            outputs[interval] = self._grid.preview(row_mw)
            while math.isnan(outputs[interval, 0]) and np.abs(row_mw).max() > 1e-9:
                row_mw *= COLLAPSE_BACKOFF
                outputs[interval] = self._grid.preview(row_mw)
        return solved_mw, outputs

    def _add_worst_limit(self, demand_mw: Floats, outputs: Floats) -> bool:
        """Linearise the limit that lacks most of its margin, where it lacks more than those so far."""
        distances = np.array([self._limits.lower - outputs, outputs - self._limits.upper])
        shortfalls = np.fmax(distances / np.sqrt(self._problem.variance) + self._problem.margin, 0)
        if self._rows:
            shortfalls -= shortfalls[self._is_upper, :, self._rows].max(axis=0)[:, None] + NEW_LIMIT_TOLERANCE
        is_upper, interval, row = map(int, np.unravel_index(shortfalls.argmax(), shortfalls.shape))
        if shortfalls[is_upper, interval, row] <= 0:
            return False
        self._rows.append(row)
        self._is_upper.append(is_upper)
        self._tangents.append(self._grid.tangent(demand_mw[interval], np.array([row]))[0])
        return True

    def _constraints(self, unsolved_mw: Floats, outputs: Floats, levels: Ints) -> Constraints:
        """At a demand that exceeds by `unsolved_mw` the one that gave these `outputs`."""
        problem, rows = self._problem, self._rows
        signs = np.where(self._is_upper, 1.0, -1.0)
        tangents = np.array(self._tangents)
        bounds = np.where(self._is_upper, self._limits.upper[rows], self._limits.lower[rows])
        excess = signs * (outputs[:, rows] + unsolved_mw @ tangents.T - bounds)
        response_variance = problem.base_mw**2 * problem.supply.variance[self._customers, levels]
        std = np.sqrt(problem.variance[:, rows] + response_variance @ tangents.T**2)
        per_mw = np.abs(tangents).max(axis=1) + 1e-30
        return Constraints(
            np.ascontiguousarray(signs * tangents.T / per_mw),
            np.ascontiguousarray(((excess + problem.margin * std) / per_mw).T),
            np.ascontiguousarray((std / per_mw).T),
            problem.penalties,
        )

    def _event_charges(self, constraints: Constraints) -> Floats:
        """What using up one of each customer's events costs: a part of what it could do on a worse day.

        It is the same at any price and length, or small events would use up the season's.
        """
        base_mw, supply, rules = self._problem.base_mw, self._problem.supply, self._problem.rules
        longest_event = np.abs(base_mw).mean(axis=0) * rules.lengths.longest
        most_relief = longest_event * supply.share.max(axis=1) * np.abs(constraints.sensitivity).max(axis=1)
        return np.asarray(SCARCITY_CHARGE * rules.scarcity * self._problem.weight * most_relief)

    def _offers(self, option_levels: Ints, constraints: Constraints) -> Offers:
        base_mw, supply, rules = self._problem.base_mw, self._problem.supply, self._problem.rules
        cells = self._customers[:, None], option_levels
        return Offers(
            base_mw=np.ascontiguousarray(base_mw.T),
            share=supply.share[cells],
            cost=supply.cost[cells],
            charge=self._event_charges(constraints),
            earliest_start=rules.earliest_start,
            most_events=rules.events_left,
            latest_end=rules.latest_end,
            shortest=rules.lengths.shortest,
            longest=rules.lengths.longest,
            rest=rules.lengths.rest,
            stride=rules.stride,
            stored=rules.stored,
            before=rules.before,
            after=rules.after,
        )

    def _search(self, option_levels: Ints, without_events: Constraints) -> _Plan:
        """The penalty's weight rises in steps, so that cheap relief is bought first."""
        rules, weight = self._problem.rules, self._problem.weight
        offers = self._offers(option_levels, without_events)
        constraints = without_events._replace(shortfall_mw=without_events.shortfall_mw.copy())
        most_events = (rules.latest_end + rules.lengths.rest) // (rules.lengths.shortest + rules.lengths.rest)
        events = np.zeros((len(self._customers), max(most_events, 1), 3), np.int64)

        has_share = offers.share > 0
        ratio = weight / (offers.cost[has_share] / offers.share[has_share]).min(initial=weight)
        steps = min(math.ceil(math.log(ratio, WEIGHT_GROWTH)), MAX_WEIGHT_STEPS) + 1
        exponents = np.minimum(np.arange(1 - steps, FINAL_SWEEPS), 0) / steps
        descend(offers, constraints, events, weight * ratio**exponents)
        return _Plan(option_levels, events, constraints)

    def _search_afresh(self, without_events: Constraints) -> _Plan:
        supply, schedules = self._problem.supply, self._problem.schedules
        if schedules is None:
            return self._search(price_options(supply.share, supply.cost), without_events)
        if len(self._problem.base_mw) == 1:
            return self._best_schedule_for_all(schedules, without_events)
        return self._best_schedule_for_events(schedules, without_events)

    def _best_schedule_for_all(self, schedules: Ints, without_events: Constraints) -> _Plan:
        """In a single interval, every customer gets its level of the schedule."""
        (base_mw,), supply = self._problem.base_mw, self._problem.supply
        cells = self._customers[:, None], schedules
        relief_mw = (supply.share[cells].T * base_mw) @ without_events.sensitivity
        shortfalls_mw = without_events.shortfall_mw - relief_mw[..., None]
        penalty = penalties(without_events, shortfalls_mw).sum(axis=(1, 2))
        column = (np.abs(base_mw) @ supply.cost[cells] + self._problem.weight * penalty).argmin()
        events = np.zeros((len(base_mw), 1, 3), np.int64)
        events[..., LENGTH] = 1
        left = without_events._replace(shortfall_mw=shortfalls_mw[column])
        return _Plan(schedules[:, [column]], events, left)

    def _best_schedule_for_events(self, schedules: Ints, without_events: Constraints) -> _Plan:
        """A coarse search over the schedules that shed anything, then ever finer steps around the best."""
        problem = self._problem
        sheds = problem.supply.share[self._customers[:, None], schedules].any(axis=0)
        first, last = int(sheds.argmax()), schedules.shape[1] - 1
        stride = math.ceil((last - first + 1) / COARSE_SCHEDULES)
        columns = list(range(last, first - 1, -stride))
        plans: dict[int, _Plan] = {}
        objectives: dict[int, float] = {}
        while True:
            for column in columns:
                if first <= column <= last and column not in plans:
                    plans[column] = self._search(schedules[:, [column]], without_events)
                    objectives[column] = self._objective(plans[column])
            best = min(objectives, key=objectives.__getitem__)
            if stride == 1:
                return plans[best]
            stride = math.ceil(stride / 2)
            columns = [best - stride, best + stride]

    def _objective(self, plan: _Plan) -> float:
        problem = self._problem
        cost = np.abs(problem.base_mw) * problem.supply.cost[self._customers, self._levels_of(plan)]
        return float(cost.sum() + problem.weight * penalties(plan.left, plan.left.shortfall_mw).sum())

    def _levels_of(self, plan: _Plan) -> Ints:
        events = plan.events.T  # each part of an event is now events x customers
        since_start = np.arange(len(self._problem.base_mw))[:, None, None] - events[START]
        is_in_event = (since_start >= 0) & (since_start < events[LENGTH])
        return np.asarray((is_in_event * plan.option_levels[self._customers, events[OPTION]]).sum(axis=1))

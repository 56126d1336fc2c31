"""The cheapest events of a plan, by coordinate descent: each customer in turn gets its best events.

The objective is the events' cost, plus a penalty on each interval in which a linearised limit lacks its
margin. Energy is counted in MW for one interval.
"""

from typing import NamedTuple

import numpy as np

from gridnudge.support.arrays import Floats, Ints
from gridnudge.support.compiled.jit import compiled, kernel

START, LENGTH, OPTION = range(3)
"""The last axis of an array of events, which is customers x events x 3. A length of 0 is no event."""

TABLE_STEP = 0.05  # standard deviations between the entries of `Constraints.penalties`


class Offers(NamedTuple):
    """What events may be offered, and what they do. Intervals are counted as in `EventRules`."""

    base_mw: Floats
    """Customers x intervals."""
    share: Floats
    """Customers x options, rising. After a customer's last option it is 0."""
    cost: Floats
    """For each unit of base load."""
    charge: Floats
    """For using up one of the customer's events."""
    earliest_start: Ints
    most_events: Ints
    latest_end: int
    shortest: int
    longest: int
    rest: int
    stride: int
    stored: int
    before: Floats
    after: Floats


class Constraints(NamedTuple):
    """Linearised limits, in MW at the customer that affects each most."""

    sensitivity: Floats
    """Customers x limits, from -1 to 1."""
    shortfall_mw: Floats
    """Limits x intervals: what is lacking to keep the margin. Events change it in place."""
    std_mw: Floats
    penalties: Floats
    """A table of the penalty by shortfall, both in standard deviations. Its last segment goes on for ever."""


class Work(NamedTuple):
    """Arrays for the kernels, which allocate none."""

    order: Ints
    slopes: Floats
    candidate: Ints
    new_events: Ints


@kernel
def _segment(limits: Constraints, position: float) -> tuple[int, float]:
    """The entry of the table at or below a position in it, and the rise to the next."""
    entry = int(min(position, len(limits.penalties) - 2))
    return entry, limits.penalties[entry + 1] - limits.penalties[entry]


@kernel
def _penalty(limits: Constraints, shortfall_mw: float, std_mw: float) -> float:
    if shortfall_mw <= 0:
        return 0.0
    position = shortfall_mw / (TABLE_STEP * std_mw)
    entry, rise = _segment(limits, position)
    return float(std_mw * (limits.penalties[entry] + (position - entry) * rise))


@kernel
def _change_penalty(limits: Constraints, customer: int, interval: int, extra_mw: float, keep: bool) -> float:
    change = 0.0
    for limit in range(len(limits.shortfall_mw)):
        old_mw = limits.shortfall_mw[limit, interval]
        new_mw = old_mw + limits.sensitivity[customer, limit] * extra_mw
        if old_mw > 0 or new_mw > 0:
            std_mw = limits.std_mw[limit, interval]
            change += _penalty(limits, new_mw, std_mw) - _penalty(limits, old_mw, std_mw)
        if keep:
            limits.shortfall_mw[limit, interval] = new_mw
    return change


@kernel
def _change_objective(
    offers: Offers, limits: Constraints, customer: int, event: Ints, weight: float, sign: int, keep: bool
) -> float:
    """By how much adding (`sign` 1) or removing (-1) an event changes the objective. `keep` does so."""
    start, end, option = event[START], event[START] + event[LENGTH], event[OPTION]
    share = sign * offers.share[customer, option]
    energy = stored_energy = flow = change = 0.0
    for interval in range(start, end):
        base_mw = offers.base_mw[customer, interval]
        energy += base_mw
        stored_energy += base_mw * (interval - start < offers.stored)
        flow += abs(base_mw)
        change += _change_penalty(limits, customer, interval, -share * base_mw, keep)
    for lag in range(min(len(offers.before), start)):
        extra_mw = offers.before[lag] * share * stored_energy
        change += _change_penalty(limits, customer, start - 1 - lag, extra_mw, keep)
    for lag in range(len(offers.after)):
        change += _change_penalty(limits, customer, end + lag, offers.after[lag] * share * energy, keep)
    return weight * change + sign * (offers.cost[customer, option] * flow + offers.charge[customer])


@kernel
def _fill_slopes(limits: Constraints, customer: int, slopes: Floats) -> None:
    """The derivative of the penalty by this customer's demand in each interval."""
    for interval in range(len(slopes)):
        slopes[interval] = 0.0
        for limit in range(len(limits.shortfall_mw)):
            position = limits.shortfall_mw[limit, interval] / (TABLE_STEP * limits.std_mw[limit, interval])
            if position > 0:
                _, rise = _segment(limits, position)
                slopes[interval] += limits.sensitivity[customer, limit] * rise / TABLE_STEP


@kernel
def _first_clash(events: Ints, count: int, start: int, rest: int, latest_end: int) -> int:
    """The latest end of an event from `start` that leaves the customer's other events their rest."""
    for other in range(count):
        if events[other, START] + events[other, LENGTH] + rest > start:
            latest_end = min(latest_end, events[other, START] - rest)
    return latest_end


@kernel
def _find_best_event(
    offers: Offers, limits: Constraints, customer: int, events: Ints, count: int, weight: float, work: Work
) -> bool:
    """Write the best further event to `events[count]`. Returns whether it lowers the objective."""
    slopes, candidate = work.slopes, work.candidate
    _fill_slopes(limits, customer, slopes)
    best_change = -1e-12
    events[count, LENGTH] = 0
    earliest_start = offers.earliest_start[customer]
    earliest_start += (offers.latest_end - earliest_start) % offers.stride
    for start in range(earliest_start, offers.latest_end, offers.stride):
        slope_before = 0.0
        for lag in range(min(len(offers.before), start)):
            slope_before += offers.before[lag] * slopes[start - 1 - lag]
        latest_end = _first_clash(events, count, start, offers.rest, offers.latest_end)
        energy = flow = relief = 0.0
        for end in range(start + 1, min(start + offers.longest, latest_end) + 1):
            base_mw = offers.base_mw[customer, end - 1]
            energy += base_mw
            flow += abs(base_mw)
            relief += base_mw * (slopes[end - 1] - slope_before * (end - start <= offers.stored))
            if end - start < offers.shortest or (end - start - offers.shortest) % offers.stride:
                continue
            net_relief = relief
            for lag in range(len(offers.after)):
                net_relief -= offers.after[lag] * energy * slopes[end + lag]
            for option in range(offers.share.shape[1]):
                share = offers.share[customer, option]
                cost = offers.cost[customer, option] * flow + offers.charge[customer]
                # Only an event that pays by the penalty's slope is worth an exact reckoning.
                if share > 0 and cost - weight * share * net_relief < best_change:
                    candidate[START], candidate[LENGTH], candidate[OPTION] = start, end - start, option
                    change = _change_objective(offers, limits, customer, candidate, weight, 1, False)
                    if change < best_change:
                        best_change = change
                        _copy_event(candidate, events[count])
    return bool(events[count, LENGTH] > 0)


@kernel
def _copy_event(source: Ints, target: Ints) -> None:
    for part in range(3):
        target[part] = source[part]


@kernel
def _apply(
    offers: Offers, limits: Constraints, customer: int, events: Ints, weight: float, sign: int
) -> float:
    """Add or remove all of a customer's events. Returns the change of the objective."""
    change = 0.0
    for index in range(len(events)):
        if events[index, LENGTH]:
            change += _change_objective(offers, limits, customer, events[index], weight, sign, True)
    return change


@kernel
def _sweep(offers: Offers, limits: Constraints, events: Ints, weight: float, work: Work) -> bool:
    """Improve `events` in place, once for each customer. Returns whether any changed."""
    new_events = work.new_events
    has_changed = False
    for customer in work.order:
        change = _apply(offers, limits, customer, events[customer], weight, -1)
        tolerance = 1e-9 * abs(change)
        for index in range(len(new_events)):
            new_events[index, LENGTH] = 0
        for index in range(min(offers.most_events[customer], len(new_events))):
            if not _find_best_event(offers, limits, customer, new_events, index, weight, work):
                break
            change += _change_objective(offers, limits, customer, new_events[index], weight, 1, True)
        if change < -tolerance:
            has_changed = True
            for index in range(len(new_events)):
                _copy_event(new_events[index], events[customer, index])
        else:  # choosing events one by one found nothing better than the old ones
            _apply(offers, limits, customer, new_events, weight, -1)
            _apply(offers, limits, customer, events[customer], weight, 1)
    return has_changed


def _descend(offers: Offers, limits: Constraints, events: Ints, weights: Floats, work: Work) -> None:
    for weight in weights:
        has_changed = _sweep(offers, limits, events, weight, work)
        if weight == weights[-1] and not has_changed:
            break


_compiled_descend = compiled(_descend)


def descend(offers: Offers, limits: Constraints, events: Ints, weights: Floats) -> None:
    """Improve `events` in place, by a sweep over all customers at each of these weights of the penalty."""
    most_effective_first = np.argsort(-np.abs(limits.sensitivity).sum(axis=1), kind="stable")
    slopes, candidate = np.zeros(offers.base_mw.shape[1]), np.zeros(3, np.int64)
    work = Work(most_effective_first, slopes, candidate, np.zeros_like(events[0]))
    _compiled_descend(offers, limits, events, weights, work)


def penalties(limits: Constraints, shortfall_mw: Floats) -> Floats:
    """The penalty on shortfalls of the shape of `limits.std_mw`, or on several such, in any first axes."""
    positions = shortfall_mw.clip(0) / (TABLE_STEP * limits.std_mw)
    entries = np.minimum(positions, len(limits.penalties) - 2).astype(int)
    rises = limits.penalties[entries + 1] - limits.penalties[entries]
    return np.asarray(limits.std_mw * (limits.penalties[entries] + (positions - entries) * rises))

"""The planner against brute force, on a grid with one linear limit."""

from itertools import product

import numpy as np
import pytest

from gridnudge.grid.limits import Limits
from gridnudge.season.events.effects import EventRules
from gridnudge.season.events.terms import EventLengths
from gridnudge.season.learner.planner import Planner, Problem, risk_penalties
from gridnudge.season.learner.response_curves import SupplyCurves
from gridnudge.season.learner.search import TABLE_STEP

MARGIN, STD, WEIGHT = 1.0, 0.05, 8.0
PENALTIES = risk_penalties(MARGIN)


class LinearGrid:
    def __init__(self, sensitivity):
        self.sensitivity = sensitivity

    def preview(self, demand_mw):
        return np.array([self.sensitivity @ demand_mw])

    def tangent(self, demand_mw, rows):
        return self.sensitivity[None]


def instance(rng, customers, options):
    share, price = (
        np.pad(rng.uniform(0.05, top, (customers, options)).cumsum(1), ((0, 0), (1, 0))) for top in (0.25, 1)
    )
    sensitivity = np.append(1, rng.uniform(0.3, 1, customers - 1))
    return LinearGrid(sensitivity), SupplyCurves(price, share, 0 * share, price * share)


def plan(grid, limit, base_mw, rules, supply, schedules=None):
    variance = np.full((len(base_mw), 1), STD**2)
    problem = Problem(base_mw, base_mw, variance, rules, supply, schedules, MARGIN, PENALTIES, WEIGHT)
    return Planner(grid, Limits(np.array([-np.inf]), np.array([limit]), np.ones(1)), problem).price_levels()


def penalty(flow, limit):
    shortfall = (flow - limit) / STD + MARGIN
    return WEIGHT * STD * np.interp(shortfall, TABLE_STEP * np.arange(len(PENALTIES)), PENALTIES)


@pytest.mark.parametrize("in_fixed_ratios", [False, True])
def test_one_interval_is_priced_near_the_optimum(in_fixed_ratios):
    rng, ratios, customers = np.random.default_rng(0), [], range(6)
    for _ in range(40):
        grid, supply = instance(rng, 6, 3)
        base_mw = rng.uniform(0.5, 1.5, 6)
        limit = rng.uniform(0.87, 0.97) * grid.sensitivity @ base_mw
        choices = np.array(list(product(range(4), repeat=6)))
        schedules = choices[np.append(0, rng.integers(len(choices), size=20))].T if in_fixed_ratios else None

        def objective(levels, grid=grid, supply=supply, base_mw=base_mw, limit=limit):
            flow = (1 - supply.share[customers, levels]) * base_mw @ grid.sensitivity
            return supply.cost[customers, levels] @ base_mw + penalty(flow, limit)

        (levels,) = plan(grid, limit, base_mw[None], EventRules.single_interval(6), supply, schedules)
        ratios.append(objective(levels) / objective(schedules.T if in_fixed_ratios else choices).min())
    assert min(ratios) > 1 - 1e-9
    assert np.mean(ratios) < (1.0001 if in_fixed_ratios else 1.06)


def effect(base_mw, shares, before, after):
    """One customer's change of demand, from at most one event."""
    change = -base_mw * shares
    if shares.any():
        energy, (rows,) = -change.sum(), np.nonzero(shares)
        change[rows[0] - 1] += before * energy
        change[rows[-1] + 1] += after * energy
    return change


def test_a_day_of_events_is_planned_near_the_optimum():
    rng, ratios, before, after = np.random.default_rng(0), [], 0.3, 0.2
    candidates = [np.zeros(9, int)]
    for start, length, level in product(range(1, 7), (2, 3), (1, 2)):
        if start + length <= 8:
            candidates.append(level * ((np.arange(9) >= start) & (np.arange(9) < start + length)))
    ones = np.ones(3, np.int64)
    rules = EventRules(
        EventLengths(2, 3, 9), ones, 8, ones, 0.0 * ones, 3, np.array([before]), np.array([after])
    )
    for _ in range(30):
        grid, supply = instance(rng, 3, 2)
        peak = 1 + 0.25 * np.exp(-(((np.arange(9) - rng.uniform(3, 5)) / 1.5) ** 2))
        base_mw = peak[:, None] * rng.uniform(0.5, 1.5, 3)
        flow = base_mw @ grid.sensitivity
        limit = 0.92 * flow.max()

        def cost_and_flow(customer, levels, grid=grid, supply=supply, base_mw=base_mw):
            change = effect(base_mw[:, customer], supply.share[customer, levels], before, after)
            return np.append(
                supply.cost[customer, levels] @ base_mw[:, customer], grid.sensitivity[customer] * change
            )

        first, second, third = (
            np.array([cost_and_flow(j, levels) for levels in candidates]) for j in range(3)
        )
        totals = (first[:, None, None] + second[:, None] + third).reshape(-1, 10)
        levels = plan(grid, limit, base_mw, rules, supply)
        totals = np.vstack([totals, sum(cost_and_flow(j, levels[:, j]) for j in range(3))])
        objectives = totals[:, 0] + penalty(flow + totals[:, 1:], limit).sum(axis=1)
        ratios.append(objectives[-1] / objectives[:-1].min())
    assert min(ratios) > 1 - 1e-9
    assert np.mean(ratios) < 1.1


@pytest.mark.parametrize(
    ("peak_mw", "scarcity", "has_event"), [(0.97, 0.0, True), (0.97, 1.0, False), (1.5, 1.0, True)]
)
def test_a_scarce_event_is_kept_for_a_deep_violation_however_cheap_a_small_one_is(
    peak_mw, scarcity, has_event
):
    price, share = np.array([[0, 0.001, 1]]), np.array([[0, 0.05, 0.5]])
    supply = SupplyCurves(price, share, 0 * share, price * share)
    one, no_shift = np.ones(1, np.int64), np.zeros(0)
    rules = EventRules(EventLengths(2, 2, 2), 0 * one, 4, one, scarcity * one, 2, no_shift, no_shift)
    base_mw = np.array([[0.5], [peak_mw], [peak_mw], [0.5]])
    assert plan(LinearGrid(np.ones(1)), 1.0, base_mw, rules, supply).any() == has_event

"""A season where less demand on one phase lowers another's voltage."""

from itertools import product

import numpy as np
import pytest
from opendss import feeder_of

from gridnudge.season.learner.response_curves import SupplyCurves
from gridnudge.season.references import hindsight_prices
from gridnudge.season.settings import Season


def test_hindsight_prices_are_safe_and_near_brute_force_on_the_power_flow():
    feeder, rng, ratios = feeder_of("crossed"), np.random.default_rng(0), []
    season = Season(v_min=feeder.voltages(feeder.demand_mw).min() - 0.004, max_loading=None)
    network, limits, customers = season.network(feeder), season.bounds(feeder), range(5)
    (fixed, ratio), buses = season.reactive(feeder), len(feeder.buses)

    def safe(demand_mw):
        voltages = feeder.voltages(demand_mw, fixed + ratio * demand_mw)
        return season.v_min - 1e-6 <= voltages.min() and voltages.max() <= season.v_max

    slopes = network.tangent(feeder.demand_mw, np.arange(buses))
    assert slopes.max() > 0.3 * -slopes.min() > 0
    for _ in range(30):
        demand = feeder.demand_mw * rng.uniform(1.0, 1.6, 5)
        share, price = (
            np.pad(rng.uniform(0.02, top, (5, 3)).cumsum(1), ((0, 0), (1, 0))) for top in (0.25, 1)
        )
        offers = sorted(
            product(range(4), repeat=5), key=lambda levels: (price * share)[customers, levels] @ demand
        )
        best = next((levels for levels in offers if safe(demand * (1 - share[customers, levels]))), None)
        if best is None or not any(best):
            continue
        offered = hindsight_prices(
            network, limits, demand, SupplyCurves(price, share, 0 * share, price * share)
        )
        shed = share[customers, (price <= offered[:, None]).sum(axis=1) - 1]
        assert safe(demand * (1 - shed))
        ratios.append((offered * shed) @ demand / ((price * share)[customers, best] @ demand))
    assert len(ratios) > 20 and min(ratios) > 1 - 1e-9
    assert np.median(ratios) == pytest.approx(1) and np.mean(ratios) < 1.15


@pytest.mark.parametrize("large", [False, True])
def test_the_learner_meets_its_target_for_less_than_one_price(hourly, replayed, monkeypatch, large):
    monkeypatch.setattr("gridnudge.grid.formats.opendss.plant.MOST_NODES_FORESEEN", 0 if large else 5000)
    feeder = feeder_of("crossed")
    demand, v_min = hourly(28, of=feeder), feeder.voltages(1.12 * feeder.demand_mw).min()
    none, learner, one_price = (
        replayed(name, demand, feeder, v_min=v_min, risk=0.05).ledger.metrics()
        for name in ("none", "learner", "one-price")
    )
    assert none["unsafe_share"] > 0.2
    assert 0.02 < learner["unsafe_share"] <= 1.25 * 0.05
    # One price also pays those who lower the worst voltage, so it is far dearer, or it gives up.
    is_dearer = one_price["shed_cost"] > 2 * learner["shed_cost"]
    assert is_dearer or one_price["unsafe_share"] > 0.5 * none["unsafe_share"]


def test_it_stays_near_its_target_where_paying_everyone_the_cap_is_far_from_it(hourly, replayed):
    feeder = feeder_of("crossed")
    demand, v_min = hourly(28, of=feeder), feeder.voltages(1.12 * feeder.demand_mw).min()
    cap, learner = (
        replayed(name, demand, feeder, seed=2, v_min=v_min, risk=0.05).ledger.metrics()["unsafe_share"]
        for name in ("cap", "learner")
    )
    assert cap > 0.5 and learner <= 1.25 * 0.05

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest

from gridnudge import load_feeder
from gridnudge.algorithms.registry import AlgorithmConfig
from gridnudge.season.study import load_season_study
from gridnudge.season.weather import SeasonWeather
from gridnudge.support.bundle import STARTER

WEEK = 7 * 24


def test_with_no_operator_every_interval_is_pandapowers(hourly, replayed):
    net = networks.create_cigre_network_mv()
    feeder = load_feeder(net)
    demand = hourly(8, 0.9, of=feeder)
    result = replayed(
        "none", demand, feeder, v_min=0.92, power_factor=0.95, import_max_mw=44.0
    ).ledger.intervals()
    net.load = net.load.iloc[:0]
    pp.create_loads(net, feeder.customers, 0)
    for hour in range(0, 24, 3):
        net.load["p_mw"] = demand.iloc[WEEK + hour].to_numpy()
        net.load["q_mvar"] = net.load["p_mw"] * (1 / 0.95**2 - 1) ** 0.5
        pp.runpp(net, numba=False, tolerance_mva=1e-9)
        lowest, supplied = net.res_bus["vm_pu"].min(), net.res_ext_grid["p_mw"].sum()
        loading = max(net.res_line["loading_percent"].max(), net.res_trafo["loading_percent"].max()) / 100
        ours = [result[name][hour] for name in ("lowest_pu", "import_mw", "loading")]
        assert ours == pytest.approx([lowest, supplied, loading], abs=1e-6)
        violated = [lowest < 0.92, supplied > 44, loading > 1]
        assert [result[name][hour] for name in ("low_voltage", "substation", "rating")] == violated
        assert result["unsafe"][hour] == any(violated)
    assert all(0 < result[name].sum() < 24 for name in ("low_voltage", "substation", "rating"))


def test_money_is_price_times_kilowatt_hours(hourly, replayed):
    """Half of a steady 3.715 MW is shed for a day, at 2 a kWh."""
    demand = hourly(8)
    demand[:] = load_feeder("case33bw").demand_mw
    deterministic = {"responders": 1.0, "depth": 0.5, "depth_spread": 0.0, "show_up": 1.0, "ask_spread": 0.0}
    result = replayed("cap", demand, customers=deterministic, max_offer=2.0).ledger.metrics()
    assert [result[name] for name in ("shed_kwh", "shed_cost", "paid")] == pytest.approx(
        [44_580, 89_160, 89_160]
    )
    assert result["paid_for_nothing"] == pytest.approx(0, abs=0.01)

    demand.iloc[WEEK:] *= 0.8  # a mild day: the baseline pays for the fifth that nobody shed
    result = replayed("cap", demand, customers=deterministic, max_offer=2.0).ledger.metrics()
    assert [result["paid"], result["paid_for_nothing"]] == pytest.approx([2 * 89_160 * 0.6, 2 * 89_160 * 0.2])


@pytest.mark.parametrize(("level", "budget"), [(0.8, "paid"), (1.2, "shed_cost")])
@pytest.mark.parametrize("baseline", ["rolling", "high-4-of-5", "10-in-10"])
def test_the_budget_is_the_larger_of_payments_and_the_cost_of_the_energy(
    feeder, hourly, replayed, baseline, level, budget
):
    """Half of the demand is shed, all of Monday and until noon on Tuesday, when the data ends."""
    demand = hourly(9)[:-12]
    demand[:] = feeder.demand_mw
    demand.iloc[WEEK:] *= level
    deterministic = {"responders": 1.0, "depth": 0.5, "depth_spread": 0.0, "show_up": 1.0, "ask_spread": 0.0}
    ledger = replayed("cap", demand, customers=deterministic, max_offer=2.0, baseline=baseline).ledger
    assert ledger.intervals()["paid"] == pytest.approx([2 * 3715 * (1 - level / 2)] * 36)
    result = ledger.metrics()
    assert result["shed_cost"] == pytest.approx(36 * 2 * 3715 * level / 2)
    assert result["budget"] == result[budget]
    # On Tuesday, Monday's offers fill the adjustment window.
    assert result["fallback_share"] == pytest.approx(12 / 36 * (baseline == "10-in-10"))


def test_a_baseline_changes_what_is_paid_and_nothing_else(hourly, replayed):
    rolling, named = (
        replayed("learner", hourly(10), notice=3, baseline=name).ledger.intervals()
        for name in ("rolling", "high-5-of-10")
    )
    differ = {name for name in rolling if not np.array_equal(rolling[name], named[name], equal_nan=True)}
    assert differ == {"paid", "paid_for_nothing"}


def test_the_learner_meets_its_target_for_less_than_one_price(hourly, replayed):
    demand = hourly(28)
    result = {
        name: replayed(name, demand, risk=0.05).ledger.metrics()
        for name in ("none", "hindsight", "informed", "learner", "one-price")
    }
    shares = {name: metrics["unsafe_share"] for name, metrics in result.items()}
    assert shares.pop("none") > 0.2
    assert shares.pop("hindsight") == 0
    assert all(0.03 < share <= 1.25 * 0.05 for share in shares.values())
    hindsight, informed, learner, one_price = (metrics["shed_cost"] for metrics in list(result.values())[1:])
    assert 0 < hindsight < informed < learner < 0.6 * one_price
    assert result["learner"]["warned_share"] == 0
    assert result["learner"]["forecast_error"] == pytest.approx(0.035, abs=0.007)  # the noise is 0.032
    assert result["learner"]["forecast_coverage"] == pytest.approx(0.9, abs=0.05)


def offers_by_interval(replayed, operator, demand, **settings):
    algorithms = {"peak": {"file": str(STARTER / "peak_events.py")}}
    study = load_season_study({"season": {}, "algorithms": algorithms})
    return replayed(study.main[operator].algorithm_config, demand, **settings).ledger.intervals()["prices"]


@pytest.mark.parametrize(
    ("operator", "terms", "last_fixed"),
    [
        ("learner", {}, 18),
        ("learner", {"notice": 24}, 42),
        ("informed", {"notice": 3}, 21),
        ("fixed", {}, 18),
        ("foio", {}, 18),
        ("zoio", {"notice": 2}, 20),
        # Tomorrow is published at 18:00, just before the first changed reading.
        *((name, {"events": {"publish_hour": 18}}, 47) for name in ("learner", "locational", "foio", "peak")),
    ],
)
def test_later_readings_change_no_earlier_offer(hourly, replayed, operator, terms, last_fixed):
    demand = hourly(11)
    other = demand.copy()
    other.iloc[WEEK + 18 :] *= 1.1
    prices, other_prices = (offers_by_interval(replayed, operator, each, **terms) for each in (demand, other))
    fixed = last_fixed + 1
    assert prices[:fixed].any()
    assert prices[:fixed].tolist() == other_prices[:fixed].tolist()
    assert prices[fixed:].tolist() != other_prices[fixed:].tolist()


@pytest.mark.parametrize("operator", ["learner", "locational", "informed", "peak"])
@pytest.mark.parametrize(("terms", "fixed"), [({"notice": 24}, 43), ({"events": {"publish_hour": 18}}, 48)])
def test_later_weather_observations_change_no_earlier_offer(heated, replayed, operator, terms, fixed):
    demand, temperatures = heated(12)
    forecast = temperatures.to_numpy()
    other = forecast - 15 * (np.arange(len(forecast)) >= WEEK + 18)
    prices, other_prices = (
        offers_by_interval(replayed, operator, demand, known=SeasonWeather(observed, forecast), **terms)
        for observed in (forecast, other)
    )
    assert prices[:fixed].any()
    assert prices[:fixed].tolist() == other_prices[:fixed].tolist()
    assert prices[fixed:].tolist() != other_prices[fixed:].tolist()


def test_the_weather_makes_a_days_notice_cheaper_and_no_less_safe(heated, replayed):
    demand, temperatures = heated(35, 0.97)
    known = SeasonWeather.with_error(temperatures.to_numpy(), 1.75, 1.0, np.random.default_rng(0))
    blind, informed = (
        replayed("learner", demand, known=weather, notice=24, risk=0.04).ledger.metrics()
        for weather in (None, known)
    )
    assert informed["unsafe_share"] <= 1.25 * 0.04
    assert informed["shed_cost"] < 0.6 * blind["shed_cost"]
    assert informed["forecast_error"] < 0.6 * blind["forecast_error"]
    assert informed["forecast_coverage"] == pytest.approx(0.9, abs=0.06)  # errors last for a day, so are few


def test_the_fixed_margin_is_the_least_that_meets_the_target(hourly, replayed):
    chosen = replayed("informed-fixed", hourly(14), risk=0.05)
    margin = chosen.operator._strategy.fixed_margin
    smaller = AlgorithmConfig(name="informed-fixed", base="informed-fixed", options={"margin": margin - 0.2})
    assert chosen.ledger.metrics()["unsafe_share"] <= 0.05
    assert replayed(smaller, hourly(14), risk=0.05).ledger.metrics()["unsafe_share"] > 0.05


def test_the_forecast_stays_near_the_readings_when_every_customer_always_has_an_offer(hourly, replayed):
    """Their response fades, so it is less than was learnt, and the estimate of base load could run away."""
    result = replayed("one-price", hourly(21, 1.25), customers="thermostats").ledger.metrics()
    assert result["offer_share"] > 0.9
    assert result["forecast_error"] < 1


def test_the_unit_of_money_changes_no_decision(hourly, replayed):
    dollars, yen = (
        replayed(
            "learner", hourly(10), max_offer=4.0 * rate, customers={"median_ask": 0.5 * rate}
        ).ledger.intervals()
        for rate in (1, 128)
    )
    assert dollars["paid"].sum() > 0
    assert yen["paid"] == pytest.approx(128 * dollars["paid"])


def test_exports_are_bought_down_against_the_upper_limit(hourly, replayed):
    demand = hourly(21)
    sun = np.maximum(-np.cos(np.arange(len(demand)) * np.pi / 12), 0)[:, None]
    demand = demand * (0.4 - 2 * sun)
    no_offers, with_offers = (
        replayed(name, demand, v_max=1.075, risk=0.03).ledger.metrics() for name in ("none", "learner")
    )
    assert no_offers["high_voltage_hours"] == no_offers["unsafe_hours"] > 40
    assert with_offers["unsafe_hours"] < no_offers["unsafe_hours"] / 3
    assert with_offers["paid"] > 0


def test_a_rating_is_bought_from_those_behind_it(hourly, replayed):
    net = networks.case33bw()
    net.line.loc[21, "max_i_ka"] = 0.052  # it feeds buses 22 to 24
    feeder = load_feeder(net)
    no_offers, with_offers = (
        replayed(name, hourly(21), feeder, v_min=0.8, risk=0.05).ledger for name in ("none", "learner")
    )
    assert no_offers.metrics()["rating_hours"] > 4 * with_offers.metrics()["rating_hours"] > 0
    paid = dict(zip(feeder.customers, with_offers.customers()["paid"], strict=True))
    assert paid[22] + paid[23] + paid[24] > 0.95 * sum(paid.values())


def test_measured_voltages_correct_a_wrong_model(hourly, replayed):
    unmeasured, corrected = (
        replayed(
            "learner", hourly(21), model_impedance=0.8, measured_voltages=measured, risk=0.05
        ).ledger.metrics()
        for measured in (False, True)
    )
    assert unmeasured["unsafe_share"] > 0.15
    assert corrected["unsafe_share"] <= 1.25 * 0.05


def test_it_reports_an_infeasible_target(hourly, replayed):
    cap, learner = (
        replayed(name, hourly(14, 1.15), customers="manual").ledger.metrics() for name in ("cap", "learner")
    )
    assert cap["unsafe_share"] > 0.1
    assert learner["warned_share"] > 0.6
    assert learner["unsafe_share"] < cap["unsafe_share"] + 0.03


def test_when_infeasible_it_does_not_pay_the_cap_for_what_a_low_price_buys(hourly, replayed):
    demand = hourly(21, 1.15)
    result, cap = (replayed(name, demand, customers="manual").ledger.metrics() for name in ("learner", "cap"))
    assert result["warned_share"] > 0.8 and result["unsafe_share"] < 1.1 * cap["unsafe_share"]
    assert result["shed_cost"] / result["shed_kwh"] < 2  # half of the cap


@pytest.mark.parametrize("operator", ["none", "learner", "hindsight", "foio"])
def test_a_collapse_is_a_violation_and_the_season_goes_on(hourly, replayed, operator):
    demand = hourly(9)
    demand.iloc[WEEK + 3 : WEEK + 9] *= 12
    result = replayed(
        load_season_study({"season": {}}).main[operator].algorithm_config, demand
    ).ledger.intervals()
    assert result["collapsed"].sum() >= 5
    assert result["unsafe"][result["collapsed"]].all()
    assert np.isfinite(result["paid"]).all()
    assert np.isfinite(result["lowest_pu"][9:]).all()


def test_a_safe_feeder_costs_nothing(hourly, replayed):
    assert replayed("learner", hourly(10, 0.7)).ledger.metrics()["offer_share"] == 0


def test_a_plug_in_runs_with_its_offers_capped(hourly, replayed):
    study = load_season_study(
        {"season": {}, "algorithms": {"ratchet": {"file": str(STARTER / "ratchet.py"), "step": 0.3}}}
    )
    ledger = replayed(study.main["ratchet"].algorithm_config, hourly(9), max_offer=0.4).ledger
    assert ledger.customers()["highest_price"].max() == 0.4


def test_thermostats_with_offers_for_days_on_end_keep_their_forecast_and_their_target(heated, replayed):
    demand, _ = heated(28, 1.1)
    metrics = replayed("learner", demand, customers="thermostats", risk=0.04).ledger.metrics()
    assert metrics["offer_share"] > 0.4
    assert metrics["forecast_error"] < 0.07
    assert metrics["unsafe_share"] <= 1.25 * 0.04


def test_near_the_limit_of_all_response_the_learner_is_about_as_safe_as_the_informed(heated, replayed):
    demand, _ = heated(28, 1.62)
    cap, informed, learner = (
        replayed(name, demand, seed=1, risk=0.04).ledger.metrics()["unsafe_share"]
        for name in ("cap", "informed", "learner")
    )
    assert 0 < cap < learner <= 1.1 * informed

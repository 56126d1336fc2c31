import numpy as np
import pytest

from gridnudge.season.customers import Behaviour, Customers


@pytest.mark.parametrize(("preset", "published"), [("automated", 0.38), ("manual", 0.10)])
def test_a_preset_sheds_what_its_trial_found(preset, published):
    customers = Customers(Behaviour.model_validate(preset), np.ones(20_000, bool), 0.5, 0)
    customers.start_interval(np.ones(20_000))
    shed = 1 - customers.respond(np.full(20_000, 1e3))
    assert shed.mean() == pytest.approx(published, abs=0.005)
    if preset == "manual":
        assert shed[shed > 0].mean() == pytest.approx(0.40, abs=0.01)


def test_responses_average_to_the_true_curves_and_the_expected_supply():
    customers, price = Customers(Behaviour.model_validate({}), np.ones(8, bool), 0.5, 0), np.full(8, 0.6)
    shed = [customers.start_interval(np.ones(8)) - customers.respond(price) for _ in range(4000)]
    supply = customers.expected_supply(0.6)
    assert customers.mean_share(price[:1])[:, 0] == pytest.approx(supply.share[:, -1])
    assert np.mean(shed, axis=0) == pytest.approx(supply.share[:, -1], abs=0.005)
    assert np.var(shed, axis=0) == pytest.approx(supply.variance[:, -1], rel=0.15)


def test_the_stated_share_of_shed_energy_comes_back():
    customers = Customers(Behaviour.model_validate({"rebound": 0.6}), np.ones(8, bool), 0.5, 0)
    shed = customers.start_interval(np.ones(8)) - customers.respond(np.full(8, 9.0))
    back = sum(customers.start_interval(np.ones(8)) - 1 for _ in range(200))
    assert shed.sum() > 1
    assert back == pytest.approx(0.6 * shed)


HALF_OF_DEMAND = {"responders": 1.0, "depth": 0.5, "depth_spread": 0.0, "show_up": 1.0, "ask_spread": 0.0}


def hourly_demand(prices, notice_hours, **behaviour):
    """One customer with a steady demand of 1, who sheds half of it at a price of 0.5."""
    customers = Customers(Behaviour.model_validate(HALF_OF_DEMAND | behaviour), np.ones(1, bool), 1.0, 0)
    prices = np.array(prices, float)[:, None]
    demand = []
    for hour, price in enumerate(prices):
        customers.start_interval(np.ones(1), prices[hour : hour + 1 + notice_hours])
        demand.append(customers.respond(price)[0])
    return demand


@pytest.mark.parametrize(
    ("event_hours", "notice_hours", "before"),
    [
        (3, 24, [1, 1.3, 1.3]),  # 0.4 of the 1.5 that will be shed, over two hours
        (6, 24, [1, 1.4, 1.4]),  # a home stores heat for only four hours
        (3, 2, [1, 1.1, 1.2]),  # it sees one hour of the event, and then two
        (3, 0, [1, 1, 1]),
    ],
)
def test_preheating_needs_notice(event_hours, notice_hours, before):
    demand = hourly_demand([0, 0, 0, *[1] * event_hours, 0], notice_hours, preheat=0.4)
    assert demand == pytest.approx([*before, *[0.5] * event_hours, 1])


def test_nobody_preheats_for_a_price_that_is_too_low_or_for_a_later_event():
    assert hourly_demand([0, 0, 0.1, 0.1], 24, preheat=0.4) == pytest.approx([1] * 4)
    assert hourly_demand([0, 1, 0, 1], 24, preheat=0.4) == pytest.approx([1.1, 0.5, 1.1, 0.5])


def test_a_response_fades_in_a_long_event_and_recovers():
    demand = hourly_demand([1, 1, 1, 0, 0, 0, 1], 0, fade_hours=1 / np.log(2))
    assert demand == pytest.approx([0.5, 0.75, 0.875, 1, 1, 1, 0.5])


def test_a_rebound_can_wait_for_the_end_of_the_event():
    demand = hourly_demand([1, 1, 0, 0], 0, rebound=0.4, rebound_hours=1 / np.log(2), rebound_waits=True)
    assert demand == pytest.approx([0.5, 0.5, 1.2, 1.1])


def test_some_devices_answer_the_event_and_not_its_price():
    behaviour = Behaviour.model_validate(HALF_OF_DEMAND | {"event_share": 0.6, "event_price": 0.05})
    shares = Customers(behaviour, np.ones(20_000, bool), 1.0, 0).mean_share(np.array([0.04, 0.05, 0.4, 0.5]))
    assert shares.mean(axis=0) == pytest.approx([0, 0.3, 0.3, 0.5], abs=0.005)


def test_the_manual_day_ahead_preset_follows_the_norwegian_trial():
    """Two-hour events at 2, 5, 10, 15 and 30 NOK a kWh, with 10.5 NOK to the dollar."""
    reported = [0.011, 0.023, 0.022, 0.025, 0.024]
    for nok, share in zip([2, 5, 10, 15, 30], reported, strict=True):
        customers = Customers(Behaviour.model_validate("manual-day-ahead"), np.ones(50_000, bool), 1.0, 0)
        price = np.full(50_000, nok / 10.5)
        shed = [customers.start_interval(np.ones(50_000)) - customers.respond(price) for _ in range(2)]
        assert np.mean(shed) == pytest.approx(share, abs=0.003)


@pytest.mark.parametrize("event_hours", [4, 5, 72])
def test_a_waiting_rebound_makes_up_for_four_hours_at_most(event_hours):
    demand = hourly_demand([1] * event_hours + [0] * 60, 0, rebound=0.4, rebound_waits=True)
    assert sum(demand[event_hours:]) - 60 == pytest.approx(0.4 * 0.5 * 4)

import numpy as np
import pytest

from gridnudge.season.learner.response_curves import PRICE_LEVELS, ResponseEstimator


def test_a_customer_with_no_offers_gets_the_prior_fitted_to_the_others():
    estimator, rng, offered = ResponseEstimator(21, 1.0, 1.0), np.random.default_rng(0), np.arange(20)
    for interval in range(60):
        levels = rng.integers(1, len(PRICE_LEVELS), 20)
        estimator.update(
            interval, offered, levels, 0.3 * (levels >= 40) + 0.03 * rng.normal(size=20), np.full(20, 1e-3)
        )
    assert estimator.posterior_mean[:20, 55] == pytest.approx(0.3, abs=0.04)
    assert estimator.posterior_mean[20, 25] < 0.05
    assert estimator.posterior_mean[20, 55] > 0.2 > ResponseEstimator(1, 1.0, 1.0).posterior_mean[0, 55]


def taught(level, share):
    """An estimator whose ten customers were offered one price level many times, and shed this share."""
    estimator, customers = ResponseEstimator(10, 1.0, 1.0), np.arange(10)
    for interval in range(100):
        estimator.update(interval, customers, np.full(10, level), np.full(10, share), np.full(10, 1e-3))
    return estimator


def test_a_plan_counts_on_a_known_share_in_full_and_on_an_untried_one_in_part():
    estimator = taught(80, 0.4)
    counted_on, mean = estimator.supply_curves().share[0], estimator.posterior_mean[0]
    assert counted_on[80] == pytest.approx(0.4, abs=0.01)
    assert 0 < counted_on[45] < 0.85 * mean[45]


def test_only_urgency_reaches_prices_above_those_that_were_tried():
    estimator = taught(80, 0.4)
    calm, urgent, calm_again = (estimator.supply_curves(urgency).share[0].argmax() for urgency in (0, 1, 0))
    assert calm == calm_again <= 85
    assert urgent > 90


def test_not_even_urgency_raises_the_price_on_a_curve_that_was_seen_to_be_flat():
    estimator, customers = taught(60, 0.4), np.arange(10)
    for interval in range(100, 110):
        estimator.update(interval, customers, np.full(10, 96), np.full(10, 0.41), np.full(10, 1e-3))
    assert estimator.posterior_mean[0, 96] > estimator.posterior_mean[0, 60]
    assert estimator.supply_curves(1).share[0].argmax() <= 62


def test_refusals_below_the_price_at_which_others_start_do_not_write_a_customer_off():
    estimator, customers = ResponseEstimator(30, 1.0, 1.0), np.arange(30)
    levels = np.append(np.linspace(50, 70, 28), [74, 76]).astype(int)
    for interval in range(200):
        estimator.update(interval, customers, levels, 0.6 * (levels > 72), np.full(30, 1e-3))
    assert (estimator.posterior_mean[:, -1] > 0.15).all()

import numpy as np
import pytest

from gridnudge.season.learner.margin import AdaptiveMargin


def run(margin, errors):
    """Every interval's forecast is past the limit, and offers restore the margin. Returns those kept."""
    kept = []
    for error in errors:
        margin.record_forecast(-1.0)
        kept.append(margin.standard_deviations)
        margin.record_outcome(error > kept[-1], unavoidable=False)
    return np.array(kept)


@pytest.mark.parametrize("true_std", [0.8, 1.0, 1.3])
def test_the_margin_meets_its_target_and_settles(true_std):
    errors = np.random.default_rng(0).normal(0, true_std, 48 * 70)
    kept = run(AdaptiveMargin(0.04, 48), errors)
    assert 0.025 < np.mean(errors > kept) < 0.045
    assert kept[48 * 21 :].std() < 0.15


def test_it_does_not_warn_while_the_violations_so_far_are_within_the_target():
    margin = AdaptiveMargin(0.02, 48)
    for _ in range(100):
        margin.record_outcome(True, unavoidable=False)
    assert margin.is_feasible(overall_rate=0.019)
    assert not margin.is_feasible(overall_rate=0.021)


def test_violations_that_no_price_prevents_raise_no_bid():
    hopeless, careless, fresh = (AdaptiveMargin(0.02, 48) for _ in range(3))
    for _ in range(100):
        hopeless.record_outcome(True, unavoidable=True)
        careless.record_outcome(True, unavoidable=False)
    assert hopeless.penalty_weight == fresh.penalty_weight < careless.penalty_weight
    assert (fresh.urgency, hopeless.urgency, careless.urgency) == (0, 0, 1)
    assert hopeless.standard_deviations == fresh.standard_deviations < careless.standard_deviations

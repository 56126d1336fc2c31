import numpy as np
import pytest
from pytest import approx

from gridnudge.loads.read import read_loads
from gridnudge.loads.settings import LoadSettings


@pytest.mark.parametrize("seed", range(4))
def test_it_matches_the_statistics_of_the_real_apartments(seed):
    """The values are those of 47 Smart* apartments from 2015-12-16 to 2015-12-31."""
    kw = read_loads(LoadSettings(), seed=seed).kw.astype(float)
    assert kw.shape == (23_040, 47)
    assert kw.min() >= 0
    assert [kw.mean(), kw.std()] == approx([1.455, 1.677], rel=0.06)
    assert np.percentile(kw, [5, 25, 50]) == approx([0.009, 0.202, 0.642], rel=0.2, abs=0.003)
    assert np.percentile(kw, [75, 95, 99, 100]) == approx([2.47, 4.97, 7.39, 13.88], rel=0.1)
    assert np.percentile(kw.mean(axis=0), [10, 50, 90]) == approx([0.69, 1.52, 2.04], rel=0.1)

    standard = (kw - kw.mean(axis=0)) / kw.std(axis=0)
    lagged = [np.median((standard[lag:] * standard[:-lag]).mean(axis=0)) for lag in (1, 5, 15, 60)]
    assert lagged[0] == approx(0.91, abs=0.02)
    assert lagged[1:] == approx([0.44, 0.10, 0.10], abs=0.06)
    assert np.median(np.corrcoef(kw.T)[np.triu_indices(47, 1)]) == approx(0.04, abs=0.02)

    by_hour = kw.reshape(16, 24, 60, 47).mean(axis=(0, 2, 3))
    assert by_hour[[5, 11, 18]] == approx([1.17, 1.64, 1.66], rel=0.08)
    assert by_hour.argmin() in (4, 5, 6)
    assert by_hour[15] < min(by_hour[[11, 18]])


def test_it_is_seeded_labelled_and_grows_without_changing():
    usual, more = read_loads(LoadSettings(), 32, 5), read_loads(LoadSettings(), 50, 5)
    np.testing.assert_array_equal(more.kw[:, :47], usual.kw)
    assert len(more.households) == 50
    assert usual.sha256 != read_loads(LoadSettings(), 32, 6).sha256
    assert usual.summary()["synthetic"]
    assert usual.describe().startswith("Synthetic loads")

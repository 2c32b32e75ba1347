import numpy as np
import pytest
from scipy import stats

from vlp_assets.simulation.studies import intervals


def test_mean_interval_is_students():
    values = [1.0, 2.5, 2.0, 4.0, 3.5]
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert intervals.mean_interval(values) == pytest.approx((2.6, *expected))


@pytest.mark.parametrize(
    ("interval", "truth"),
    [
        (lambda a, b: intervals.rms_interval(a), 2.0),
        (lambda a, b: intervals.median_interval(a), stats.gamma(4).median()),
        (lambda a, b: intervals.ratio_interval(a, a + b), 0.5),
        (lambda a, b: intervals.ratio_interval(a, a + b, root=True), 0.5**0.5),
    ],
)
def test_intervals_hold_the_truth_19_times_in_20(interval, truth):
    found = [interval(*pair) for pair in np.random.default_rng(0).gamma(4, size=(1000, 2, 100))]
    assert 0.93 <= np.mean([low <= truth <= high for _, low, high in found]) <= 0.98

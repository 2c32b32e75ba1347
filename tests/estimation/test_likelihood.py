"""The laws of one reading, against SciPy."""

import numpy as np
import pytest
from scipy import integrate, stats

from vlp_assets.estimation import likelihood


@pytest.mark.parametrize("residual", [-30.0, -3.0, -0.5, 0.0, 2.0, 8.0])
def test_a_lit_reading_follows_a_normal_law_with_cauchy_tails(residual):
    def mixed(law, at):
        return 0.99 * getattr(stats.norm, law)(at) + 0.01 * getattr(stats.cauchy, law)(at, 0, 3)

    for limit, law in ((0, "pdf"), (-1, "cdf"), (1, "sf")):
        density, pull, _ = likelihood.lit_reading(residual, limit)
        slope = np.log(mixed(law, residual - 1e-6) / mixed(law, residual + 1e-6)) / 2e-6
        assert density == pytest.approx(mixed(law, residual))
        assert pull == pytest.approx(slope, abs=1e-5)


def test_the_law_of_a_shadowed_reading_has_an_area_of_about_one():
    def density(rss):
        return likelihood.shadowed_reading(rss, 100.0, 0.5, (rss - 100.0) / 0.5, 1.0, 0)

    assert integrate.quad(density, -10, 120, points=[0, 100])[0] == pytest.approx(1, abs=0.1)

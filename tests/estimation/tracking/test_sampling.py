"""Thinning epochs, and filling a track back in."""

import numpy as np

from vlp_assets.estimation.search.beam import Path
from vlp_assets.estimation.tracking.sampling import fill_in, thin


def test_a_thinned_cubic_path_is_filled_back_in_exactly():
    time_s = np.arange(13) / 10
    rows = thin(time_s, 0.25)
    assert list(rows) == [0, 3, 6, 9, 12]
    position, velocity = np.outer(time_s**3, [1, 2, 3]), np.outer(3 * time_s**2, [1, 2, 3])
    few = Path(position[rows], velocity[rows], np.zeros((5, 3, 3)), np.zeros(5, bool))
    path = fill_in(few, time_s, rows, causal=False)
    np.testing.assert_allclose(path.position_m, position, atol=1e-12)
    np.testing.assert_allclose(path.velocity_m_s, velocity, atol=1e-12)

import math
from dataclasses import asdict

import numpy as np
import pytest
from scipy.spatial import distance

from vlp_assets.evaluation.metrics import mahalanobis, score


def test_figures_match_those_worked_by_hand():
    error_m = np.array([[3, 4, 12], [0, 1, np.nan], [0, -3, -4], [-7, 0, np.nan], [0, 4, np.nan]])
    found = score(error_m, np.array([2.44, 2.45, 0, 1, np.nan]), np.array([5, 1, 1, np.nan, 4]))
    assert asdict(found) == pytest.approx(
        {
            "scored": 5,
            "mean_m": 4,
            "rmse_m": math.sqrt(20),
            "median_m": 4,
            "p75_m": 5,
            "p95_m": 6.6,
            "max_m": 7,
            "mean_vertical_m": 8,
            "rmse_vertical_m": math.sqrt(80),
            "mean_3d_m": 9,
            "rmse_3d_m": math.sqrt(97),
            "inside_95": 0.75,
            "bound_m": 2.5,
            "error_over_bound": math.sqrt(3),
        }
    )


def test_gaussian_errors_fill_their_ellipse_and_meet_their_bound():
    covariance, count = np.array([[4.0, -1.5], [-1.5, 1.0]]), 40_000
    error_m = np.random.default_rng(0).multivariate_normal([0, 0], covariance, count)
    radii = mahalanobis(error_m, *(np.full(count, value) for value in (4.0, -1.5, 1.0)))
    peer = distance.mahalanobis(error_m[0], [0, 0], np.linalg.inv(covariance))
    assert radii[0] == pytest.approx(peer)
    found = score(np.column_stack([error_m, np.zeros(count)]), radii, np.full(count, math.sqrt(5)))
    assert found.inside_95 == pytest.approx(0.95, abs=0.004)
    assert found.error_over_bound == pytest.approx(1, abs=0.01)


def test_nothing_scored_is_unknown_not_zero():
    figures = asdict(score(np.empty((0, 3)), np.empty(0), np.empty(0)))
    assert figures.pop("scored") == 0
    assert np.isnan(list(figures.values())).all()

"""Simulated recordings on arrays, for the published methods."""

from dataclasses import replace

import numpy as np

from vlp_assets.estimation.calibrating.survey import Survey
from vlp_assets.estimation.readings import Readings


def wander(site, count=200, height_m=1.25, seed=0, rise_m=0.0):
    """A smooth path with uneven time steps, on a Unix clock: its readings and true positions."""
    rng = np.random.default_rng(seed)
    time_s = np.cumsum(rng.uniform(0.05, 0.15, count))
    swing = np.column_stack([np.sin(0.4 * time_s), np.cos(0.27 * time_s)])
    plane_m = site.room.max_m[:2] * (0.5 + 0.3 * swing)
    true_m = np.column_stack([plane_m, height_m + rise_m * np.sin(0.5 * time_s)])
    calibration = site.calibration
    rss = rng.normal(calibration.channel.rss(true_m) + calibration.ambient, calibration.sigma)
    return Readings(1.7e9 + time_s, rss, None if rise_m else height_m), true_m


def surveyed(site, count=2000, height_m=1.25, rise_m=0.0):
    rng, calibration = np.random.default_rng(1), site.calibration
    high_m = [*site.room.max_m[:2], height_m + rise_m]
    position_m = rng.uniform([0, 0, height_m - rise_m], high_m, (count, 3))
    rss = rng.normal(calibration.channel.rss(position_m) + calibration.ambient, calibration.sigma)
    return replace(
        site, survey=Survey(position_m, rss, np.zeros(count, int), np.full(count, np.nan))
    )


def errors_m(estimate, true_m):
    return np.linalg.norm(estimate.position_m - true_m, axis=1)

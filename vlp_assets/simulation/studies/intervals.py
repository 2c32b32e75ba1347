"""95% Monte Carlo intervals. Give each function one value for each independent run."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


class Interval(NamedTuple):
    """In the order of `Row`'s fields: `Row(case, method, metric, *interval)`."""

    measured: float
    low: float
    high: float


def mean_interval(values: ArrayLike) -> Interval:
    """The mean, with Student's interval."""
    runs = np.ravel(values).astype(float)
    mean = float(runs.mean())
    half = float(special.stdtrit(len(runs) - 1, 0.975) * runs.std(ddof=1) / np.sqrt(len(runs)))
    return Interval(mean, mean - half, mean + half)


def rms_interval(mean_squares: ArrayLike) -> Interval:
    """The RMS over all runs, from each run's mean square."""
    return Interval(*(max(value, 0.0) ** 0.5 for value in mean_interval(mean_squares)))


def median_interval(values: ArrayLike) -> Interval:
    """The median, between the order statistics that hold it whatever the distribution."""
    runs = np.sort(np.ravel(values))
    skipped = max(int((len(runs) - 1.96 * np.sqrt(len(runs))) / 2) - 1, 0)
    return Interval(float(np.median(runs)), float(runs[skipped]), float(runs[-1 - skipped]))


def ratio_interval(above: ArrayLike, below: ArrayLike, *, root: bool = False) -> Interval:
    """The ratio of two means over the same runs; with `root`, of two RMS from mean squares."""
    top, bottom = np.ravel(above), np.ravel(below)
    ratio = top.mean() / bottom.mean()
    # The delta method: to first order, the ratio's error is the mean of these residuals.
    interval = mean_interval(ratio + (top - ratio * bottom) / bottom.mean())
    return Interval(*(max(value, 0.0) ** 0.5 for value in interval)) if root else interval

"""Confidence intervals of Allan and Hadamard deviations."""

from functools import lru_cache

import numpy as np
from scipy.special import chdtri

from vlp_assets.arrays import Floats, Ints

_FEWEST_AVERAGES = 30  # with fewer, the lag-1 autocorrelation cannot tell noises apart
_MOST_AVERAGES = 10_000
_FINEST_FACTOR = 256  # beyond it, only the ratio of terms to factor matters


def noise_exponents(sums: Floats, counts: Ints | None, factors: Ints) -> list[int]:
    """The exponent of the noise's spectrum at each factor: 0 is white, -2 a random walk.

    It is read from the lag-1 autocorrelation of the averages, after Riley and Greenhall.
    Where they are too few, that of the longest factor that has enough stands in.
    """
    longest = max((len(sums) - 1) // _FEWEST_AVERAGES, 1)
    exponents = []
    for factor in np.minimum(factors, longest):
        edges = slice(0, factor * _MOST_AVERAGES, factor)
        averages = np.diff(sums[edges])
        if counts is not None:
            held = np.diff(counts[edges])
            averages = averages[held > 0] / held[held > 0]
        exponent = _exponent(averages) if len(averages) >= _FEWEST_AVERAGES - 1 else 0
        # Noise bluer than white narrows an interval very much, so it takes more evidence.
        exponents.append(exponent if len(averages) >= 10 * _FEWEST_AVERAGES else min(exponent, 0))
    return exponents


def _exponent(averages: Floats) -> int:
    for differenced in (0, 1):
        centred = np.diff(averages, differenced)
        centred = centred - centred.mean()
        if not centred.any():
            return 0
        correlation = centred[1:] @ centred[:-1] / (centred @ centred)
        delta = correlation / (1 + correlation)
        if delta < 0.25:
            break
    return int(np.clip(-round(2 * delta) - 2 * differenced, -2, 2))


@lru_cache(maxsize=4096)
def degrees_of_freedom(
    exponent: int, factor: int, terms: int, differences: int, overlapping: bool, modified: bool
) -> float:
    """How many independent terms the correlated ones are worth.

    This is the basic sum of Greenhall and Riley, "Uncertainty of stability variances based
    on finite differences", evaluated in full instead of from their tables.
    """
    fineness = min(factor, _FINEST_FACTOR)
    stride = fineness if overlapping else 1
    count = max(terms * fineness / factor, 1.0) if overlapping else float(terms)
    lags = np.arange(min(int(np.ceil(count)), (differences + 1) * stride + 1))
    stencil = (1, -4, 6, -4, 1) if differences == 2 else (-1, 6, -15, 20, -15, 6, -1)
    times = lags[:, None] / stride + np.arange(-differences, differences + 1)
    covariance = _sum_covariance(times, exponent, 1 if modified else fineness, modified) @ stencil
    weights = np.where(lags == 0, 1, 2) * (1 - lags / count)
    freedom = count / (weights @ (covariance / covariance[0]) ** 2)
    if exponent == 2 and overlapping and not modified:
        freedom *= terms / count  # this noise leaves neighbouring terms independent
    return float(freedom)


def _sum_covariance(times: Floats, exponent: int, fineness: int, modified: bool) -> Floats:
    """The generalised autocovariance of the running sum, with time in units of tau."""
    if exponent <= 0 and not modified:
        return _power_law(times, 1 - exponent)
    step = 1 / fineness
    before, at, after = (_power_law(times + shift, 3 - exponent) for shift in (-step, 0, step))
    return 2 * at - before - after


def _power_law(times: Floats, power: int) -> Floats:
    size = np.abs(times)
    return size**power if power % 2 else size**power * np.log(np.where(size > 0, size, 1))


def interval(deviation: Floats, freedom: Floats, confidence: float) -> tuple[Floats, Floats]:
    """The chi-squared interval of a deviation."""
    tail = (1 - confidence) / 2
    return (
        deviation * np.sqrt(freedom / chdtri(freedom, tail)),
        deviation * np.sqrt(freedom / chdtri(freedom, 1 - tail)),
    )

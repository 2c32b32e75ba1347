"""White noise, bias instability and random walk, fitted to an Allan curve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.special import hyp2f1

from vlp_assets.arrays import Floats, Ints

FLICKER_FLOOR = np.sqrt(2 * np.log(2) / np.pi)  # the deviation of a bias instability of 1

# The deviance that a term must remove to count as shown. Neighbouring points of a curve are
# correlated, so this is above what a chi-squared test of one parameter would ask.
_EVIDENCE = 12.0
_MOST_FREEDOM = 2000  # no real curve follows three power laws more closely than this implies


@dataclass(frozen=True)
class NoiseTerms:
    """The terms of one channel's noise; None where the record cannot show one."""

    sigma: float | None = None  # of one reading
    white_noise: float | None = None  # unit x sqrt(s)
    bias_instability: float | None = None  # unit
    random_walk: float | None = None  # unit / sqrt(s)


def fit_noise_terms(
    factor: Ints,
    tau_s: Floats,
    deviation: Floats,
    degrees_of_freedom: Floats,
    correlation: Sequence[float] = (),
) -> NoiseTerms:
    """Fit `variance = N^2 / tau + (0.664 B)^2 + K^2 tau / 3` to an overlapping Allan curve.

    Its factors are 1, 2, 4...; several curves with one step may be joined. `correlation` is that of
    white noise between readings 1, 2... steps apart, where their windows overlap.
    """
    if not deviation[:1].any():
        return NoiseTerms()
    step_s = float(tau_s[0] / factor[0])
    factor, point = np.unique(factor, return_inverse=True)
    freedom: Floats = np.bincount(point, degrees_of_freedom).astype(np.float64)
    variance = np.bincount(point, degrees_of_freedom * deviation**2) / freedom
    bend = _white_shape(factor, correlation)
    sigma_squared = variance[0] / bend[0]
    first = _end_of_hump(variance / bend / factor, freedom)
    if first:
        # The variance of one reading is half the sum of the Allan variances of all octaves.
        sigma_squared = (variance[: first + 1].sum() + variance[first]) / 2

    white = bend / (step_s * (1 + 2 * sum(correlation)))
    shapes = np.column_stack([white, np.full(len(factor), FLICKER_FLOOR**2), factor * step_s / 3])
    freedom = 1 / (1 / freedom + 1 / _MOST_FREEDOM)
    terms = _best_terms(shapes[first:], variance[first:] / sigma_squared, freedom[first:])
    sizes = (float(np.sqrt(term * sigma_squared)) or None for term in terms)
    return NoiseTerms(float(np.sqrt(sigma_squared)), *sizes)


def fit_dark_terms(
    factor: Ints,
    tau_s: Floats,
    deviation: Floats,
    degrees_of_freedom: Floats,
    correlation: Sequence[float] = (),
) -> NoiseTerms:
    """The noise that a tone would have, from the curve of its amplitude while it is off.

    That amplitude is the length of a noise vector (Rayleigh's distribution). It scatters less
    than the noise along a tone does, and is less correlated between windows.
    """
    weaker = [(hyp2f1(-0.5, -0.5, 1, rho**2) - 1) / (4 / np.pi - 1) for rho in correlation]
    along_tone = deviation / np.sqrt(2 - np.pi / 2)
    terms = fit_noise_terms(factor, tau_s, along_tone, degrees_of_freedom, weaker)
    wider = ((1 + 2 * sum(correlation)) / (1 + 2 * sum(weaker))) ** 0.5
    return replace(terms, white_noise=terms.white_noise and terms.white_noise * wider)


def _end_of_hump(variance: Floats, freedom: Floats) -> int:
    """The first point to fit: 0, unless the curve rises before it falls.

    Readings that their recorder smoothed do that, and are white only beyond the smoothing.
    """
    sure = variance[freedom >= 20]
    for peak in range(1, len(sure) - 2):
        if sure[peak] >= sure[:peak].max() and sure[peak + 2] < 0.6 * sure[peak]:
            return min(peak + 3, len(sure) - 1)
    return 0


def _white_shape(factor: Ints, correlation: Sequence[float]) -> Floats:
    """The Allan variance of unit white noise: 1 / factor, bent at its short end by overlap."""
    m = factor.astype(np.float64)
    shape = 1 / m
    for lag, rho in enumerate(correlation, start=1):
        # The autocorrelation of m ones followed by m minus ones.
        pairs = np.where(lag <= m, 2 * m - 3 * lag, np.minimum(lag - 2 * m, 0))
        shape = shape + rho * pairs / m**2
    return shape


def _best_terms(shapes: Floats, variance: Floats, freedom: Floats) -> Floats:
    """The fewest terms that explain the curve, and 0 for the others."""
    # A strictly periodic record has exact zeros, which no noise could give.
    variance = np.maximum(variance, 1e-3 * shapes[:, 0] / shapes[:, 0].max())
    best, least_cost = np.zeros(3), np.inf
    for size in (1, 2, 3):
        for chosen in map(list, combinations(range(3), size)):
            terms = _most_likely(shapes[:, chosen], variance, freedom)
            if terms is None:
                continue
            ratio = variance / (shapes[:, chosen] @ terms)
            # White noise is always there. It needs no evidence but a share of the first point.
            if chosen[0] == 0 and terms[0] * shapes[0, 0] < 0.2 * variance[0]:
                continue
            unusual = sum(term != 0 for term in chosen)
            cost = freedom @ (ratio - 1 - np.log(ratio)) + _EVIDENCE * unusual
            if cost < least_cost:
                best, least_cost = np.zeros(3), cost
                best[chosen] = terms
    return best


def _most_likely(shapes: Floats, variance: Floats, freedom: Floats) -> Floats | None:
    """Maximum likelihood for chi-squared points; None if a term is not positive."""
    model = variance
    for _ in range(6):
        weights = np.sqrt(freedom) / model
        terms = np.linalg.lstsq(shapes * weights[:, None], variance * weights)[0]
        model = shapes @ np.abs(terms)
    return terms if (terms > 0).all() else None

"""Fit the LEDs and the error model to samples, in turn, until neither changes."""

from dataclasses import dataclass, replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.calibrating.adjustment import Adjustment
from vlp_assets.estimation.calibrating.misfit import (
    RECEIVER,
    Misfit,
    crowding,
    learn_correlation,
    learn_sizes,
    learn_trust,
)
from vlp_assets.estimation.calibrating.parameters import Prior
from vlp_assets.estimation.calibrating.samples import Samples, spread_over
from vlp_assets.estimation.calibrating.starts import relocate, search

_ROUNDS = 30
_FIRST_ROUNDS = 6
_LAG_SD_S = 0.5


@dataclass(frozen=True)
class Fitted:
    adjustment: Adjustment
    misfit: Misfit
    covariance: Floats  # (L, 8, L, 8) of the LEDs' parameters

    def lags_s(self) -> dict[int, float]:
        """By how much the truth of each moving survey recording runs late."""
        fit = self.adjustment
        moving = fit.samples.velocity_m_s.any(axis=1)
        recordings = fit.samples.recording[moving].tolist()
        return dict(zip(recordings, fit.lag_s[moving].tolist(), strict=True))


def full_fit(pool: Samples, first: Adjustment, prior: Prior, sigma: Floats, count: int) -> Fitted:
    """From a first fit, on up to `count` surveyed and as many unlabelled samples of the pool."""
    position_m = search(pool, first.room, first.lamps)
    rows = spread_over(pool, position_m, count)
    prior = replace(prior, log_gain=first.prior.log_gain)
    fit = Adjustment(pool.take(rows), first.room, first.lamps, prior, position_m[rows])
    return refine(fit, Misfit.broad(sigma))


def refine(fit: Adjustment, misfit: Misfit) -> Fitted:
    misfit.apply(fit, fit.expected())
    fit.locate(3)
    determined = 0.0
    for turn in range(_ROUNDS):
        if turn in (5, 15):
            relocate(fit)
        at = fit.linearise()
        if turn % 5 == 0:
            # Early residuals are smooth because the fit is still far off, and say nothing.
            misfit = learn_correlation(misfit, fit, at) if turn else replace(misfit, lasting=(0, 0))
            crowd, crowd_for_sizes = crowding(misfit, fit, at)
        misfit, whole = learn_trust(misfit, fit, at, determined)
        fit.share = whole / crowd
        covariance, fall = fit.step()
        undetermined = np.vdot(covariance, fit.prior.precision)
        determined = float(fit.prior.free.sum() - undetermined)
        if turn >= 3:
            fit.prior = fit.prior.learned(fit.lamps, covariance)
        _share_lag(fit)
        at, before = fit.linearise(), fit.variance
        sizes = misfit.sizes
        misfit = learn_sizes(misfit, fit, at, whole / crowd_for_sizes, determined)
        if turn < _FIRST_ROUNDS:
            # A wobbling receiver can explain blockages away, so outliers get the first say.
            misfit.sizes[RECEIVER] = np.minimum(misfit.sizes, sizes)[RECEIVER]
        misfit.apply(fit, at.rss)
        if turn > 13 and fall < 0.1 and np.abs(np.log(fit.variance / before)).mean() < 0.01:
            break
    return Fitted(fit, misfit, covariance)


def _share_lag(fit: Adjustment) -> None:
    """Move what the samples of a survey recording agree on from their own lags to a common one."""
    moving = np.flatnonzero(fit.samples.velocity_m_s.any(axis=1))
    if len(moving) == 0:
        return
    at, recording = fit.linearise(), fit.samples.recording[moving]
    variance, share = fit.state_sd[moving, 0] ** 2, fit.share[moving]
    own_s = (fit.state + at.state_step)[moving, 0]
    measured = 1 - at.state_cov[moving, 0, 0] / variance
    pull = np.bincount(recording, share * own_s / variance)[recording]
    precision = np.bincount(recording, share * measured / variance)[recording]
    step_s = (pull - fit.lag_s[moving] / _LAG_SD_S**2) / (precision + _LAG_SD_S**-2)
    fit.lag_s[moving] += step_s
    fit.state[moving, 0] = own_s - measured * step_s

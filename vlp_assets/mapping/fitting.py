"""Fit the LEDs and the error model to samples, in turn, until neither changes."""

from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.mapping.adjustment import Adjustment
from vlp_assets.mapping.misfit import (
    Misfit,
    crowding,
    learn_correlation,
    learn_sizes,
    learn_trust,
)
from vlp_assets.mapping.starts import relocate

_LAG_SD_S = 0.5


@dataclass(frozen=True)
class Fitted:
    adjustment: Adjustment
    misfit: Misfit
    covariance: Floats  # (L, 8, L, 8) of the LEDs' parameters


def refine(fit: Adjustment, misfit: Misfit, rounds: int = 30) -> Fitted:
    crowd, whole = np.ones(len(fit.samples)), np.ones(len(fit.samples))
    misfit.apply(fit, fit.linearise().rss)
    fit.locate(3)
    for turn in range(rounds):
        if turn % 5 == 0:
            if turn in (5, 15):
                relocate(fit)
            at = fit.linearise()
            if turn > 0:
                misfit = learn_correlation(misfit, fit, at)
            crowd = crowding(misfit, fit, at)
        misfit, whole = learn_trust(misfit, fit, fit.linearise())
        fit.share = whole / crowd
        covariance, fall = fit.step()
        size = fit.prior.free.size
        fitted = fit.prior.free.sum() - (covariance.reshape(size, -1) * fit.prior.precision()).sum()
        if turn >= 3:
            fit.prior = fit.prior.learned(fit.lamps, covariance)
        _share_lag(fit)
        at, before = fit.linearise(), fit.variance
        misfit = learn_sizes(misfit, fit, at, fitted)
        misfit.apply(fit, at.rss)
        if turn > 11 and fall < 0.05 and np.abs(np.log(fit.variance / before)).mean() < 0.01:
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

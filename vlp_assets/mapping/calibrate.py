"""Calibrate from whatever a campaign has: given values, a survey, unlabelled readings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vlp_assets.arrays import Bools, Floats
from vlp_assets.findings import Finding
from vlp_assets.mapping.adjustment import Adjustment
from vlp_assets.mapping.calibration import Calibration
from vlp_assets.mapping.darkness import find_darkness, without_darkness
from vlp_assets.mapping.fitting import Fitted, refine
from vlp_assets.mapping.misfit import Misfit
from vlp_assets.mapping.parameters import AMBIENT, COLUMNS, GAIN, ORDER, SPREAD, TILT, Lamps, Prior
from vlp_assets.mapping.samples import Samples, joined, of_readings, of_survey, spread_over
from vlp_assets.mapping.starts import first_fit, search
from vlp_assets.mapping.survey import Survey
from vlp_assets.mapping.uncertainty import calibration_of
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Room
from vlp_assets.positioning.readings import Readings

_POOL = 5000


@dataclass(frozen=True)
class Calibrated:
    calibration: Calibration
    findings: list[Finding] = field(default_factory=list)
    survey_lag_s: dict[int, float] = field(default_factory=dict)  # by the survey's recording


def calibrate(
    given: Channel,
    room: Room,
    sigma: Floats,
    survey: Survey | None = None,
    unlabelled: Iterable[Readings] = (),
) -> Calibrated:
    """NaN in the given gains and orders is what is to be found, and in `sigma` unknown noise."""
    surveyed = [] if survey is None else [of_survey(survey)]
    unplaced = [of_readings(readings) for readings in unlabelled if not readings.connectivity]
    pool = _pool(surveyed, unplaced, sigma)
    if pool is None:
        return _nominal(given, sigma)
    fitted = fit_pool(pool, room, given, sigma)
    source = "+".join(dict.fromkeys(np.where(pool.surveyed, "survey", "readings")))
    calibration, moved_m = calibration_of(fitted, source if _free(given).any() else "given")
    fit = fitted.adjustment
    moving = fit.lag_s != 0
    lags = dict(zip(fit.samples.recording[moving].tolist(), fit.lag_s[moving].tolist()))
    global LAST
    LAST = fitted, moved_m
    return Calibrated(calibration, [], lags)


def fit_pool(pool: Samples, room: Room, given: Channel, sigma: Floats) -> Fitted:
    count = len(given.leds)
    prior = Prior(given.leds, _free(given), 0.0, SPREAD, np.ones(count))
    plain = replace(given, gain=np.ones(count), order=np.nan_to_num(given.order, nan=2.0))
    rough_m = search(pool, room, Lamps(plain, np.zeros(count), pool.peak), any_gain=True)
    first = first_fit(pool.take(_chosen(pool, rough_m, 150 + 6 * count)), room, given, prior)
    position_m = search(pool, room, first.lamps)
    rows = _chosen(pool, position_m, 800 + 12 * count)
    prior = replace(prior, log_gain=first.prior.log_gain)
    fit = Adjustment(pool.take(rows), room, first.lamps, prior, position_m[rows])
    return refine(fit, Misfit.broad(sigma))


def _free(given: Channel) -> Bools:
    """An LED with a given gain and order is known, its stated direction included."""
    free = np.zeros((len(given.leds), COLUMNS), dtype=bool)
    free[:, GAIN], free[:, ORDER] = np.isnan(given.gain), np.isnan(given.order)
    free[:, TILT] = free[:, [AMBIENT]] = free.any(axis=1, keepdims=True)
    return free


def _pool(
    surveyed: Sequence[Samples], unplaced: Sequence[Samples], sigma: Floats
) -> Samples | None:
    parts = [without_darkness(part, find_darkness(part, sigma)) for part in (*surveyed, *unplaced)]
    total = sum(len(part) for part in parts if not part.surveyed.any())
    parts = [
        part if part.surveyed.any() else part.at_most(-(-len(part) * _POOL // total))
        for part in parts
        if len(part)
    ]
    return joined(parts) if parts else None


def _chosen(pool: Samples, position_m: Floats, count: int) -> Floats:
    groups = [np.flatnonzero(pool.surveyed), np.flatnonzero(~pool.surveyed)]
    return np.concatenate([rows[spread_over(position_m[rows], count)] for rows in groups])


def _nominal(given: Channel, sigma: Floats) -> Calibrated:
    """Without a reading of any light: what was given, and the same for the other LEDs."""

    def filled(values: Floats, default: float) -> Floats:
        known = values[np.isfinite(values)]
        return np.nan_to_num(values, nan=np.median(known) if len(known) else default)

    channel = replace(given, gain=filled(given.gain, 1.0), order=filled(given.order, 1.0))
    noise = filled(sigma, 0.001 * float(np.median(channel.gain)))
    return Calibrated(Calibration(channel, noise, "nominal" if _free(given).any() else "given"))

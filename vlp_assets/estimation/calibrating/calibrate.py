"""Calibrate from whatever a campaign has: given values, a survey, unlabelled readings."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.calibrating import diagnoses
from vlp_assets.estimation.calibrating.adjustment import Adjustment
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.calibrating.fitting import full_fit
from vlp_assets.estimation.calibrating.misplaced import find_move, find_swaps, swapped
from vlp_assets.estimation.calibrating.parameters import Lamps, Prior
from vlp_assets.estimation.calibrating.pool import Pool, merged, survey_pools, unlabelled_pools
from vlp_assets.estimation.calibrating.samples import Samples, retimed, spread_over
from vlp_assets.estimation.calibrating.starts import first_fit, search
from vlp_assets.estimation.calibrating.survey import Survey
from vlp_assets.estimation.calibrating.uncertainty import calibration_of
from vlp_assets.estimation.readings import Readings
from vlp_assets.findings import Finding
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Room

# The joint fit holds matrices of (8 LEDs) squared.
MAX_FITTED_LEDS = 500
_SAMPLES, _SAMPLES_PER_LED = 1200, 12  # that are fitted
_MOST_FAULTS = 3  # of each kind
_LEAST_LAG_S = 0.03
_LEAST_POINTS = 5  # of a survey that sets the scale alone
_ALIKE = 0.5  # the log ratio of two typical readings that need no closer look


@dataclass(frozen=True)
class Calibrated:
    calibration: Calibration
    findings: list[Finding] = field(default_factory=list)
    survey_lag_s: dict[int, float] = field(default_factory=dict)  # for `retimed`
    fitted: bool = False  # False: there were no readings of light
    peak: float = 1.0  # a typical strong reading


def calibrate(
    given: Channel,
    room: Room,
    sigma: Floats,
    survey: Survey | None = None,
    unlabelled: Iterable[Readings] = (),
    *,
    trust_places: bool = False,
) -> Calibrated:
    """NaN in the given gains and orders is what is to be found, and in `sigma` unknown noise.

    Unless every value is given, or with `trust_places`, LEDs that turn out to be misplaced are
    put where they are found.
    """
    if len(given.leds) > MAX_FITTED_LEDS:
        return Calibrated(_nominal(given, sigma))
    placed = survey_pools(survey, sigma)
    unplaced = _on_one_scale(unlabelled_pools(unlabelled, sigma), merged(placed), room, given)
    if (pool := merged(placed + unplaced)) is None:
        return Calibrated(_nominal(given, sigma))
    is_given, findings = not Prior.of(given).free.any(), []
    count = _SAMPLES + _SAMPLES_PER_LED * len(given.leds)
    most_faults = 0 if is_given or trust_places else _MOST_FAULTS

    first = _first_fit(pool.lit, room, given)
    for _ in range(most_faults):
        if not (pairs := find_swaps(first, given)):
            break
        findings.append(diagnoses.swapped_labels(given.leds, pairs))
        given = swapped(given, pairs[0])
        first = _first_fit(pool.lit, room, given)

    fitted, lag_s = full_fit(pool.lit, first, Prior.of(given), sigma, count), dict[int, float]()
    for _ in range(2):
        # A fit sees a lag as a step along the velocity, which cuts corners: read the path anew.
        more_s = {index: lag for index, lag in fitted.lags_s().items() if abs(lag) > _LEAST_LAG_S}
        if survey is None or not more_s:
            break
        lag_s |= {index: lag_s.get(index, 0.0) + lag for index, lag in more_s.items()}
        pool = merged(survey_pools(retimed(survey, lag_s), sigma) + unplaced) or pool
        fitted = full_fit(pool.lit, fitted.adjustment, Prior.of(given), sigma, count)

    moved: list[int] = []
    while len(moved) < most_faults and (move := find_move(fitted)):
        moved.append(move[0])
        fitted = move[1]
    findings += [diagnoses.led_moved(fitted, led) for led in moved]

    source = "+".join(dict.fromkeys(np.where(pool.lit.surveyed, "survey", "readings")))
    calibration, error_m = calibration_of(fitted, "given" if is_given else source)
    dead = pool.dead(calibration, room)
    if dead.any():
        calibration = replace(calibration, usable=tuple((~dead).tolist()))
    findings += [diagnoses.dead_led(given.leds.ids[led]) for led in np.flatnonzero(dead)]
    findings += diagnoses.of_fit(fitted, calibration, error_m, dead)
    return Calibrated(calibration, findings, lag_s, fitted=True, peak=fitted.adjustment.lamps.peak)


def _on_one_scale(pools: list[Pool], survey: Pool | None, room: Room, given: Channel) -> list[Pool]:
    """A recording in another unit than the given gains or the survey would spoil the fit."""
    pools = [pool for pool in pools if len(pool.read)]
    if not Prior.of(given).free.any():
        lamps = Lamps(given, np.zeros(len(given.leds)), 1.0)
    elif survey is None or not _may_differ(pools, survey):
        return pools
    else:
        lamps = _first_fit(survey.lit, room, given).lamps
    return [pool.on_scale_of(lamps, room) for pool in pools]


def _may_differ(pools: list[Pool], survey: Pool) -> bool:
    apart = [abs(np.log(pool.read.peak / survey.read.peak)) for pool in pools]
    return len(survey.read) >= _LEAST_POINTS and max(apart, default=0.0) > _ALIKE


def _first_fit(pool: Samples, room: Room, given: Channel) -> Adjustment:
    count = len(given.leds)
    plain = replace(given, gain=np.ones(count), order=np.nan_to_num(given.order, nan=2.0))
    rough_m = search(pool, room, Lamps(plain, np.zeros(count), pool.peak), any_gain=True)
    samples = pool.take(spread_over(pool, rough_m, 120 + 6 * count))
    return first_fit(samples, room, given, Prior.of(given))


def _nominal(given: Channel, sigma: Floats) -> Calibration:
    """Without a reading of any light: what was given, and the same for the other LEDs."""

    def filled(values: Floats, default: float) -> Floats:
        known = values[np.isfinite(values)]
        return np.nan_to_num(values, nan=float(np.median(known)) if len(known) else default)

    channel = replace(given, gain=filled(given.gain, 1.0), order=filled(given.order, 1.0))
    noise = filled(sigma, 0.001 * float(np.median(channel.gain)))
    return Calibration(channel, noise, "nominal" if Prior.of(given).free.any() else "given")

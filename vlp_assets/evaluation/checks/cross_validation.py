"""A survey scores itself: each point is located with a calibration and a map made without it."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from vlp_assets.arrays import Floats, Ints, evenly
from vlp_assets.estimation.calibrating.survey import Survey
from vlp_assets.estimation.readings import Readings
from vlp_assets.evaluation.checks.catalogue import SURVEY
from vlp_assets.evaluation.checks.error_bars import Coverage
from vlp_assets.evaluation.checks.verdicts import Outcome, not_run, passed
from vlp_assets.evaluation.metrics import mahalanobis
from vlp_assets.findings import Finding
from vlp_assets.methods import default
from vlp_assets.methods.site import Site

FEWEST_POINTS = 8
_FOLDS = 4
_ENOUGH_TESTS = 20  # which give the mean error to an eighth, so further folds are spared
_MOST_TESTS = 200
_STRETCHES = 24  # of a moving survey, whose neighbouring readings share their errors
_USELESS = 0.8  # of the error of always naming the survey's middle, for half of the points


def cross_validate(
    survey: Survey,
    states_height: bool,
    site_from: Callable[[Survey, float | None], Site],
    are_sums: bool,
) -> Outcome:
    """`site_from` calibrates and maps from some points, for a receiver at a height or at any."""
    survey = survey.take(np.flatnonzero(np.isfinite(survey.rss).any(axis=1)))
    if len(survey) < FEWEST_POINTS:
        reason = f"It needs {FEWEST_POINTS} surveyed points or more, and has {len(survey)}."
        return Outcome([not_run(SURVEY, None, reason)])
    heights_m = survey.position_m[:, 2]
    is_level = states_height and np.ptp(heights_m) < 0.05 * np.ptp(survey.position_m, axis=0).max()
    height_m = float(np.median(heights_m)) if is_level else None
    parts = [
        _errors(survey.take(tested), height_m, site_from(survey.take(kept), height_m))
        for kept, tested in _folds(survey)
    ]
    error_m, distance = (np.concatenate(values) for values in zip(*parts, strict=True))
    role = "track" if np.isfinite(survey.time_s).all() else "points"
    return _judged(survey, np.hypot(*error_m.T), Coverage.of(error_m, distance, role), are_sums)


def _folds(survey: Survey) -> Iterator[tuple[Ints, Ints]]:
    """The rows to learn from, and those to test on."""
    rows, is_moving = np.arange(len(survey)), np.isfinite(survey.time_s)
    stretch = max(int(is_moving.sum()) // _STRETCHES, 1)
    group = np.unique(np.where(is_moving, rows // stretch * stretch, rows), return_inverse=True)[1]
    # At random, since every fourth point of a grid may be one whole column of it.
    fold = np.random.default_rng(0).permutation(group.max() + 1)[group] % _FOLDS
    tests = 0
    for index in range(_FOLDS):
        held = rows[fold == index]
        yield rows[fold != index], held[evenly(len(held), _MOST_TESTS)]
        if (tests := tests + len(held)) >= _ENOUGH_TESTS:
            return


def _errors(held: Survey, height_m: float | None, site: Site) -> tuple[Floats, Floats]:
    """(N, 2) errors and their Mahalanobis distances, with each reading located alone."""
    readings = Readings(np.arange(len(held), dtype=float), held.rss, height_m, is_track=False)
    readings = replace(
        readings,
        normal=held.normal,
        floor=held.floor,
        ceiling=held.ceiling,
        direction=held.direction,
    )
    found = default.estimate(readings, site)
    assert found.covariance_m2 is not None
    error_m = (found.position_m - held.position_m)[:, :2]
    return error_m, mahalanobis(error_m, *found.covariance_m2[:, [0, 0, 1], [0, 1, 1]].T)


def _judged(survey: Survey, error_m: Floats, coverage: Coverage, are_sums: bool) -> Outcome:
    mean_m, places_m = float(error_m.mean()), survey.position_m[:, :2]
    said = (
        f"Survey points that were left out are located to {100 * mean_m:.1f} cm on average, one "
        f"reading at a time ({len(error_m)} points, {coverage.share:.0%} in their 95% ellipse)."
    )
    if are_sums:
        said += " LEDs share channels, so one reading may fit several places. A track does better."
    findings = [Finding("survey_accuracy", said, severity="info", value=mean_m)]
    guess_m = np.median(np.linalg.norm(places_m - places_m.mean(axis=0), axis=1))
    # The surveyed places have errors too, so somewhat too few inside is no fault.
    if coverage.is_wrong or np.median(error_m) > _USELESS * guess_m > 0:
        mend = (
            "Check that each surveyed position belongs to its readings, its unit and axes, and "
            "that the lamps and the receiver were the same all through the survey."
        )
        message = f"The survey does not predict itself. {said}"
        findings.append(Finding("survey_mismatch", message, mend, value=mean_m))
    return Outcome([passed(SURVEY, None, said)], findings)

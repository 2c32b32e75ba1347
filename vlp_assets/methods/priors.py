"""The mean error of a fix for each layout of visible access points.

After Eroglu, Erden and Guvenc, "Adaptive Kalman Tracking for Indoor Visible Light Positioning",
eq. 13: a layout's weight `eta` is the best layout's mean error over its own.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vlp_assets.arrays import Bools, Floats, Ints
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.calibrating.survey import Survey
from vlp_assets.estimation.maps.fingerprint_map import FingerprintMap
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.fixes.access_points import AccessPoints
from vlp_assets.methods.fixes.facing import depth_axis
from vlp_assets.methods.fixes.fix import least_squares_fixes
from vlp_assets.methods.fixes.hybrid import far_side_m, hybrid_fixes
from vlp_assets.methods.layouts import distinct_layouts, layout_labels, visible_access_points
from vlp_assets.optics.geometry import Room

PRIOR_POINTS = 10  # the simulated value counts as this many surveyed points
MOST_LAYOUTS = 400  # in a hall nearly every place has a layout of its own
FEW_ACCESS_POINTS = 6  # up to this many, every layout is listed
PLACES = 4096
FOLDS = 3
LEAST_PATCHES = 12  # with fewer, a part of the survey calibrates far worse than the whole
MOST_SURVEYED = 10_000
LEAST_ERROR_M = 1e-6


@dataclass(frozen=True)
class ErrorPriors:
    """K layouts. Errors are horizontal at a stated height, and otherwise in 3-D."""

    layouts: tuple[str, ...]
    access_points: Ints  # (K,) how many are visible
    simulated_m: Floats  # (K,)
    surveyed_m: Floats  # (K,) NaN where the survey has no such point
    points: Ints  # (K,) of the survey
    height_m: float | None

    @property
    def realism(self) -> float:
        """The survey's errors over the simulated ones: what the simulation leaves out."""
        seen = self.points > 0
        ratio = np.log(self.surveyed_m[seen] / self.simulated_m[seen])
        weight = self.points[seen] / (self.points[seen] + PRIOR_POINTS)
        return float(np.exp(weight @ ratio / (weight.sum() + 0.5)))

    @property
    def mean_error_m(self) -> Floats:
        """The survey's mean, shrunk toward the simulated one where it has few points."""
        surveyed = np.nan_to_num(self.surveyed_m) * self.points
        simulated = self.simulated_m * self.realism * PRIOR_POINTS
        return (surveyed + simulated) / (self.points + PRIOR_POINTS)

    @property
    def eta(self) -> Floats:
        return self.mean_error_m.min(initial=np.inf) / self.mean_error_m


@dataclass(frozen=True)
class Trials:
    """Noisy readings at seeded random places, from which any layout's error is simulated."""

    room: Room
    calibration: Calibration
    position_m: Floats
    readings: Readings
    visible: Bools

    @classmethod
    def draw(
        cls,
        room: Room,
        calibration: Calibration,
        fingerprints: FingerprintMap | None,
        height_m: float | None,
        floor: float | None = None,
        ceiling: float | None = None,
    ) -> "Trials":
        random = np.random.default_rng(0)
        position_m = random.uniform(room.min_m, room.max_m, (PLACES, 3))
        facing = calibration.channel.facing
        axis, far_m = depth_axis(facing)[0], far_side_m(room, facing)
        if height_m is None or axis != 2:
            rise_m = np.median(calibration.channel.leds.position_m[:, axis]) - far_m
            position_m[:, axis] = far_m + rise_m * random.uniform(0.1, 0.6, PLACES)
        if height_m is not None:
            position_m[:, 2] = height_m
        if fingerprints is None:
            rss = calibration.channel.rss(position_m) + calibration.ambient
            own = calibration.model_variance(position_m)
        else:
            rss, own = fingerprints.rss(position_m), fingerprints.variance(position_m)
        rss += np.sqrt(own + calibration.noise_variance(rss)) * random.standard_normal(rss.shape)
        turns = random.standard_normal((PLACES, 1, 3))
        rss += (calibration.receiver_modes(position_m, facing) * turns).sum(axis=2)
        if floor is not None or ceiling is not None:
            rss = np.clip(rss, floor, ceiling)
        readings = _points(rss, height_m, None, floor, ceiling)
        return cls(
            room, calibration, position_m, readings, visible_access_points(readings, calibration)
        )

    def mean_errors_m(self, layouts: Bools) -> Floats:
        """(K,) for (K, A) layouts, where each occurs, or else where shadows would leave it."""
        if len(layouts) == 0:
            return np.empty(0)
        trials = int(np.clip(16_000 // len(layouts), 40, 400))
        shared = layouts.astype(np.float32) @ self.visible.T.astype(np.float32)
        unseen = layouts.sum(axis=1)[:, None] - shared
        unlike = 2 * unseen + (self.visible.sum(axis=1) > shared)
        order = np.argsort(unlike, axis=1, kind="stable")[:, :trials]
        # A layout that occurs in a small patch is tried there, again and again if need be.
        alike = np.maximum((unlike == unlike.min(axis=1, keepdims=True)).sum(axis=1), 20)
        chosen = np.take_along_axis(order, np.arange(trials) % alike[:, None], axis=1).ravel()
        given = self.readings
        readings = _points(given.rss[chosen], given.height_m, None, given.floor, given.ceiling)
        visible = np.repeat(layouts, trials, axis=0)
        errors_m = _errors_m(
            readings, self.position_m[chosen], visible, self.room, self.calibration
        )
        return np.maximum(errors_m.reshape(-1, trials).mean(axis=1), LEAST_ERROR_M)


def fit_priors(
    trials: Trials,
    survey: Survey | None = None,
    recalibrate: Callable[[Survey], Calibration] | None = None,
) -> ErrorPriors:
    """Priors for the layouts of the survey and of the room.

    Where the calibration was fitted to the survey, `recalibrate` fits another to a part of it,
    so that no point is located by a model that has seen it.
    """
    names = AccessPoints.of(trials.calibration.channel.leds).names
    surveyed, errors_m = trials.visible[:0], trials.position_m[:0, 0]
    if survey is not None:
        surveyed, errors_m = _survey_errors_m(trials, survey, recalibrate)
    listed = len(names) if len(names) <= FEW_ACCESS_POINTS else 0
    every = (np.arange(2**listed)[:, None] >> np.minimum(np.arange(len(names)), listed)) & 1 > 0
    layouts, index = distinct_layouts(np.vstack([surveyed, trials.visible, every]))
    points = np.bincount(index[: len(errors_m)], minlength=len(layouts))
    total_m = np.bincount(index[: len(errors_m)], errors_m, minlength=len(layouts))
    kept = np.lexsort((-np.bincount(index), -points))
    kept = kept[layouts[kept].any(axis=1)][:MOST_LAYOUTS]
    kept = kept[np.argsort(-layouts[kept].sum(axis=1), kind="stable")]
    surveyed_m = total_m / np.where(points > 0, points, np.nan)
    return ErrorPriors(
        layouts=tuple(layout_labels(layouts[kept], names)),
        access_points=layouts[kept].sum(axis=1),
        simulated_m=trials.mean_errors_m(layouts[kept]),
        surveyed_m=np.maximum(surveyed_m[kept], LEAST_ERROR_M),
        points=points[kept],
        height_m=trials.readings.height_m,
    )


def expected_errors_m(visible: Bools, priors: ErrorPriors | None, trials: Trials) -> Floats:
    """(N,) the prior of each epoch's layout; NaN where nothing is visible.

    Layouts that the priors lack are simulated, the commonest first. Past `MOST_LAYOUTS` of
    them, the rest take the typical error of layouts with as many access points.
    """
    layouts, index = distinct_layouts(visible)
    count, error_m = layouts.sum(axis=1), np.full(len(layouts), np.nan)
    realism = 1.0
    if priors is not None and (priors.height_m is None) == (trials.readings.height_m is None):
        known = dict(zip(priors.layouts, priors.mean_error_m, strict=True))
        labels = layout_labels(layouts, AccessPoints.of(trials.calibration.channel.leds).names)
        error_m, realism = np.array([known.get(name, np.nan) for name in labels]), priors.realism
    new = np.argsort(-np.bincount(index), kind="stable")
    new = new[np.isnan(error_m[new]) & (count[new] > 0)]
    first, rest = new[:MOST_LAYOUTS], new[MOST_LAYOUTS:]
    error_m[first] = realism * trials.mean_errors_m(layouts[first])
    if len(rest):
        done = np.isfinite(error_m)
        counts = np.unique(count[done])
        typical_m = [np.median(error_m[done & (count == n)]) for n in counts]
        error_m[rest] = np.interp(count[rest], counts, typical_m)
    return error_m[index]


def _survey_errors_m(
    trials: Trials, survey: Survey, recalibrate: Callable[[Survey], Calibration] | None
) -> tuple[Bools, Floats]:
    """Each tried point's layout and error. Folds are whole patches of floor, or a point's twin
    from the next epoch would stand in for it."""
    survey = _part(survey, np.arange(0, len(survey), -(-len(survey) // MOST_SURVEYED)))
    patch = np.floor(survey.position_m[:, :2] / 0.5).astype(int)
    fold = np.unique(patch, axis=0, return_inverse=True)[1].ravel() % FOLDS
    everything = _points(survey.rss, None, None, survey.floor, survey.ceiling)
    visible = visible_access_points(everything, trials.calibration)
    errors_m = np.full(len(survey), np.nan)
    if recalibrate is not None and len(np.unique(patch, axis=0)) < LEAST_PATCHES:
        return visible[:0], errors_m[:0]
    is_level = trials.readings.height_m is not None
    storey = np.round(survey.position_m[:, 2] / 0.05) * is_level
    for k in np.unique(fold):
        calibration = trials.calibration
        if recalibrate is not None:
            calibration = recalibrate(_part(survey, np.flatnonzero(fold != k)))
        for level in np.unique(storey[fold == k]):
            rows = np.flatnonzero((fold == k) & (storey == level))
            held = _part(survey, rows)
            height_m = float(held.position_m[:, 2].mean()) if is_level else None
            readings = _points(held.rss, height_m, held.normal, held.floor, held.ceiling)
            errors_m[rows] = _errors_m(
                readings, held.position_m, visible[rows], trials.room, calibration
            )
    return visible, errors_m


def _errors_m(
    readings: Readings, true_m: Floats, visible: Bools, room: Room, calibration: Calibration
) -> Floats:
    """(N,) errors of the hybrid fix. Where it gives none, the room's centre stands in."""
    given, ambient = (calibration.channel, room, usable_sigma(calibration)), calibration.ambient
    if calibration.channel.signals.are_sums:  # which tell no angle
        seen = replace(readings, rss=np.where(visible, readings.rss, np.nan))
        fixes = least_squares_fixes(seen, *given, ambient=ambient)
    else:
        fixes = hybrid_fixes(readings, *given, visible, ambient=ambient)
    found_m = np.where(np.isnan(fixes.position_m), (room.min_m + room.max_m) / 2, fixes.position_m)
    return np.linalg.norm((found_m - true_m)[:, : 3 if readings.height_m is None else 2], axis=1)


def usable_sigma(calibration: Calibration) -> Floats:
    """(L,) noise to weigh readings by: never zero, and infinite for an LED that gives no light."""
    sigma = np.maximum(calibration.sigma, 1e-7 * calibration.channel.gain.max())
    return sigma if calibration.usable is None else np.where(calibration.usable, sigma, np.inf)


def _points(
    rss: Floats,
    height_m: float | None,
    normal: Floats | None,
    floor: float | None,
    ceiling: float | None,
) -> Readings:
    return Readings(np.arange(float(len(rss))), rss, height_m, False, normal, floor, ceiling)


def _part(survey: Survey, rows: Ints) -> Survey:
    return Survey(
        survey.position_m[rows],
        survey.rss[rows],
        survey.recording[rows],
        survey.time_s[rows],
        None if survey.normal is None else survey.normal[rows],
        survey.floor,
        survey.ceiling,
    )

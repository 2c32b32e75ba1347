"""A solved track's positions as they are reported, and their covariance."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from vlp_assets.arrays import Floats
from vlp_assets.estimation.factors.priors import Prior
from vlp_assets.estimation.factors.wall_slopes import wall_slopes
from vlp_assets.estimation.lamps import COLUMNS, OWN_COLUMNS
from vlp_assets.estimation.lit_room import LitRoom
from vlp_assets.estimation.rotations import cross_matrix, turned
from vlp_assets.estimation.solver.marginals import Marginals
from vlp_assets.estimation.solver.problem import Part, Problem, Unknown
from vlp_assets.estimation.solver.system import System
from vlp_assets.estimation.tracking.gains import NEGLIGIBLE, Gains
from vlp_assets.estimation.tracking.track import Track

_LEAST_SD_M = 1e-5


def with_steady_errors(track: Track, gains: Gains) -> Part:
    """The track's problem as its covariance must see it.

    It has no walls, and considers the errors that stay the same all through: the calibration's,
    and the steady part of the tilt and of each LED's own error.
    """
    room, levels = track.room, track.levels
    steady, own = room.settings.steady_share * levels.lasting_share(room), levels.own_total(room)
    modes = gains.modes(room, steady * own)
    # A tilt can hide from the light altogether, so it is taken to be as large as any visible error.
    tilt_rad = float(np.sqrt(steady * (levels.tilt + levels.gain + own)))
    tilt_rad *= tilt_rad > NEGLIGIBLE
    mount = replace(track.rss.mount, steady_tilt_rad=tilt_rad)
    lamps = room.lamps if modes.size else None
    columns = COLUMNS if modes[:, OWN_COLUMNS:].any() else OWN_COLUMNS
    rss = replace(track.rss, mount=mount, lamps=lamps, modes=modes, columns=columns)
    part = track.part(replace(rss, by_walls=wall_slopes(room.lamps, track.values.position_m)))
    sizes = {"calibration_error": modes.shape[2], "steady_tilt": 2 * (tilt_rad > 0)}
    factors = {name: factor for name, factor in part.factors.items() if name != "inside"}
    return Part(
        part.values.but(**{name: np.zeros(size) for name, size in sizes.items()}),
        part.moments,
        {**part.shared, **dict.fromkeys(sizes, Unknown(1.0, considered=True))},
        factors | {name: Prior(name, 1.0) for name in sizes},
    )


def marginals_of(track: Track, gains: Gains) -> Marginals:
    return System(Problem([with_steady_errors(track, gains)])).marginals()


def follows_sensors_clock(track: Track) -> bool:
    """A wall clock that is read in whole seconds cannot say when in the second the light was read.

    An offset between it and a sensor's finer clock is then put down to the light.
    """
    time_s = track.epochs.time_s
    return bool(track.has_lag and time_s[0] > 1e9 and (time_s == np.round(time_s)).all())


def reported_place(
    track: Track, marginals: Marginals, of_photodiode: bool, causal: bool
) -> tuple[Floats, Floats]:
    """At the epochs' times, and of the odometry's origin unless `of_photodiode`."""
    values, time_s, lever = track.values, track.epochs.time_s, "odometry_lever_m"
    position_m, velocity = values.position_m, values.velocity_m_s
    slopes: dict[str, Floats] = {"position_m": np.eye(3)}
    covariance_m2 = np.zeros_like(values.rotation)
    if lever in values and not of_photodiode:
        # A filter knows the lever better with each moment.
        step_m = marginals.layout.pick(lever, marginals.step) if causal else 0.0
        lever_m = turned(values.rotation, values[lever] + step_m)
        slopes |= {"rotation": cross_matrix(lever_m), lever: -values.rotation}
        position_m = position_m - lever_m
    # Where two clocks disagree, either may be at fault: a survey's and the light's, or a sensor's.
    timing_s = track.room.calibration.timing_error_s
    if follows_sensors_clock(track):
        offset_s = track.clock_offset_s
        timing_s = max(timing_s, abs(offset_s[0]))
        if causal:
            position_m = position_m + offset_s * velocity
        else:
            position_m = CubicHermiteSpline(time_s, position_m, velocity)(time_s + offset_s)
    elif "light_lag_s" in marginals.shared_columns:
        slopes["light_lag_s"] = -velocity[:, :, None]
    covariance_m2 += timing_s**2 * velocity[:, :, None] * velocity[:, None]
    for one, two in combinations_with_replacement(slopes, 2):
        term = slopes[one] @ marginals.covariance(one, two) @ slopes[two].mT
        covariance_m2 += term if one == two else term + term.mT
    return track.room.clip(position_m), bounded(track.room, covariance_m2)


def bounded(room: LitRoom, covariance_m2: Floats) -> Floats:
    """Positive definite along the free axes, zero along the rest, and no wider than the room."""
    size, free = room.size_m, room.size_m > 0
    cov = 0.5 * (covariance_m2 + covariance_m2.mT) * np.outer(free, free)
    doubtful = np.flatnonzero(np.linalg.det(cov + np.diag(~free)) * cov[:, 0, 0] <= 0)
    if len(doubtful):  # rounding, where the prior was very much wider than the fix
        spreads, axes = np.linalg.eigh(cov[doubtful])
        cov[doubtful] = (axes * np.abs(spreads)[:, None, :]) @ axes.mT
    variance = np.einsum("nii->ni", cov) + _LEAST_SD_M**2
    shrink = np.minimum(0.6 * size / np.sqrt(variance), 1.0)
    cov += (1e-6 * variance + _LEAST_SD_M**2)[:, :, None] * np.eye(3)
    return cov * shrink[:, :, None] * shrink[:, None, :]

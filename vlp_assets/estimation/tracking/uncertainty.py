"""A solved track's positions as they are reported, and their covariance."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from vlp_assets.arrays import Floats
from vlp_assets.estimation.factors.priors import Prior
from vlp_assets.estimation.lit_room import LitRoom
from vlp_assets.estimation.rotations import cross_matrix, turned
from vlp_assets.estimation.solver.marginals import Marginals
from vlp_assets.estimation.solver.problem import Part, Problem, Unknown
from vlp_assets.estimation.solver.system import System
from vlp_assets.estimation.tracking.gains import Gains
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
    mount = replace(track.rss.mount, steady_tilt_rad=tilt_rad)
    part = track.part(replace(track.rss, mount=mount, lamps=room.lamps, modes=modes))
    sizes = {"calibration_error": modes.shape[2], "steady_tilt": 2}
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
    if not follows_sensors_clock(track):
        # Where the surveys' light and truth disagreed in time, either clock may be at fault.
        late_m = track.room.calibration.timing_error_s * velocity
        covariance_m2 += late_m[:, :, None] * late_m[:, None]
        if "light_lag_s" in marginals.shared_columns:
            slopes["light_lag_s"] = -velocity[:, :, None]
    elif causal:
        position_m = position_m + track.clock_offset_s * velocity
    else:
        position_m = CubicHermiteSpline(time_s, position_m, velocity)(time_s + track.clock_offset_s)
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

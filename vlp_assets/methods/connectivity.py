"""Positions from which LEDs are seen, and no more: Eroglu, Guvenc, Pala and Yuksel, "AOA-Based
Localization and Tracking in Multi-Element VLC Systems", and our cell-centroid smoother.

They work in the plane. An RSS log is first reduced to the strongest LED of each access point.
"""

from dataclasses import replace

import numpy as np

from vlp_assets.arrays import Floats, Ints
from vlp_assets.errors import NotApplicable
from vlp_assets.estimation.estimate import Estimate
from vlp_assets.estimation.readings import Readings
from vlp_assets.findings import Finding
from vlp_assets.methods.baseline import (
    located,
    require_own_signals,
    require_track,
    tracked,
    unknown_start,
)
from vlp_assets.methods.filters.kalman import Motion, kalman_filter
from vlp_assets.methods.filters.tuning import likeliest_motion
from vlp_assets.methods.fixes.access_points import AccessPoints
from vlp_assets.methods.fixes.angles import arrival_directions, nearest_to_rays
from vlp_assets.methods.fixes.cells import cell_fixes
from vlp_assets.methods.fixes.hybrid import hand_height_m
from vlp_assets.methods.layouts import visible_access_points
from vlp_assets.methods.orientation import as_faced, require_up_or_down
from vlp_assets.methods.site import Site

WALKING_Q = 0.3  # m^2 / s^3, for a live filter, which cannot learn it from what is yet to come


def bearings(readings: Readings, site: Site) -> Estimate:
    level = _in_the_plane(readings, site)
    why = "fewer than two sectored access points were seen, or their bearings are parallel"
    estimate = located("connectivity-aoa", level, site, _bearing_fixes(level, site), None, why)
    return _with_height_noted("connectivity-aoa", estimate, readings, site)


def bearings_filtered(readings: Readings, site: Site) -> Estimate:
    """The paper gives neither of its constant covariances. R is the cells' mean spread."""
    require_track(readings)
    level = _in_the_plane(readings, site)
    fix_m, start = _bearing_fixes(level, site), unknown_start(level, site)
    centre_m, spread_m2 = _cells(level, site)
    squares_m2 = np.einsum("nkk->n", spread_m2) + ((fix_m - centre_m) ** 2).sum(axis=1)
    is_fixed = np.isfinite(squares_m2)
    variance_m2 = np.full(len(level), squares_m2[is_fixed].sum() / max(2 * is_fixed.sum(), 1))
    motion = likeliest_motion(level.time_s, fix_m, variance_m2 * _stays(fix_m)[0], start)
    track = kalman_filter(level.time_s, fix_m, variance_m2, motion, start)
    estimate = tracked("connectivity-kalman", level, site, track, fix_m)
    return _with_height_noted("connectivity-kalman", estimate, readings, site)


def cell_centroid(readings: Readings, site: Site, smooth: bool = True) -> Estimate:
    """The centroid and spread of each epoch's cell, smoothed. Every epoch gets a position."""
    level = _in_the_plane(readings, site)
    centre_m, spread_m2 = _cells(level, site)
    anywhere_m2 = np.diag([*(site.room.max_m - site.room.min_m)[:2] ** 2 / 12, 0.0])
    start, is_blind = unknown_start(level, site), np.isnan(centre_m[:, 0])
    if level.is_track and not is_blind.all():
        # A stay in a cell is one measurement, repeated. The process noise and the error bars
        # count it once; the path is better for every epoch's pull.
        in_all, so_far = _stays(centre_m)
        once_m2 = spread_m2 * (in_all if smooth else so_far**2)[:, None, None]
        motion = Motion(WALKING_Q, axes=2)
        if smooth:
            motion = likeliest_motion(level.time_s, centre_m, once_m2, start)
        path, wary = (
            kalman_filter(level.time_s, centre_m, noise_m2, motion, start, smooth=smooth)
            for noise_m2 in (spread_m2, once_m2)
        )
        covariance = _no_wider(wary.covariance, spread_m2, anywhere_m2)
        estimate = tracked("cell-centroid", level, site, replace(path, covariance=covariance), None)
    else:
        centre_m[is_blind], spread_m2[is_blind] = start.state[:3], anywhere_m2
        estimate = Estimate(centre_m, spread_m2)
    return _with_height_noted("cell-centroid", estimate, readings, site)


def _no_wider(covariance: Floats, spread_m2: Floats, anywhere_m2: Floats) -> Floats:
    """However long it stays or goes unseen, the receiver is within its cell, or the room."""
    limit_m2 = np.where(np.isnan(spread_m2[:, :1, :1]), anywhere_m2, spread_m2)
    wider = np.einsum("nkk->n", covariance[:, :3, :3]) > np.einsum("nkk->n", limit_m2)
    covariance[wider, :3, :3] = limit_m2[wider]
    return covariance


def _stays(fix_m: Floats) -> tuple[Ints, Ints]:
    """For each epoch, how many epochs its stay at one fix lasts in all, and has lasted so far."""
    arrives = np.append(True, (fix_m[1:] != fix_m[:-1]).any(axis=1))
    stay = np.cumsum(arrives) - 1
    return np.bincount(stay)[stay], np.arange(len(stay)) - np.flatnonzero(arrives)[stay] + 1


def _in_the_plane(readings: Readings, site: Site) -> Readings:
    """The readings as a connectivity log at one height."""
    require_own_signals(site)
    require_up_or_down(readings, site)
    height_m = _assumed_m(readings, site) if readings.height_m is None else readings.height_m
    if readings.connectivity:
        return replace(readings, height_m=height_m)
    points = _sectored(site)
    strength = np.nan_to_num(readings.rss / site.calibration.channel.gain, nan=-np.inf)
    visible = visible_access_points(readings, site.calibration)
    seen = np.full(strength.shape, np.nan)
    for a in np.flatnonzero(points.tells_angle):
        leds = np.flatnonzero(points.group == a)
        seen[np.arange(len(seen)), leds[strength[:, leds].argmax(axis=1)]] = visible[:, a]
    return replace(readings, rss=seen, height_m=height_m, connectivity=True)


def _assumed_m(readings: Readings, site: Site) -> float:
    return hand_height_m(site.room, as_faced(readings, site).calibration.channel.facing)


def _sectored(site: Site) -> AccessPoints:
    points = AccessPoints.of(site.calibration.channel.leds)
    if points.tells_angle.sum() < 2:
        raise NotApplicable(
            "it needs two access points whose LEDs point different ways (`access_point` and "
            "`direction`)."
        )
    return points


def _bearing_fixes(level: Readings, site: Site) -> Floats:
    points, axes = _sectored(site), site.calibration.channel.leds.direction[:, :2]
    length = np.linalg.norm(axes, axis=1, keepdims=True)
    # An LED that faces straight down has no bearing.
    bearing = np.where(length > 1e-6, axes / np.maximum(length, 1e-6), 0.0)
    direction = arrival_directions(1.0 * (level.rss > 0.5), bearing, points.members)
    used = np.broadcast_to(points.tells_angle, direction.shape[:2])
    found_m = nearest_to_rays(points.position_m[:, :2], direction, used)
    return site.room.clip(np.column_stack([found_m, np.full(len(level), level.height_m)]))


def _cells(level: Readings, site: Site) -> tuple[Floats, Floats]:
    height_m = float(level.height_m or 0.0)
    channel = as_faced(level, site).calibration.channel
    centre_m, spread_m2 = cell_fixes(level.rss, channel, site.room, height_m)
    centre_m = np.column_stack([centre_m, np.full(len(level), height_m)])
    return centre_m, np.pad(spread_m2, ((0, 0), (0, 1), (0, 1)))


def _with_height_noted(method: str, estimate: Estimate, readings: Readings, site: Site) -> Estimate:
    """Where the height was to be solved for, say that it was not."""
    if readings.height_m is not None:
        return estimate
    if estimate.covariance_m2 is not None:
        estimate.covariance_m2[:, 2, 2] += (site.room.max_m[2] - site.room.min_m[2]) ** 2 / 12
    height_m = _assumed_m(readings, site)
    message = f"{method} cannot solve for the height, and takes it to be {height_m:g} m."
    mend = "Give `height_m` if it is known."
    finding = Finding("height_assumed", message, mend, severity="info", value=height_m)
    return replace(estimate, findings=(*estimate.findings, finding))

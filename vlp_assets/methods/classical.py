"""The baselines that Vatansever's thesis describes in section 3.3: lateration, scene analysis
and proximity."""

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.errors import NotApplicable
from vlp_assets.estimation.estimate import Estimate
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.baseline import (
    equal_sigma,
    global_fixes,
    is_censored,
    located,
    require_own_signals,
    require_rss,
)
from vlp_assets.methods.fixes.access_points import AccessPoints
from vlp_assets.methods.fixes.facing import usual_normal
from vlp_assets.methods.fixes.fix import limits_of
from vlp_assets.methods.fixes.hybrid import hand_height_m
from vlp_assets.methods.fixes.lateration import circular_lateration, ranges_of
from vlp_assets.methods.fixes.neighbours import neighbour_fixes
from vlp_assets.methods.layouts import visible_access_points
from vlp_assets.methods.orientation import as_faced, require_facing, require_up_or_down
from vlp_assets.methods.priors import usable_sigma
from vlp_assets.methods.site import Site
from vlp_assets.optics.geometry import UP

MOST_TILT_DEG = 20.0
MOST_CIRCLES = 6  # the range to a far lamp is the least certain, and counts as much as any
BATCH = 8192


def lateration(readings: Readings, site: Site) -> Estimate:
    require_rss(readings)
    require_own_signals(site)
    require_up_or_down(readings, site)
    site = as_faced(readings, site)
    calibration, channel = site.calibration, site.calibration.channel
    way = 1.0 if channel.facing[2] > 0 else -1.0
    require_facing(readings, site, way * UP)
    if readings.height_m is None:
        raise NotApplicable("ranges follow from RSS only at a known height; give `height_m`.")
    points = AccessPoints.of(channel.leds)
    faces_it = way * channel.leds.direction[:, 2] < -np.cos(np.radians(MOST_TILT_DEG))
    if len(np.unique(points.group[faces_it])) < 3:
        raise NotApplicable(f"it needs three lamps that face {'down' if way > 0 else 'up'}.")
    clear = visible_access_points(readings, calibration)[:, points.group] & ~is_censored(readings)
    rss = np.where(clear & faces_it, readings.rss - calibration.ambient, np.nan)
    position_m = np.full((len(readings), 3), readings.height_m, dtype=np.float64)
    for first in range(0, len(rss), BATCH):
        ranges_m = ranges_of(rss[first : first + BATCH], channel, readings.height_m)
        np.put_along_axis(ranges_m, np.argsort(ranges_m)[:, MOST_CIRCLES:], np.nan, axis=1)
        found_m = circular_lateration(channel.leds.position_m[:, :2], ranges_m)
        position_m[first : first + BATCH, :2] = found_m
    why = "fewer than three lamps were clear of the noise, or those that were lie in a line"
    return located("lateration", readings, site, position_m, None, why)


def nearest_neighbours(readings: Readings, site: Site) -> Estimate:
    """The four surveyed points with the nearest RSS, weighted by nearness.

    The model stands in for a reading that is missing, in the survey or in the recording.
    """
    require_rss(readings)
    if site.survey is None:
        raise NotApplicable("it looks readings up in a survey, and the campaign has none.")
    survey, is_read = site.survey, np.isfinite(readings.rss)
    require_facing(readings, site, usual_normal(survey.normal, site.calibration.channel.facing))
    site = as_faced(readings, site)
    used = is_read.any(axis=0) & np.isfinite(usable_sigma(site.calibration))
    is_lit = (readings.rss[:, used] > limits_of(readings)[0]).any(axis=1)
    rss = readings.rss
    if not is_read[is_lit][:, used].all():
        rss = _filled(
            rss,
            global_fixes(readings, site, equal_sigma(readings, site)).position_m,
            readings,
            site,
        )
    is_lit &= np.isfinite(rss[:, used]).all(axis=1)
    position_m = np.full((len(readings), 3), np.nan)
    if is_lit.any():
        surveyed = _filled(survey.rss, survey.position_m, readings, site)[:, used]
        position_m[is_lit] = neighbour_fixes(rss[is_lit][:, used], surveyed, survey.position_m)
    return located("nearest-neighbours", readings, site, position_m, None, "too few LEDs were read")


def proximity(readings: Readings, site: Site) -> Estimate:
    """In line with the strongest access point; in a connectivity log, amid those that are seen."""
    require_own_signals(site)
    require_up_or_down(readings, site)
    calibration = as_faced(readings, site).calibration
    points = AccessPoints.of(calibration.channel.leds)
    chosen = visible_access_points(readings, calibration)
    if not readings.connectivity:
        rss = np.nan_to_num(readings.rss - calibration.ambient) / calibration.channel.gain
        strength = np.where(chosen, rss @ points.members, -np.inf)
        chosen = chosen & (np.arange(len(points)) == strength.argmax(axis=1)[:, None])
    count = chosen.sum(axis=1, keepdims=True)
    position_m = chosen @ points.position_m / np.where(count > 0, count, np.nan)
    position_m[:, 2] = hand_height_m(site.room, calibration.channel.facing)
    return located("proximity", readings, site, position_m, None, "no access point was visible")


def _filled(rss: Floats, position_m: Floats, readings: Readings, site: Site) -> Floats:
    rows, rss = np.flatnonzero(np.isnan(rss).any(axis=1)), rss.copy()
    modelled = site.calibration.channel.rss(position_m[rows]) + site.calibration.ambient
    rss[rows] = np.where(np.isnan(rss[rows]), np.clip(modelled, *limits_of(readings)), rss[rows])
    return rss

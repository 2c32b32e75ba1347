"""In a room turned upside down or on its side, a method does as upright, or says why it cannot."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.methods.rooms import errors_m, surveyed, wander
from tests.methods.test_published import run_all
from vlp_assets.estimation.maps.fingerprint_map import FingerprintMap
from vlp_assets.methods.priors import Trials, fit_priors
from vlp_assets.optics.geometry import Room
from vlp_assets.optics.grid import Grid
from vlp_assets.simulation.studies.blocking import site_with
from vlp_assets.simulation.studies.five_leds import five_led_site

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TURNS = {
    "floor": np.diag([1.0, -1.0, -1.0]),
    "wall at +x": np.array([[0.0, 0, 1], [1, 0, 0], [0, 1, 0]]),
    "wall at -y": np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]]),
}
ON_THE_FLOOR_PLAN = {"lateration", "proximity", "ray", "cell-centroid"}
ON_THE_FLOOR_PLAN |= {"connectivity-aoa", "connectivity-kalman"}
WITHOUT_ATTITUDE = {"fingerprint-ekf", "fingerprint-ekf-modelled", "fingerprint-ekf-averaged"}
WITHOUT_ATTITUDE |= {"nearest-neighbours"}


def turned(site, turn):
    channel, corners_m = site.calibration.channel, [site.room.min_m, site.room.max_m] @ turn.T
    places_m, axes = channel.leds.position_m @ turn.T, channel.leds.direction @ turn.T
    leds = replace(channel.leds, position_m=places_m, direction=axes)
    return replace(
        site,
        room=Room(corners_m.min(axis=0), corners_m.max(axis=0)),
        calibration=replace(
            site.calibration, channel=replace(channel, leds=leds, facing=turn[:, 2])
        ),
        survey=replace(site.survey, position_m=site.survey.position_m @ turn.T),
    )


def mean_errors_m(readings, site, true_m):
    found = run_all(readings, site)
    each_m = {name: errors_m(estimate, true_m) for name, estimate in found.items()}
    # Under a lone access point the particles scatter, and where to is chance.
    each_m["particle-filter"][40:55] = np.nan
    return {name: np.nanmean(values_m) for name, values_m in each_m.items()}


@cache
def upright(lamps, rise_m):
    site = surveyed(five_led_site() if lamps == "plain" else site_with(7), rise_m=rise_m)
    readings, true_m = wander(site, 100, rise_m=rise_m)
    if lamps != "plain":
        readings.rss[40:50, 7:] = np.nan  # a lone access point, whose fix is a ray
    return site, readings, true_m, mean_errors_m(readings, site, true_m)


def assert_as_upright(found_m, upright_m):
    worse = {name: m for name, m in found_m.items() if not m < 1.25 * upright_m[name] + 0.01}
    assert not worse, {name: upright_m[name] for name in worse}


@pytest.mark.parametrize("lamps", ["plain", "access points"])
@pytest.mark.parametrize(("side", "rise_m"), [("floor", 0.0), *((side, 0.3) for side in TURNS)])
def test_with_the_channel_facing_the_leds(lamps, side, rise_m):
    (site, readings, true_m, upright_m), turn = upright(lamps, rise_m), TURNS[side]
    readings = replace(readings, height_m=readings.height_m and -readings.height_m)
    found_m = mean_errors_m(readings, turned(site, turn), true_m @ turn.T)
    assert set(found_m) == set(upright_m) - (set() if side == "floor" else ON_THE_FLOOR_PLAN)
    assert_as_upright(found_m, upright_m)


@pytest.mark.parametrize(("lamps", "rise_m"), [("plain", 0.0), ("access points", 0.3)])
def test_with_only_the_attitude_turned_over(lamps, rise_m):
    (site, readings, true_m, upright_m), turn = upright(lamps, rise_m), TURNS["floor"]
    site, down = turned(site, turn), turn[:, 2]
    channel = replace(site.calibration.channel, facing=-down)
    grid = Grid.covering(site.room, 0.1, (-1.25,))
    site = replace(
        site,
        calibration=replace(site.calibration, channel=channel),
        fingerprint_map=FingerprintMap.tabulated(channel, grid, channel.rss(grid.centres())),
        survey=replace(site.survey, normal=np.tile(down, (len(site.survey), 1))),
    )
    height_m = readings.height_m and -readings.height_m
    readings = replace(readings, height_m=height_m, normal=np.tile(down, (len(readings), 1)))
    found_m = mean_errors_m(readings, site, true_m @ turn.T)
    assert set(found_m) == set(upright_m)
    assert_as_upright(found_m, upright_m)


@pytest.mark.parametrize("swing_deg", [0, 50])
def test_before_a_wall_at_a_stated_height_and_turning_from_side_to_side(swing_deg):
    site = turned(upright("plain", 0.3)[0], TURNS["wall at +x"])
    time_s, calibration = np.arange(200) / 10, site.calibration
    true_m = [1.0, 2.5, 2.2] + np.sin(np.outer(time_s, [0.5, 0.3, 0])) * [0.3, 1.3, 0]
    yaw_deg = swing_deg * np.sin(0.8 * time_s)
    normal = Rotation.from_euler("z", yaw_deg[:, None], degrees=True).apply([1, 0, 0])
    rss = np.random.default_rng(0).normal(
        calibration.channel.rss(true_m, normal), calibration.sigma
    )
    readings = replace(
        upright("plain", 0.0)[1], time_s=time_s, rss=rss, height_m=2.2, normal=normal
    )
    found_m = mean_errors_m(readings, site, true_m)
    assert WITHOUT_ATTITUDE & set(found_m) == (set() if swing_deg else WITHOUT_ATTITUDE)
    assert len(found_m) >= 13
    assert max(found_m.values()) < 0.3, found_m


@pytest.mark.parametrize("side", TURNS)
def test_error_priors(side):
    site, turn = upright("access points", 0.3)[0], TURNS[side]
    trials, other = (
        Trials.draw(each.room, each.calibration, None, None) for each in (site, turned(site, turn))
    )
    for share in (0.02, 0.5, 0.98):
        assert np.quantile(other.position_m @ turn, share, axis=0) == pytest.approx(
            np.quantile(trials.position_m, share, axis=0), abs=0.2
        )
    # On the same places, since a mean error owes much to a few of them.
    other = replace(
        other,
        position_m=trials.position_m @ turn.T,
        readings=trials.readings,
        visible=trials.visible,
    )
    assert fit_priors(other).mean_error_m == pytest.approx(fit_priors(trials).mean_error_m, rel=0.2)

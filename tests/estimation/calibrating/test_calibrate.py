from dataclasses import replace

import numpy as np
import pytest

from tests.estimation.calibrating.rooms import World, unit
from vlp_assets.estimation.calibrating.calibrate import calibrate
from vlp_assets.estimation.calibrating.darkness import find_deaths
from vlp_assets.estimation.calibrating.survey import Survey
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds, Room
from vlp_assets.optics.lamps import access_point_axes

FIVE, NINE = (2, 2, True), (3, 3, False)


def warnings_of(found):
    return [(each.kind, each.led) for each in found.findings if each.severity == "warning"]


def assert_recovered(found, world, gain=0.02, order=0.06):
    channel = found.calibration.channel
    np.testing.assert_allclose(channel.gain, world.channel.gain, rtol=gain)
    np.testing.assert_allclose(1 + channel.order, 1 + world.channel.order, rtol=order)


def error_m(world, found, position_m, survey=None):
    return world.score(found.calibration, world.map_of(found, survey), position_m)[0]


@pytest.mark.parametrize("order", [0.3, 3.0, 15.0])
def test_a_survey_gives_gain_order_and_tilt(order):
    world = World.random(1, order=order, noise=0.001)
    found = world.calibrate(world.survey(150))
    assert_recovered(found, world)
    turn = found.calibration.channel.leds.direction - world.channel.leds.direction
    assert np.degrees(np.linalg.norm(turn, axis=1)).max() < 1
    assert (found.calibration.source, warnings_of(found)) == ("survey", [])


def test_leds_of_different_makes_are_not_shrunk_together():
    world = World.random(1, noise=0.002)
    gain, order = world.channel.gain * [1, 8, 1, 0.3, 1], np.array([0.3, 3, 1, 0.5, 2])
    world.channel = replace(world.channel, gain=gain, order=order)
    assert_recovered(world.calibrate(world.survey(150)), world)


def test_shadows_and_a_late_clock_do_not_bend_a_survey():
    world = World.random(3, order=2.0, noise=0.003)
    survey = world.moving_survey(400, shadows=0.2, lag_s=0.4)
    found = world.calibrate(survey)
    assert error_m(world, found, survey.position_m) < 0.005
    assert found.corrections.lag_s[0] == pytest.approx(0.4, abs=0.03)


def test_floor_and_ceiling_are_censoring():
    world = World.random(3, order=2.0, noise=0.005)
    survey = world.survey(300)
    floor, ceiling = np.quantile(survey.rss, [0.5, 0.95])
    survey = replace(survey, rss=survey.rss.clip(floor, ceiling), floor=floor, ceiling=ceiling)
    assert_recovered(world.calibrate(survey), world, gain=0.03)


def test_unknown_noise_and_an_ambient_level_come_from_the_residuals():
    world = World.random(1, noise=0.002)
    survey, sigma = world.survey(500), world.sigma * [1, 1, 2, 3, 4]
    rss = world.mean_rss(survey.position_m) + sigma * world.rng.standard_normal(survey.rss.shape)
    survey = replace(survey, rss=rss + 0.03 * world.peak)
    found = calibrate(world.blank, world.room, sigma * np.nan, survey).calibration
    np.testing.assert_allclose(found.sigma, sigma, rtol=0.25)
    np.testing.assert_allclose(found.ambient, 0.03 * world.peak, rtol=0.25)


def test_a_tilting_receiver_is_measured():
    world = World.random(3, rough=True)
    tilt_rad = world.calibrate(world.survey(300)).calibration.tilt_error_rad
    assert np.degrees(tilt_rad) == pytest.approx(1.5, rel=0.4)


def test_given_values_stay_exactly_as_given():
    world = World.random(1, noise=0.002)
    gain = np.where([1, 0, 0, 1, 0], world.channel.gain * 1.01, np.nan)
    order = np.where([1, 1, 0, 0, 0], world.channel.order, np.nan)
    given = replace(world.blank, gain=gain, order=order)
    found = calibrate(given, world.room, world.sigma, world.survey(100))
    channel = found.calibration.channel
    assert (channel.gain[[0, 3]] == gain[[0, 3]]).all() and (channel.order[:2] == order[:2]).all()
    assert (channel.leds.direction[0] == world.stated.direction[0]).all()
    assert_recovered(found, world, gain=0.05, order=0.15)


def test_access_points_with_stated_directions():
    corners = np.array([[0, 0, 3], [5, 0, 3], [5, 5, 3], [0, 5, 3.0]])
    axes = np.vstack([access_point_axes(unit([2.5, 2.5, -0.5] - c), 4) for c in corners])
    ids = tuple(f"L{k}" for k in range(16))
    leds = Leds(ids, corners.repeat(4, axis=0), axes, tuple("AAAABBBBCCCCDDDD"))
    rng = np.random.default_rng(0)
    channel = Channel(leds, rng.uniform(0.8, 1.2, 16), np.full(16, 10.0))
    world = World(rng, Room(np.zeros(3), np.array([5, 5, 3.0])), leds, channel, 0.1, 0.002)
    found = world.calibrate(readings=world.readings(world.scatter(300)))
    assert_recovered(found, world, gain=0.05)
    assert warnings_of(found) == []


def test_self_calibration_in_many_rooms():
    scores = []
    for seed in range(200, 210):
        world = World.random(seed, rough=seed >= 205)
        path = world.path(500)
        found = world.calibrate(readings=world.readings(path, shadows=0.15))
        assert warnings_of(found) == [], seed
        scores.append(world.score(found.calibration, world.map_of(found), path[::2]))
    errors_m, inside = np.transpose(scores)
    assert errors_m.mean() < 0.05 and errors_m.max() < 0.12
    assert 0.9 < inside.mean() < 0.995


def test_error_bars_hold_after_a_survey():
    inside = []
    for seed in range(200, 206):
        world = World.random(seed, rough=seed % 2 == 1)
        survey = world.survey(120)
        found = world.calibrate(survey)
        power_map = world.map_of(found, survey)
        inside.append(world.score(found.calibration, power_map, world.scatter(400))[1])
    assert 0.92 < np.mean(inside) < 0.98


def test_self_calibration_in_three_dimensions():
    world = World.random(3, order=2.0, noise=0.003, solve_height=True)
    position_m = world.scatter(400)
    found = world.calibrate(readings=replace(world.readings(position_m), is_track=False))
    assert error_m(world, found, position_m) < 0.03
    assert warnings_of(found) == []


def test_a_small_survey_and_readings_beat_either_alone():
    world = World.random(4, order=2.0, noise=0.005)
    survey, position_m = world.survey(5), world.scatter(400)
    readings = world.readings(position_m)
    both = world.calibrate(survey, readings)
    alone = [world.calibrate(survey), world.calibrate(readings=readings)]
    assert both.calibration.source == "survey+readings"
    assert error_m(world, both, position_m) < min(error_m(world, f, position_m) for f in alone)


def test_a_survey_along_one_line_is_less_sure_beside_it():
    world = World.random(4, order=2.0, noise=0.003)
    line_m = np.linspace([0.1, 0.5, 0], [0.9, 0.5, 0], 200) * world.room.max_m + [0, 0, 0.8]
    survey = Survey(line_m, world.read(line_m), np.zeros(200, int), np.full(200, np.nan))
    found = world.calibrate(survey)
    power_map = world.map_of(found, survey)
    beside_m = line_m * [1, 0.4, 1]
    assert power_map.variance(beside_m).mean() > 10 * power_map.variance(line_m).mean()
    assert world.score(found.calibration, power_map, beside_m)[1] > 0.85


@pytest.mark.parametrize(
    ("layout", "route", "cause"),
    [
        (FIVE, lambda world: world.scatter(1).repeat(200, axis=0), "hardly moves"),
        (FIVE, lambda world: np.linspace([1, 1, 0.8], [3, 3.2, 0.8], 200), "one line"),
        ((2, 2, False), lambda world: world.path(400), "height unknown and 4 LEDs"),
    ],
)
def test_readings_that_cannot_determine_it_are_said_to(layout, route, cause):
    world = World.random(2, layout, order=1.0, noise=0.003, solve_height=layout != FIVE)
    position_m = route(world)
    found = world.calibrate(readings=world.readings(position_m))
    (finding,) = found.findings
    assert finding.kind == "calibration_undetermined" and cause in finding.message and finding.mend
    assert world.score(found.calibration, world.map_of(found), position_m)[1] > 0.9


def recorded(world, surveyed):
    return (world.survey(60), None) if surveyed else (None, world.readings(world.path(500)))


@pytest.mark.parametrize("surveyed", [True, False])
@pytest.mark.parametrize("layout", [FIVE, NINE])
class TestFaults:
    @pytest.fixture
    def world(self, layout):
        return World.random(7, layout, order=1.5, noise=0.003)

    def test_a_moved_led_is_found_where_it_is(self, world, surveyed):
        recordings, true_m = recorded(world, surveyed), world.stated.position_m
        stated_m = true_m.copy()
        stated_m[1] += [0.3, -0.2, 0.0]
        world.stated = replace(world.stated, position_m=stated_m)
        found = world.calibrate(*recordings)
        assert warnings_of(found) == [("led_moved", "L2")]
        np.testing.assert_allclose(found.calibration.channel.leds.position_m, true_m, atol=0.1)
        assert error_m(world, found, world.scatter(100)) < 0.05

    def test_swapped_labels(self, world, surveyed):
        recordings, true_m = recorded(world, surveyed), world.stated.position_m
        stated_m = true_m.copy()
        stated_m[[0, 4]] = stated_m[[4, 0]]
        world.stated = replace(world.stated, position_m=stated_m)
        found = world.calibrate(*recordings)
        assert warnings_of(found) == [("swapped_labels", "L1")]
        assert "L1 and L5" in found.findings[0].message
        assert (found.calibration.channel.leds.position_m == true_m).all()

    def test_a_dead_led_spoils_no_other(self, world, surveyed):
        survey, readings = recorded(world, surveyed)
        rss = (survey or readings).rss
        rss[:, 2] = np.abs(world.rng.normal(0, world.sigma[2], len(rss)))
        found = world.calibrate(survey, readings)
        assert warnings_of(found) == [("dead_led", "L3")]
        alive = np.array(found.calibration.usable)
        assert np.flatnonzero(~alive).tolist() == [2]
        gain = found.calibration.channel.gain
        np.testing.assert_allclose(gain[alive], world.channel.gain[alive], rtol=0.06)


def test_an_led_that_dies_is_told_from_leds_that_are_left_behind():
    world = World.random(4, order=10.0, noise=0.003)
    path = np.linspace([0.1, 0.4, 0], [0.9, 0.6, 0], 300) * world.room.max_m + [0, 0, 0.8]
    calibration, readings = world.calibrate(world.survey(200)).calibration, world.readings(path)
    assert find_deaths(readings, calibration, world.room) == {}
    readings.rss[200:, 10] = 0.0
    assert find_deaths(readings, calibration, world.room) == {10: 200}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", [(1, 1, False), (3, 1, False)])
@pytest.mark.parametrize("count", [1, 6])
@pytest.mark.parametrize("value", [np.nan, 0.0, -1.0, 7.0])
def test_next_to_nothing_still_gives_finite_values(layout, count, value):
    world = World.random(0, layout)
    survey, readings = world.survey(count), world.readings(world.path(count))
    survey.rss[:], readings.rss[:] = value, value
    found = calibrate(world.blank, world.room, world.sigma * np.nan, survey, [readings])
    assert np.isfinite(found.calibration.channel.packed).all()
    assert (found.calibration.sigma > 0).all()
    assert (found.calibration.source == "nominal") == (value != 7.0)

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.methods.rooms import errors_m, surveyed, wander
from vlp_assets.errors import InputError, NotApplicable
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.maps.fingerprint_map import FingerprintMap
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.connectivity import cell_centroid
from vlp_assets.methods.registry import METHODS, find_method
from vlp_assets.methods.site import Site
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds
from vlp_assets.optics.grid import Grid
from vlp_assets.simulation.loading import load_scenario
from vlp_assets.simulation.recordings import connectivity
from vlp_assets.simulation.scene import Scene
from vlp_assets.simulation.studies.blocking import site_with
from vlp_assets.simulation.studies.five_leds import ROOM, SIGMA, five_led_site

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PUBLISHED = [name for name in METHODS if not name.startswith("default")]
NEED_ANGLES = {"ray", "adaptive-kalman-asymptotic", "connectivity-aoa", "connectivity-kalman"}
NEED_ANGLES.add("cell-centroid")
COARSE_M = {"proximity": 1.3, "nearest-neighbours": 0.25, "lateration": 0.25, "ray": 1.5}
COARSE_M |= {"connectivity-aoa": 1.5, "connectivity-kalman": 1.5, "cell-centroid": 0.8}


@cache
def lamps(rise_m=0.0):
    return surveyed(five_led_site(), rise_m=rise_m)


def run_all(readings, site):
    """The estimates of the methods that apply, each checked for what all of them promise."""
    estimates, given = {}, readings.rss.copy()
    for name in PUBLISHED:
        try:
            estimate = estimates[name] = METHODS[name].estimate(readings, site)
        except NotApplicable:
            continue
        assert estimate.position_m.shape == (len(readings), 3), name
        missing = np.isnan(estimate.position_m).any(axis=1)
        explained = [f for f in estimate.findings if f.kind == "no_position"]
        assert missing.sum() == sum(f.value for f in explained), name
        assert all(f.message.startswith(f"{name} ") for f in estimate.findings), name
        found_m = estimate.position_m[~missing]
        assert np.array_equal(found_m, site.room.clip(found_m)), name
        assert readings.height_m is None or (found_m[:, 2] == readings.height_m).all(), name
        if estimate.covariance_m2 is not None and name != "hybrid":
            spread = np.linalg.eigvalsh(estimate.covariance_m2[~missing])
            assert (spread[:, 0] >= -1e-9 * spread[:, 2]).all(), name
            assert (np.einsum("nkk->nk", estimate.covariance_m2[~missing]) >= 0).all(), name
    np.testing.assert_array_equal(readings.rss, given)
    return estimates


@pytest.mark.parametrize("rise_m", [0.0, 0.3])
def test_plain_lamps(rise_m):
    readings, true_m = wander(lamps(rise_m), rise_m=rise_m)
    estimates = run_all(readings, lamps(rise_m))
    assert set(PUBLISHED) - set(estimates) == NEED_ANGLES | ({"lateration"} if rise_m else set())
    mean_m = {name: np.nanmean(errors_m(found, true_m)) for name, found in estimates.items()}
    for name, error_m in mean_m.items():
        assert error_m < COARSE_M.get(name, 0.1), name
    for name in ("ekf-allan", "ukf", "adaptive-kalman"):
        assert mean_m[name] < 0.9 * mean_m["adaptive-least-squares-allan"], name
    for name in ("moving-average", "wavelet", "ekf", "adaptive-least-squares-allan"):
        assert mean_m[name] < 0.9 * mean_m["adaptive-least-squares"], name


@pytest.mark.parametrize("name", ["adaptive-least-squares-allan", "ekf-allan", "ukf"])
def test_ellipses_hold_where_the_model_is_exact(name):
    site = five_led_site(SIGMA / 3)
    readings, true_m = wander(site, 2000)
    estimate = METHODS[name].estimate(readings, site)
    error_m = (estimate.position_m - true_m)[:, :2]
    precision = np.linalg.inv(estimate.covariance_m2[:, :2, :2])
    assert 0.9 < (np.einsum("ni,nij,nj->n", error_m, precision, error_m) < 5.991).mean() < 0.99


def test_access_points_that_are_blocked_at_random():
    site = site_with(7)
    readings, true_m = wander(site, 300, 0.9, rise_m=0.2)
    rng = np.random.default_rng(0)
    blocked = np.repeat(rng.random((300, 4)) < 0.25, 7, axis=1)
    dark = rng.normal(0, site.calibration.sigma, blocked.shape)
    estimates = run_all(replace(readings, rss=np.where(blocked, dark, readings.rss)), site)
    rmse_m = {n: np.nanmean(errors_m(found, true_m) ** 2) ** 0.5 for n, found in estimates.items()}
    assert set(estimates) >= NEED_ANGLES
    assert rmse_m["kalman"] < rmse_m["hybrid"] < rmse_m["ray"]
    for name in ("adaptive-kalman", "adaptive-kalman-fixed", "adaptive-kalman-asymptotic"):
        assert rmse_m[name] < 0.6 * rmse_m["kalman"], name


def test_holes_floor_values_and_a_long_gap():
    readings, true_m = wander(lamps())
    rss = np.maximum(readings.rss, 0.02)
    rss[np.random.default_rng(0).random(rss.shape) < 0.05] = np.nan
    rss[:3] = rss[50:55] = np.nan
    time_s = readings.time_s + 86_400 * (np.arange(200) >= 120)
    estimates = run_all(replace(readings, rss=rss, floor=0.02, time_s=time_s), lamps())
    for name, estimate in estimates.items():
        assert np.nanmedian(errors_m(estimate, true_m)[120:]) < COARSE_M.get(name, 0.1), name
        assert np.isnan(estimate.position_m[:3]).all(), name
    assert np.isfinite(estimates["ekf-allan"].position_m[3:]).all()


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_the_unit_of_rss_and_ambient_light_change_nothing(unit):
    site, (readings, _) = five_led_site(), wander(lamps(), 40)
    channel = site.calibration.channel
    scaled = Calibration(
        replace(channel, gain=channel.gain * unit), SIGMA * unit, ambient=0.1 * unit
    )
    found = run_all(replace(readings, rss=(readings.rss + 0.1) * unit), Site(ROOM, scaled))
    for name, estimate in run_all(readings, site).items():
        near_m = 0.05 if name == "particle-filter" else 0.01
        assert np.nanmean(errors_m(found[name], estimate.position_m)) < near_m, name


@pytest.mark.parametrize("rise_m", [0.0, 0.2])
@pytest.mark.parametrize("case", ["one epoch", "all missing", "dark", "one LED read", "no noise"])
def test_thin_recordings(case, rise_m):
    for site in (lamps(), site_with(3)):
        readings, _ = wander(site, 1 if case == "one epoch" else 12, rise_m=rise_m)
        rss = {
            "all missing": readings.rss * np.nan,
            "dark": readings.rss * 0,
            "one LED read": np.where(np.arange(readings.rss.shape[1]) == 2, readings.rss, np.nan),
        }.get(case, readings.rss)
        if case == "no noise":
            site = replace(
                site, calibration=replace(site.calibration, sigma=0 * site.calibration.sigma)
            )
        assert len(run_all(replace(readings, rss=rss), site)) >= 17


def test_one_led():
    channel = Channel(Leds.facing_down(np.array([[2, 2, 2.8]])), np.ones(1), np.ones(1))
    site = surveyed(Site(ROOM, Calibration(channel, np.full(1, 0.001))), 50)
    estimates = run_all(wander(site, 20)[0], site)
    assert "least-squares" not in estimates
    assert estimates["hybrid"].position_m[0] == pytest.approx([2, 2, 1.25])


def test_points_are_located_alone_and_filters_say_why_not():
    readings = replace(wander(lamps(), 30)[0], is_track=False)
    backward = run_all(replace(readings, rss=readings.rss[::-1]), lamps())
    for name, estimate in run_all(readings, lamps()).items():
        np.testing.assert_allclose(estimate.position_m, backward[name].position_m[::-1], atol=1e-9)
    with pytest.raises(NotApplicable, match="time series"):
        METHODS["ekf"].estimate(readings, lamps())


def test_the_particle_filter_is_seeded():
    readings, _ = wander(lamps(), 30)
    first, second = (METHODS["particle-filter"].estimate(readings, lamps()) for _ in range(2))
    np.testing.assert_array_equal(first.position_m, second.position_m)


def test_the_fingerprint_ekf_follows_its_map_and_its_cell_size():
    def bump(position_m):
        return 0.03 * np.sin(position_m[:, :1] + np.arange(5))

    site = surveyed(five_led_site(SIGMA / 10), 20_000)
    survey, channel = site.survey, site.calibration.channel
    site = replace(site, survey=replace(survey, rss=survey.rss + bump(survey.position_m)))
    readings, true_m = wander(site)
    readings = replace(readings, rss=readings.rss + bump(true_m))

    def mean_m(name, cell_m):
        grid = Grid.covering(ROOM, cell_m, (1.25,))
        rss = channel.rss(grid.centres()) + bump(grid.centres())
        mapped = replace(site, fingerprint_map=FingerprintMap.tabulated(channel, grid, rss))
        return errors_m(METHODS[name].estimate(readings, mapped), true_m).mean()

    assert mean_m("fingerprint-ekf", 0.02) < 0.3 * mean_m("fingerprint-ekf", 0.2)
    modelled_m = mean_m("fingerprint-ekf-modelled", 0.05)
    assert mean_m("fingerprint-ekf", 0.05) < 0.4 * modelled_m
    assert mean_m("fingerprint-ekf-averaged", 0.05) < 0.4 * modelled_m


def test_a_connectivity_log_of_plain_lamps():
    site = five_led_site()
    readings, true_m = wander(site, 600)
    seen = 1.0 * (site.calibration.channel.rss(true_m) > 0.08)
    seen[:5] = seen[200:220] = 0
    log = Readings(readings.time_s, seen, connectivity=True)
    estimates = run_all(log, site)
    assert set(estimates) == {"cell-centroid", "proximity"}
    centroid_m, nearest_m = (
        np.linalg.norm((estimates[name].position_m - true_m)[:, :2], axis=1)
        for name in ("cell-centroid", "proximity")
    )
    assert centroid_m.mean() < 0.7 * np.nanmean(nearest_m)
    assert [f.kind for f in estimates["cell-centroid"].findings] == ["height_assumed"]
    for other in (replace(log, is_track=False), replace(log, rss=0 * seen)):
        assert np.isfinite(cell_centroid(other, site).position_m).all()


def test_an_unknown_name_gets_the_nearest():
    assert find_method("ekf") is METHODS["ekf"]
    with pytest.raises(InputError, match="Did you mean 'adaptive-kalman'"):
        find_method("Adaptive_Kalman")


@pytest.mark.parametrize("bearing_sd_deg", [0, 4])
def test_the_centroid_smoother_on_sectors_with_noisy_edges(bearing_sd_deg):
    scene = Scene.of(load_scenario("sectors"))
    site = Site(scene.room, Calibration(scene.channel, np.ones(40)))
    readings, true_m = wander(site, 1000, 1.0)
    ray = (true_m[:, None] - scene.leds.position_m)[:, :, :2] @ [1, 1j]
    turn = np.radians(np.random.default_rng(0).normal(0, bearing_sd_deg, (1000, 4)))
    along = ray * np.exp(1j * turn[:, scene.access_point]) / (scene.leds.direction[:, :2] @ [1, 1j])
    log = replace(
        readings, rss=1.0 * connectivity(along.real, scene.access_point), connectivity=True
    )
    estimates = run_all(log, site)
    ours, theirs = estimates["cell-centroid"], estimates["connectivity-kalman"]
    assert errors_m(ours, true_m).mean() < 0.65 * errors_m(theirs, true_m).mean()
    error_m, precision = (
        (ours.position_m - true_m)[:, :2],
        np.linalg.inv(ours.covariance_m2[:, :2, :2]),
    )
    assert (np.einsum("ni,nij,nj->n", error_m, precision, error_m) < 5.991).mean() > 0.88

"""What each setting does to an RSS or connectivity log."""

import allantools
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.simulation.scenarios import Simulated, walk
from vlp_assets.simulation import recorder

QUIET = {"noise": {"sigma": 0}}
LONG_REST = walk(kind="still", duration_s=1000)
WALK = walk(kind="waypoints", duration_s=200)


def test_a_log_is_the_channel_along_its_truth_and_attitude(tmp_path):
    recording = {"id": "walk", "role": "track", "route": {"kind": "waypoints"}, "attitude": True}
    receiver = {"tilt_sd_deg": 5, "height_sd_m": 0.1, "wobble_s": 0.1}
    made = Simulated(tmp_path, "tiny", QUIET, {"recordings": [recording], "receiver": receiver})
    angles = made.table("walk.attitude.csv").select("yaw_deg", "pitch_deg", "roll_deg").to_numpy()
    normal = Rotation.from_euler("ZYX", angles, degrees=True).apply([0, 0, 1])
    assert made.rss == pytest.approx(made.scene.channel.rss(made.truth, normal), rel=1e-4)
    assert angles[:, 1:].std() == pytest.approx(5, rel=0.15)
    assert made.truth[:, 2].std() == pytest.approx(0.1, rel=0.2)
    assert made.manifest["receiver"] == {"height_m": 1.25}


def test_white_noise_for_each_led(tmp_path):
    made = Simulated(tmp_path, "tiny", LONG_REST, {"noise": {"sigma": [1, 2, 3, 4, 5]}})
    assert made.rss.std(axis=0) == pytest.approx([1, 2, 3, 4, 5], rel=0.03)


def test_noise_set_by_snr(tmp_path):
    made = Simulated(tmp_path, "lamps-25", LONG_REST, {"noise": {"snr_db": 20}})
    assert made.rss.std(axis=0) / made.rss.mean(axis=0) == pytest.approx(0.1, rel=0.03)


def test_shot_and_thermal_noise_are_the_floor(tmp_path):
    made = Simulated(tmp_path, "lamps-25", LONG_REST, {"noise": {"snr_db": 150}})
    shot_a2 = 2 * 1.602e-19 * 640e3 * (0.54 * made.rss[0].sum() + 740e-6 * 0.562)
    assert made.rss.std(axis=0) * 0.54 / np.sqrt(shot_a2 + 2.73e-19) == pytest.approx(1, rel=0.03)


def test_coloured_noise_has_its_size_and_correlation(tmp_path):
    noise = {"sigma": 0, "coloured_sigma": 2, "coloured_s": 0.5}
    rss = Simulated(tmp_path, "tiny", LONG_REST, {"noise": noise}).rss
    rss = rss - rss.mean(axis=0)
    assert rss.std() == pytest.approx(2, rel=0.03)
    assert (rss[5:] * rss[:-5]).mean() / rss.var() == pytest.approx(np.exp(-1), abs=0.03)


def test_random_walk_has_its_allan_deviation(tmp_path):
    made = Simulated(tmp_path, "tiny", LONG_REST, {"noise": {"sigma": 0, "random_walk": 0.2}})
    deviation = allantools.oadev(made.rss[:, 0], rate=10, data_type="freq", taus=[3])[1]
    assert deviation[0] == pytest.approx(0.2, rel=0.1)


def test_blocking_darkens_whole_access_points(tmp_path):
    made = Simulated(tmp_path, "access-points", QUIET, LONG_REST)
    dark = (made.rss == 0).reshape(-1, 4, 7)
    assert (dark.all(axis=2) == dark.any(axis=2)).all()
    assert dark.mean() == pytest.approx(0.25, abs=0.01)
    assert dark.all(axis=(1, 2)).mean() == pytest.approx(0.25**4, abs=0.002)


def test_shadows_only_lower_rss_last_and_cover_their_share(tmp_path):
    made = Simulated(tmp_path, "tiny", QUIET, WALK, {"shadows": {"share": 0.15}})
    passed = made.rss / made.scene.rss(made.truth)
    shaded = (passed < 0.999).any(axis=1)
    assert 0.2 <= passed.min() < passed.max() < 1.001
    assert shaded.mean() == pytest.approx(0.15, abs=0.01)
    assert 1.2 < 0.1 * shaded.sum() / (np.diff(shaded.astype(int)) == 1).sum() < 2
    assert (passed < 0.999).sum(axis=1).max() == 2


@pytest.mark.parametrize("kind", ["diffusing", "extreme-diffuser"])
def test_a_diffusing_lamp_wanders_about_its_average(tmp_path, kind):
    noise = {"snr_db": None, "shot": False, "diffuser_s": 0.1}
    changes = {"every_lamp": {"kind": kind}, "noise": noise}
    made = Simulated(tmp_path, "lamps-25", walk(kind="still", duration_s=100), changes)
    emitters, centre = made.scene.emitters, [2.5, 2.5, 0]
    assert made.rss.mean(axis=0) / emitters.rss(centre)[0] == pytest.approx(1, rel=0.02)
    assert (made.rss.var(axis=0) / emitters.variance(centre)).mean() == pytest.approx(1, rel=0.1)


def test_reflections_pass_a_blockage_and_sum_to_the_impulse_response(tmp_path):
    changes = {
        "room": {"reflectivity": 0.6},
        "shadows": {"blocking": 1},
        "output": {"impulse_response_m": [2.5, 2.5, 1.25]},
    }
    made = Simulated(tmp_path, "tiny", QUIET, walk(kind="still", duration_s=1), changes)
    response = made.table("impulse_response.csv").drop("delay_s").to_numpy()
    assert made.rss.min() > 0
    assert made.rss[0] == pytest.approx(response.sum(axis=0) - response.max(axis=0), rel=1e-3)


def test_connectivity_names_the_sector_that_holds_the_receiver(tmp_path):
    made = Simulated(tmp_path, "sectors")
    x, y, _ = made.truth.T
    assert (made.rss.sum(axis=1) == 4).all()
    assert (made.rss[:, :10].argmax(axis=1) == np.degrees(np.arctan2(y, x)) // 9).all()


def test_floor_field_of_view_and_unlit_leds(tmp_path):
    recording = {"id": "walk", "role": "points", "route": {"kind": "grid"}, "lit": ["L3"]}
    receiver = {"rss_floor": 0.5, "fov_deg": 45}
    made = Simulated(tmp_path, "tiny", QUIET, {"recordings": [recording], "receiver": receiver})
    # Within 1.578 m of the middle lamp lie 9 of the 25 points.
    assert (made.rss > 0.5).sum(axis=0).tolist() == [0, 0, 9, 0, 0]
    assert made.rss.min() == 0.5
    assert made.manifest["receiver"] == {"height_m": 1.25, **receiver}


def test_the_size_of_a_block_changes_nothing(tmp_path, monkeypatch):
    changes = {
        "every_lamp": {"kind": "diffusing"},
        "receiver": {"tilt_sd_deg": 3},
        "noise": {"coloured_sigma": 1, "random_walk": 1, "snr_db": 30},
        "shadows": {"share": 0.3, "blocking": 0.2},
    }
    whole = Simulated(tmp_path / "whole", "tiny", changes)
    monkeypatch.setattr(recorder, "_BLOCK_VALUES", 2000)
    assert Simulated(tmp_path / "cut", "tiny", changes).rss == pytest.approx(whole.rss, rel=1e-5)


def test_steps_of_ambient_light_and_of_some_lamps(tmp_path):
    faults = [
        {"kind": "ambient_step", "added": 7.0, "start_s": 2, "end_s": 4},
        {"kind": "lamps_dimmed", "factor": 0.2, "leds": ["L1", "L3"], "start_s": 6, "ramp_s": 2},
    ]
    made = Simulated(tmp_path, "tiny", QUIET, walk(kind="waypoints"), {"faults": faults})
    plain = made.scene.rss(made.truth)
    added = (made.rss - plain)[[19, 20, 39, 40]]
    assert added == pytest.approx(np.outer([0, 7, 7, 0], np.ones(5)), abs=0.02)
    factors = (made.rss / plain)[[60, 70, 200]]
    assert factors == pytest.approx(1 - np.outer([0, 0.4, 0.8], [1, 0, 1, 0, 0]), rel=1e-3)


@pytest.mark.parametrize(
    ("beam", "share"), [("batwing", 2.0), ("downlight", 0.525), ("panel", 0.9)]
)
def test_a_luminaires_beam_on_its_axis_and_at_45_degrees(tmp_path, beam, share):
    lamp = {"id": "L1", "position_m": [2, 2, 2.8], "gain": 1, "beam": beam}
    scene = Simulated(tmp_path, "tiny", walk(kind="still"), {"lamps": [lamp]}).scene
    place_m = scene.leds.position_m[0] - [[0, 0, 1], [1, 0, 1]]
    found = (scene.rss(place_m) / scene.channel.rss(place_m))[:, 0]
    assert found == pytest.approx([1, share], rel=0.06)


def test_misplaced_leds_are_stated_where_they_are_not(tmp_path):
    faults = [{"kind": "misplaced_leds", "sd_m": 0.2}]
    made = Simulated(tmp_path, "tiny", walk(kind="still"), {"faults": faults})
    stated_m = np.array([led["position_m"] for led in made.manifest["leds"]])
    off_m = made.scene.channel.leds.position_m - stated_m
    assert off_m[:, :2].std() == pytest.approx(0.2, rel=0.5) and not off_m[:, 2].any()

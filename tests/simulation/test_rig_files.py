"""The files of a carrier's campaign agree with each other, and turned rooms with upright ones."""

import hashlib

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from tests.simulation.rigs.motions import KINDS, PERFECT_IMU, PERFECT_ODOMETRY
from tests.simulation.scenarios import Simulated, walk

CLEAN = {"noise": {"sigma": 0}}
ROUTE = {"kind": "waypoints", "rest_s": 1, "duration_s": 8, "speed_m_s": 0.6}
WALK = {"recordings": [{"id": "walk", "role": "track", "attitude": True, "route": ROUTE}]}


def rotations(run):
    angles = run.table("walk.attitude.csv").drop("time_s").to_numpy()
    return Rotation.from_euler("xyz", angles, degrees=True)


@pytest.mark.parametrize("kind", KINDS)
def test_light_truth_attitude_and_gyroscope_tell_of_one_motion(tmp_path, kind):
    imu = PERFECT_IMU | {"mount_deg": [0, 0, 0], "clock_offset_s": 0, "rate_hz": 200}
    changes = {"odometry": False, "imu": imu, "carrier": {"lean_deg": [0, 0]}}
    run = Simulated(tmp_path, kind, CLEAN, WALK, changes)
    attitude = rotations(run)
    normal = attitude.apply(run.scenario.receiver.direction)
    assert run.rss == pytest.approx(run.scene.rss(run.truth, normal), rel=1e-4)
    rates = run.table("walk.imu.csv").select("wx_rad_s", "wy_rad_s", "wz_rad_s").to_numpy()
    turned = np.diff(cumulative_trapezoid(rates, dx=0.005, axis=0, initial=0)[::20], axis=0)
    steps = (attitude[:-1].inv() * attitude[1:]).as_rotvec()
    assert np.abs(steps).max() > 0.01
    assert turned[: len(steps)] == pytest.approx(steps, abs=3e-4)


def test_with_odometry_the_truth_marks_its_origin(tmp_path):
    odometry = PERFECT_ODOMETRY | {"slips": 0, "missing": 0, "rate_hz": 10}
    wheels = Simulated(tmp_path / "with", "wheeled", WALK, {"odometry": odometry})
    bare = Simulated(tmp_path / "without", "wheeled", WALK, {"odometry": False, "imu": False})
    assert (wheels.rss == bare.rss).all()
    apart_m = np.linalg.norm(wheels.truth - bare.truth, axis=1)
    assert apart_m == pytest.approx(np.hypot(0.08, 0.03), abs=1e-5)
    own_m = wheels.table("walk.odometry.csv").select("x_m", "y_m").to_numpy()[:-1]
    assert np.linalg.norm(own_m - own_m[0], axis=1) == pytest.approx(
        np.linalg.norm(wheels.truth - wheels.truth[0], axis=1), abs=1e-4
    )
    assert {"imu", "odometry"} <= set(wheels.manifest["recordings"][0])
    assert not {"imu", "odometry"} & set(bare.manifest["recordings"][0])


@pytest.mark.parametrize(
    ("kind", "stated"), [("wheeled", 0.4), ("carried", None), ("flying", None)]
)
def test_only_a_constant_height_is_stated(tmp_path, kind, stated):
    manifest = Simulated(tmp_path, kind, WALK).manifest
    assert (manifest.get("receiver", {}) | manifest["recordings"][0]).get("height_m") == stated


def test_a_left_handed_room_mirrors_the_sensors_and_nothing_else(tmp_path):
    perfect = {"imu": PERFECT_IMU | {"mount_deg": [0, 0, 0]}}
    right, left = (
        Simulated(
            tmp_path / str(is_left), "wheeled", WALK, perfect, {"room": {"left_handed": is_left}}
        )
        for is_left in (False, True)
    )
    assert (right.rss == left.rss).all()
    signs = [1, 1, -1, 1, -1, 1, -1]
    assert (
        right.table("walk.imu.csv").to_numpy() * signs == left.table("walk.imu.csv").to_numpy()
    ).all()
    turns = [run.table("walk.odometry.csv")["yaw_deg"][-1] - 30 for run in (right, left)]
    assert turns[0] * turns[1] < 0


def test_darkness_takes_all_light_for_its_time(tmp_path):
    spells = [{"kind": "darkness", "start_s": s, "duration_s": d} for s, d in ((1, 2), (5, 0.5))]
    run = Simulated(
        tmp_path, "tiny", CLEAN, WALK, {"faults": spells, "room": {"reflectivity": 0.4}}
    )
    assert np.flatnonzero(~run.rss.any(axis=1)).tolist() == [*range(10, 30), *range(50, 55)]


def cube(folder, turn, output):
    """A 3 m cube with reflecting walls, turned about its middle."""

    def moved(point):
        return (turn @ (np.array(point) - 1.5) + 1.5).tolist()

    places = [(0.5, 0.6, 3), (2.4, 0.7, 3), (1.4, 2.5, 3)]
    lamps = [
        {"id": f"L{i}", "position_m": moved(place), "frequency_hz": 1100 + 700 * i}
        for i, place in enumerate(places)
    ]
    return Simulated(
        folder,
        "tiny",
        CLEAN,
        walk(kind="path", points_m=[moved((0.5, 0.6, 1.5)), moved((2.4, 0.7, 1.5))]),
        {"lamps": lamps, "every_lamp": {"gain": 100, "direction": (-turn[:, 2]).tolist()}},
        {"room": {"max_m": [3, 3, 3], "reflectivity": 0.5}, "output": {"kind": output}},
        {"receiver": {"height_m": 1.5, "direction": turn[:, 2].tolist()}},
    )


@pytest.mark.parametrize("turn", [np.diag([1, -1, -1]), np.roll(np.eye(3), 1, axis=0)])
def test_a_turned_room_gives_the_same_light(tmp_path, turn):
    upright, turned = (
        cube(tmp_path / f"log{i}", t, "rss") for i, t in enumerate([np.eye(3), turn])
    )
    assert turned.rss == pytest.approx(upright.rss, rel=1e-5)
    assert turned.manifest["receiver"]["direction"] == turn[:, 2].tolist()
    assert turned.manifest["leds"][0]["direction"] == (-turn[:, 2]).tolist()
    assert 0.5 < cube(tmp_path / "capture", turn, "capture").samples.max() / 4095 < 0.95


def test_the_first_releases_folder_is_still_recognised(tmp_path):
    manifest = (Simulated(tmp_path, "tiny").folder / "campaign.toml").read_bytes()
    assert hashlib.sha256(manifest).hexdigest()[:16] == "b29d89a06ea0a323"

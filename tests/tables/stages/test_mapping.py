import shutil

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests import campaigns
from tests.campaigns import drop_last_rows, editing, files_of, rewritten, simulated
from tests.estimation.calibrating.rooms import World
from tests.estimation.real_rooms import FOUR, RealRoom
from vlp_assets.errors import InputError
from vlp_assets.simulation.loading import load_scenario
from vlp_assets.simulation.writing import write_campaign
from vlp_assets.tables.stages.mapping_rows import calibration_from, calibration_output

REST = {"kind": "still", "points_m": [[2.0, 2.3]], "duration_s": 10}
WALK = {"kind": "waypoints", "duration_s": 40, "speed_m_s": 0.8, "smooth_s": 0.8}
SWEEP = {"kind": "sweep", "spacing_m": 1.0, "speed_m_s": 0.8, "smooth_s": 0.6}
RECORDINGS = [
    {"id": "rest", "role": "static", "route": REST, "truth": False},
    {"id": "survey", "role": "survey", "route": SWEEP},
    {"id": "walk", "role": "track", "route": WALK},
]
GIVEN = {"output": {"state_gains": True}, "every_lamp": {"tilt_deg": [0, 0]}}


def simulate(folder, **changes):
    return simulated(folder, "tiny", {"recordings": RECORDINGS, **changes})


def build(folder, until=None):
    store = folder.parent / f"{folder.name}-store"
    if until:
        campaigns.build(folder, store, methods=["default"], until=until)
    else:
        campaigns.processed(folder, store, ["default"])
    return store


def table(store, name):
    return pl.read_parquet(store / name, hive_partitioning=False)


def warnings_of(store):
    return table(store, "findings").filter(severity="warning")


def messages(store, kind):
    return " ".join(table(store, "findings").filter(kind=kind)["message"])


def test_a_calibration_comes_back_from_its_rows():
    world = World.random(1)
    made = world.calibrate(world.survey(30)).calibration
    output = calibration_output(made, world.stated, ["survey"] * 5, ["allan"] * 5)
    loaded, position_m = calibration_from(output.frames, output.facts), world.scatter(9)
    assert (loaded.channel.packed == made.channel.packed).all()
    for name in ("model_variance", "receiver_modes", "parameter_modes"):
        np.testing.assert_allclose(
            getattr(loaded, name)(position_m), getattr(made, name)(position_m)
        )


def test_a_rooms_terms_come_back_from_the_rows():
    world = RealRoom.of(3, FOUR, off_m=0.1, beams=("batwing",), reflectance=0.7)
    made = world.calibrate(world.survey(200)).calibration
    output = calibration_output(made, world.stated, ["survey"] * 4, ["allan"] * 4)
    assert output.frames["reflectance"].to_list() == pytest.approx([0.7] * 4, abs=0.1)
    assert output.frames["position_sd_m"].is_between(1e-4, 0.1).all()
    loaded, position_m = calibration_from(output.frames, output.facts), world.scatter(9)
    rss = loaded.lamps(position_m[:, 2]).rss(position_m)
    np.testing.assert_allclose(rss, made.lamps(position_m[:, 2]).rss(position_m))
    np.testing.assert_allclose(rss, world.mean_rss(position_m), atol=0.01 * world.peak)
    np.testing.assert_allclose(loaded.parameter_modes(position_m), made.parameter_modes(position_m))


def test_the_manifest_says_how_well_a_place_is_known(tmp_path):
    folder = simulate(tmp_path / "lab")
    with editing(folder) as manifest:
        manifest["leds"][0]["position_m"][0] += 0.15
        manifest["leds"][0]["position_sd_m"] = 0.2
    first, *others = table(build(folder, "calibrations"), "calibrations").iter_rows(named=True)
    assert first["x_m"] == pytest.approx(manifest["leds"][0]["position_m"][0] - 0.15, abs=0.03)
    assert 0 < first["position_sd_m"] < 0.1
    assert all(row["position_sd_m"] is None for row in others)


def test_a_large_survey_calibrates_alone_and_a_small_one_does_not(tmp_path):
    folder = simulate(tmp_path / "lab")
    store = build(folder, "fingerprint_maps")
    rows, lamps = table(store, "calibrations"), load_scenario("tiny").lamps
    np.testing.assert_allclose(rows["gain"], [lamp.gain for lamp in lamps], rtol=0.01)
    assert rows.select("source", "noise_source").unique().rows() == [("survey", "allan")]
    before = files_of(store)
    drop_last_rows(folder / "walk.csv")
    changed = {name for name, _ in rewritten(before, files_of(build(folder, "fingerprint_maps")))}
    assert "rss" in changed and not changed & {"calibrations", "fingerprint_maps"}
    small = build(write_campaign(load_scenario("tiny"), tmp_path / "tiny"), "calibrations")
    assert set(table(small, "calibrations")["source"]) == {"survey+readings"}


def test_with_a_walk_alone_it_says_where_calibration_and_noise_came_from(tmp_path):
    store = build(simulate(tmp_path / "lab", leave_out=["survey", "rest"]))
    assert "self-calibrated" in messages(store, "calibration_source")
    assert "taken from the calibration's residuals" in messages(store, "noise_source")
    np.testing.assert_allclose(table(store, "calibrations")["sigma"], 0.4, rtol=0.3)
    assert warnings_of(store).is_empty()


@pytest.mark.parametrize(
    ("fault", "kind", "changes"),
    [
        ({"kind": "dead_led", "led": "L2"}, "dead_led", {}),
        ({"kind": "dead_led", "led": "L2", "recording": "walk", "start_s": 20}, "dead_led", {}),
        ({"kind": "moved_led", "led": "L2"}, "led_moved", GIVEN | {"leave_out": ["survey"]}),
        ({"kind": "swapped_labels", "led": "L2", "other": "L3"}, "swapped_labels", GIVEN),
        ({"kind": "clock_offset", "recording": "survey"}, "clock_offset", {}),
    ],
)
def test_each_fault_raises_its_finding_once(tmp_path, fault, kind, changes):
    found = warnings_of(build(simulate(tmp_path / "lab", faults=[fault], **changes)))
    own = found.filter(pl.col("kind").is_in(["dead_led", "led_moved", "swapped_labels", kind]))
    assert own.select("kind", "led").rows() == [(kind, fault.get("led"))]
    assert own["mend"][0]
    if "start_s" in fault:
        assert own["start_s"][0] == pytest.approx(20, abs=0.2)
    if kind == "clock_offset":
        assert own["value"][0] == pytest.approx(-0.5, abs=0.03)


def test_an_led_that_moved_after_the_survey_is_found_from_the_walk(tmp_path):
    after = simulate(tmp_path / "after", faults=[{"kind": "moved_led", "led": "L2"}])
    folder = simulate(tmp_path / "lab")
    shutil.copy(after / "walk.csv", folder / "walk.csv")
    moved = warnings_of(build(folder)).filter(kind="led_moved")
    assert moved.select("led", "value").rows() == [("L2", pytest.approx(0.3, abs=0.05))]


@pytest.fixture(scope="module")
def surveyed_store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("carried") / "first"
    return build(simulate(folder, room={"reflectivity": 0.4}), "fingerprint_maps")


@pytest.fixture
def later(tmp_path, surveyed_store):
    folder = simulate(tmp_path / "later", seed=2, leave_out=["survey"], room={"reflectivity": 0.4})
    with editing(folder) as manifest:
        manifest["calibration"] = {"file": str(surveyed_store / "calibrations" / "campaign=first")}
        manifest["leds"].reverse()
    return folder


def test_a_calibration_and_its_map_carry_over_in_any_order_of_leds(later, surveyed_store):
    store = build(later)
    for name, columns in (
        ("calibrations", ["led", "gain", "order", "direction_x", "gain_sd"]),
        ("fingerprint_maps", ["led", "x_m", "y_m", "rss", "sigma"]),
    ):
        carried, first = (table(each, name).select(columns) for each in (store, surveyed_store))
        assert_frame_equal(carried.sort(columns[:3]), first.sort(columns[:3]))
    assert set(table(store, "calibrations")["source"]) == {"file"}
    assert table(store, "accuracy")["mean_m"][0] < 0.02
    assert warnings_of(store).is_empty()


def test_a_copy_of_the_file_carries_the_calibration(later, surveyed_store):
    shutil.copy(surveyed_store / "calibrations/campaign=first/all.parquet", later / "room.parquet")
    with editing(later) as manifest:
        manifest["calibration"]["file"] = "room.parquet"
    gains = table(build(later, "fingerprint_maps"), "calibrations")["gain"]
    assert gains.reverse().equals(table(surveyed_store, "calibrations")["gain"])


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        (lambda m: m["leds"].pop(), "only it has L1"),
        (lambda m: m["leds"][0].update(position_m=[1, 1, 2.8]), "it has L5 at"),
        (lambda m: m["leds"][0].update(gain=3.0), "the manifest gives 3"),
        (lambda m: m["calibration"].update(file="walk.csv"), "not a calibration"),
        (lambda m: m["calibration"].update(file="gone.parquet"), "no such file"),
    ],
)
def test_a_calibration_that_does_not_fit_is_refused_before_any_table(later, edit, said):
    with editing(later) as manifest:
        edit(manifest)
    with pytest.raises(InputError, match=said):
        build(later)
    assert not list(later.parent.glob("later-store/*/campaign=*/*"))


@pytest.mark.parametrize(
    ("name", "target_m"), [("massey", 0.090), ("massey-50", 0.107), ("massey-no-survey", 0.116)]
)
def test_massey(built_public, name, target_m):
    store = built_public(name).parent / "store"
    scored = table(store, "accuracy").filter(recording="scored").row(0, named=True)
    assert scored["scored"] == 1469
    assert scored["mean_m"] <= target_m
    assert 0.85 <= scored["inside_95"] <= 0.99
    assert warnings_of(store).is_empty()

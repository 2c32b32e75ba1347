"""Scores of hand-written campaigns, by a method whose positions are known exactly."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import tomli_w

from tests.campaigns import editing, processed
from vlp_assets.estimation.estimate import Estimate
from vlp_assets.methods.own import OWN_METHODS
from vlp_assets.methods.registry import METHODS, Method
from vlp_assets.simulation.loading import load_scenario
from vlp_assets.simulation.writing import write_campaign

TIME_S = np.arange(100) / 10
LEDS = [(1, 1), (1, 3), (3, 1), (3, 3)]


def on_a_line(readings, site):
    """x = 1 + 0.2 t, y = 2, z = 1, with a 95% ellipse of radius 0.12 m and no first position."""
    position_m = np.column_stack([1 + 0.2 * readings.time_s, *np.tile([[2], [1]], len(readings))])
    position_m[0] = np.nan
    return Estimate(position_m, np.tile(np.diag([0.0025, 0.0025, 0]), (len(readings), 1, 1)))


def line_truth(time_s, y_m=2.0):
    return pl.DataFrame({"time_s": time_s, "x_m": 1 + 0.2 * time_s, "y_m": y_m})


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scored")
    noise = np.random.default_rng(0).normal(0, 0.01, (len(TIME_S), 4))
    rss = pl.DataFrame(4 / 36 * 100 + noise, schema=["L0", "L1", "L2", "L3"])
    rss.insert_column(0, pl.Series("time_s", TIME_S)).write_csv(folder / "log.csv")
    rss.select(pl.exclude("time_s")).head(5).write_csv(folder / "points.csv")
    holed = line_truth(TIME_S).with_columns(y_m=pl.when(pl.col("time_s") != 5).then("y_m"))
    truths = {
        "later": line_truth(TIME_S + 0.05),
        "beside": line_truth(TIME_S, 2.1).with_columns(z_m=0.8),
        "holed": holed,
        "gapped": line_truth(TIME_S[(TIME_S < 3.05) | (TIME_S > 5.95)] + 0.0),
        "elsewhen": line_truth(TIME_S + 500),
        "rows": pl.DataFrame({"x_m": [1.0, 1.2, None, 1.6, 1.8], "y_m": [2.0, 2.1, 2.0, 2.2, 2.3]}),
    }
    recordings = [
        {"id": "no truth", "role": "track", "file": "log.csv"},
        {"id": "fixed", "role": "static", "file": "log.csv", "position_m": [2, 2, 1]},
        {"id": "timed points", "role": "points", "file": "log.csv", "truth": "later.csv"},
    ]
    for name, truth in truths.items():
        truth.write_csv(folder / f"{name}.csv")
        role, file = ("points", "points.csv") if name == "rows" else ("track", "log.csv")
        recordings.append({"id": name, "role": role, "file": file, "truth": f"{name}.csv"})
    manifest = {
        "name": "lab",
        "room": {"min_m": [0, 0, 0], "max_m": [4, 4, 3]},
        "receiver": {"height_m": 1},
        "maps": {"cell_m": 0.8},
        "leds": [
            {"id": f"L{i}", "position_m": [*place, 3], "gain": 100, "order": 1}
            for i, place in enumerate(LEDS)
        ],
        "recordings": recordings,
    }
    (folder / "campaign.toml").write_text(tomli_w.dumps(manifest))
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(OWN_METHODS, "line", Method("line", on_a_line))
        return processed(folder, folder / "store", methods=["line"])


def scores(store, recording):
    return store.table("accuracy").filter(recording=recording).collect().row(0, named=True)


@pytest.mark.parametrize("recording", ["later", "timed points"])
def test_truth_sampled_later_is_interpolated(store, recording):
    row = scores(store, recording)
    assert row["rmse_m"] == pytest.approx(0, abs=1e-9)
    assert (row["scored"], row["epochs"], row["availability"]) == (99, 100, 0.99)
    assert row["rmse_vertical_m"] is None


def test_a_track_beside_its_truth_is_not_aligned(store):
    row = scores(store, "beside")
    assert (row["rmse_m"], row["rmse_vertical_m"]) == pytest.approx((0.1, 0.2))
    assert (row["mean_3d_m"], row["inside_95"]) == pytest.approx((np.hypot(0.1, 0.2), 1))
    error = store.table("errors").filter(recording="beside", epoch=7).collect()
    assert error.select("dx_m", "dy_m", "dz_m", "mahalanobis").row(0) == pytest.approx(
        (0, -0.1, 0.2, 2), abs=1e-9
    )


@pytest.mark.parametrize(("recording", "scored"), [("holed", 98), ("gapped", 70)])
def test_an_empty_cell_or_a_gap_is_left_out(store, recording, scored):
    row = scores(store, recording)
    assert (row["scored"], row["max_m"]) == (scored, pytest.approx(0, abs=1e-9))


def test_points_are_matched_row_by_row(store):
    errors = store.table("errors").filter(recording="rows").collect()
    assert errors["epoch"].to_list() == [1, 3, 4]
    assert errors["dy_m"].to_list() == pytest.approx([-0.1, -0.2, -0.3])
    assert scores(store, "rows")["inside_95"] == pytest.approx(1 / 3)


def test_a_static_test_is_scored_against_its_one_position(store):
    row = scores(store, "fixed")
    assert (row["scored"], row["mean_m"]) == (
        99,
        pytest.approx(np.abs(0.2 * TIME_S[1:] - 1).mean()),
    )


def test_truth_that_misses_the_recording_scores_nothing_and_warns(store):
    row = scores(store, "elsewhen")
    assert (row["scored"], row["mean_m"]) == (0, None)
    findings = store.table("findings").filter(kind="truth_overlap").collect()
    assert findings["recording"].to_list() == ["elsewhen"]


def test_without_truth_there_are_tracks_but_no_errors(store):
    tables = ["trajectories", "errors", "accuracy"]
    rows = [store.table(name).filter(recording="no truth").collect().height for name in tables]
    assert rows == [100, 0, 0]


def test_the_bound_of_an_error_is_taken_at_the_truth_and_not_at_the_estimate(store):
    errors = store.table("errors").filter(recording="fixed").collect()
    cells = store.table("dop_maps")
    centre = cells.filter(pl.all_horizontal(pl.col("x_m", "y_m").is_close(2))).collect()
    assert np.ptp(errors["dx_m"].to_numpy()) > 1
    assert errors["bound_m"].to_numpy() == pytest.approx(centre["bound_m"].item())


def test_the_dop_map_has_the_value_worked_by_hand_at_the_centre(store):
    cells = store.table("dop_maps").collect()
    centre = cells.filter((pl.col("x_m") - 2).abs() + (pl.col("y_m") - 2).abs() < 1e-9)
    assert (cells.height, centre["z_m"].item(), centre["visible_leds"].item()) == (25, 1, 4)
    assert centre["hdop"].item() == pytest.approx(np.sqrt(2) * 27 / 400, rel=0.03)
    assert centre["bound_m"].item() == pytest.approx(0.01 * centre["hdop"].item(), rel=0.15)


def test_a_real_receiver_that_leans_is_not_told_that_its_clock_is_off(built_public, tmp_path):
    """With a plain fix as `default`: a tracker that finds the lean itself shows no offset."""
    folder = built_public("wuhan-cart-no-imu")
    plain = replace(METHODS["adaptive-least-squares"], name="default")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(METHODS, "default", plain)
        built = processed(folder, tmp_path / "store", methods=["default"])
    found = built.table("findings").filter(recording="185427").collect()
    assert "clock_offset" not in found["kind"]
    assert 5 < abs(found.filter(kind="travel_lean")["value"].item()) < 15


@pytest.mark.parametrize("late_s", [0.3, -0.8])
def test_a_late_clock_is_found_and_its_mend_gives_the_promised_score(tmp_path, late_s):
    changes = {"faults": [{"kind": "clock_offset", "recording": "walk", "offset_s": late_s}]}
    folder = write_campaign(load_scenario("tiny", changes), tmp_path / "lab")

    def run():
        built = processed(folder, tmp_path / "store", methods=["default"])
        found = built.table("findings").filter(
            pl.col("kind").is_in(["clock_offset", "travel_lean"])
        )
        return found.collect(), scores(built, "walk")["mean_m"]

    found, stated_m = run()
    assert found.select("kind", "value").row(0) == (
        "clock_offset",
        pytest.approx(-late_s, abs=0.05),
    )
    with editing(folder) as manifest:
        walk = manifest["recordings"][-1]
        walk["truth"] = {"path": walk["truth"], "clock_offset_s": found["value"].item()}
    again, mended_m = run()
    assert again.height == 0
    assert f"{100 * mended_m:.1f} cm instead of {100 * stated_m:.1f} cm" in found["message"].item()


def test_a_saturated_recording_does_not_blame_its_truth(built_lab, tmp_path):
    folder, _ = built_lab()
    with editing(folder) as manifest:
        walk = manifest["recordings"][1]
        walk["truth"] = {"path": walk["truth"], "rotation_deg": [0, 0, 180]}
        walk["truth"]["translation_m"] = [*manifest["room"]["max_m"][:2], 0]

    def kinds():
        found = processed(folder, tmp_path / "store").table("findings")
        return set(found.filter(recording=walk["id"]).collect()["kind"])

    assert "truth_frame" in kinds()
    log = pl.read_csv(folder / walk["file"])
    ceiling = log.drop("time_s").max_horizontal().quantile(0.7)
    log.with_columns(pl.exclude("time_s").clip(upper_bound=ceiling)).write_csv(
        folder / walk["file"]
    )
    with editing(folder) as manifest:
        manifest["receiver"]["rss_ceiling"] = ceiling
    assert kinds() & {"saturation", "truth_frame"} == {"saturation"}

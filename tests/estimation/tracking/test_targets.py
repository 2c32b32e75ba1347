"""The accuracy of `default` on the public recordings and in the demo room, through the pipeline."""

import numpy as np
import pytest

from tests.campaigns import editing, simulated, tables_of

# The published methods that do best under shadows; tests/benchmarks/accuracy.py runs them all.
RIVALS = ["fingerprint-ekf", "fingerprint-ekf-modelled", "adaptive-kalman", "kalman"]


def score(table, recording, method="default"):
    return table("accuracy").filter(recording=recording, method=method).row(0, named=True)


class TestPublicRecordings:
    def test_wuhan_cart(self, built_public):
        table = tables_of(built_public("wuhan-cart"))
        assert score(table, "185427")["mean_m"] <= 0.12
        assert score(table, "190105")["mean_m"] <= 0.15
        shadows = table("findings").filter(kind="blockage")
        assert set(shadows["recording"]) == {"190105"}
        assert "L3" in shadows["led"]

    def test_wuhan_cart_error_bars_with_the_clock_offset_stated(self, built_public):
        table = tables_of(built_public("wuhan-cart-offset"))
        assert 0.85 <= table("accuracy")["inside_95"].mean() <= 0.99
        assert table("accuracy")["inside_95"].min() >= 0.85

    @pytest.mark.parametrize("name", ["wuhan-raw", "wuhan-raw-no-attitude"])
    def test_wuhan_raw(self, name, built_public):
        table = tables_of(built_public(name))
        assert score(table, "walk")["mean_m"] <= 0.13
        assert "L6" in table("findings").filter(kind="blockage")["led"]

    def test_wuhan_raw_error_bars_with_the_clock_offset_stated(self, built_public):
        folder = built_public("wuhan-raw")
        with editing(folder) as manifest:
            manifest["recordings"][1]["truth"] = {"path": "truth.csv", "clock_offset_s": -0.2}
        assert 0.85 <= score(tables_of(folder), "walk")["inside_95"] <= 0.99

    def test_owp_rests_and_then_moves_at_the_stated_speed(self, built_public):
        table = tables_of(built_public("owp"))
        for track in table("trajectories").partition_by("recording"):
            resting = (track["time_s"] < track["time_s"][0] + 65).to_numpy()
            position = track.select("x_m", "y_m").to_numpy()
            speed = np.hypot(track["vx_m_s"], track["vy_m_s"]).to_numpy()
            assert (position > 0).all() and (position < [8, 4]).all()
            assert np.ptp(position[resting], axis=0).max() < 0.03
            assert np.median(speed[~resting]) == pytest.approx(0.275, rel=0.1)
        assert set(table("findings").filter(kind="blockage")["recording"]) == {"03-06"}


def test_in_the_shadowed_demo_room_it_halves_the_published_methods_error(tmp_path):
    table = tables_of(simulated(tmp_path / "lab", "demo-shadows"), ["default", *RIVALS])
    best = min(score(table, "walk", method)["rmse_m"] for method in RIVALS)
    assert score(table, "walk")["rmse_m"] <= 0.5 * best


def test_the_shadowed_demo_room_without_a_survey(tmp_path):
    table = tables_of(simulated(tmp_path / "lab", "demo-shadows-no-survey"))
    assert score(table, "walk")["rmse_m"] <= 0.06


def test_error_bars_hold_in_the_demo_room(tmp_path):
    tables = [
        tables_of(simulated(tmp_path / str(seed) / "lab", "demo", {"seed": seed}))
        for seed in range(1, 6)
    ]
    assert 0.92 <= np.mean([score(table, "walk")["inside_95"] for table in tables]) <= 0.98
    assert not any(len(table("findings").filter(severity="warning")) for table in tables)

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from tests.campaigns import simulated, small_campaign, tables_of
from vlp_assets.evaluation.checks.catalogue import CHECKS
from vlp_assets.tables.stages.registry import STAGES

NAMES = {check.name for check in CHECKS}


def in_state(table, state):
    rows = table("checks").filter(state=state)
    return {(row["check"], row["recording"]): row["message"] for row in rows.iter_rows(named=True)}


def test_every_check_is_on_a_table_and_in_the_manual():
    manual = (Path(__file__).parents[3] / "docs" / "checks.md").read_text()
    assert {check.asset for check in CHECKS} <= {stage.name for stage in STAGES}
    assert all(f"| `{name}` |" in manual for name in NAMES)


def test_a_shadow_that_was_ridden_out_fails_no_check(tmp_path):
    table = tables_of(simulated(tmp_path / "lab", changes={"shadows": {"share": 0.1}}))
    assert "blockage" in table("findings")["kind"]
    assert in_state(table, "failed") == {}
    assert set(table("checks")["check"]) == NAMES
    assert not table("checks").select("recording", "check").is_duplicated().any()


def test_a_campaign_without_recordings_has_every_check_and_none_fails(tmp_path):
    table = tables_of(simulated(tmp_path / "lab", changes={"recordings": []}))
    assert set(table("checks")["check"]) == NAMES
    assert in_state(table, "failed") == {}


def test_of_two_recordings_the_one_that_is_60_cm_off_fails(tmp_path):
    walk = {"kind": "waypoints", "duration_s": 10, "speed_m_s": 0.8, "smooth_s": 0.8}
    recordings = [{"id": name, "role": "track", "route": walk} for name in ("one", "two")]
    recordings.append({"id": "grid", "role": "survey", "route": {"kind": "grid", "spacing_m": 0.5}})
    folder = simulated(tmp_path / "lab", changes={"recordings": recordings})
    truth = pl.read_csv(folder / "two.truth.csv")
    off_m = 0.6 * np.sign(np.sin(8 * truth["time_s"].to_numpy()))
    truth.with_columns(pl.col("x_m") + off_m).write_csv(folder / "two.truth.csv")
    table = tables_of(folder)
    assert in_state(table, "failed")["error_bars_hold", "two"].startswith("two: ")
    assert ("error_bars_hold", "one") in in_state(table, "passed")


def test_truth_in_the_log_itself_tests_the_error_bars(tmp_path):
    points = {"role": "points", "route": {"kind": "scatter", "count": 40}}
    recordings = [{"id": name, **points} for name in ("good", "off")]
    changes = {"recordings": recordings, "output": {"state_gains": True}}
    folder = simulated(tmp_path / "lab", changes=changes)
    log = pl.read_csv(folder / "off.csv")
    log.with_columns(pl.col("x_m").reverse()).write_csv(folder / "off.csv")
    table = tables_of(folder, until="checks")
    assert ("error_bars_hold", "off") in in_state(table, "failed")
    assert ("error_bars_hold", "good") in in_state(table, "passed")


def test_two_seconds_of_a_clean_walk_fail_nothing(built_lab):
    assert in_state(tables_of(built_lab()[0], until="checks"), "failed") == {}


@pytest.mark.parametrize("name", ["massey-50", "wuhan-cart", "robot", "wuhan-raw"])
def test_sound_public_recordings_fail_no_check_that_needs_no_truth(built_public, name):
    """The rig of `wuhan-raw` has a clash of tones, which the demodulation subtracts."""
    failed = in_state(tables_of(built_public(name), until="checks"), "failed")
    assert {check for check, _ in failed} <= {"truth_is_sound", "error_bars_hold"}


def test_without_default_the_checks_that_need_it_say_so(tmp_path):
    missed = in_state(tables_of(small_campaign(tmp_path / "lab"), ["ekf"]), "not_run")
    assert "`default`" in missed["one_place_fits", "one"]
    assert "`default`" in missed["truth_is_sound", "two"]

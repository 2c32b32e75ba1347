"""Simulated campaigns through the whole pipeline: each is located, and each fault is named."""

import pytest

from tests.campaigns import simulated, tables_of

WALK = {
    "id": "walk",
    "role": "track",
    "route": {"kind": "waypoints", "duration_s": 10, "speed_m_s": 0.8, "smooth_s": 0.8},
}
SHORT_CAPTURE = {"output": {"state_gains": True}, "recordings": [WALK]}
NO_SURVEY = {"output": {"state_gains": True}, "leave_out": ["survey"]}


def run(folder, name, changes, until=None):
    return tables_of(simulated(folder / "campaign", name, changes), until=until)


def warnings(table):
    return table("findings").filter(severity="warning")


@pytest.mark.parametrize(
    ("name", "changes", "most_m"),
    [
        pytest.param("demo", SHORT_CAPTURE | {"adc": {"chip_rate_hz": 1777}}, 0.05, id="codes"),
        pytest.param("tiny", {}, 0.02, id="rss"),
        pytest.param("sectors", {}, 0.12, id="connectivity"),
        pytest.param("access-points", {"shadows": {"blocking": 0}}, 0.03, id="access-points"),
        pytest.param("lamps-25", {"leave_out": ["straight"]}, 0.07, id="lamps-25"),
    ],
)
def test_a_clean_campaign_is_located_and_raises_no_warning(tmp_path, name, changes, most_m):
    table = run(tmp_path, name, changes)
    assert table("accuracy")["rmse_m"].max() <= most_m
    assert warnings(table)["message"].to_list() == []


def fault(kind, **keys):
    return {"faults": [{"kind": kind, **keys}]}


@pytest.mark.parametrize(
    ("finding", "name", "changes"),
    [
        ("tone_collision", "demo", SHORT_CAPTURE | fault("tone_clash", led="L1", other="L5")),
        ("tone_offset", "demo", SHORT_CAPTURE | fault("tone_offset", led="L1")),
        ("saturation", "demo", SHORT_CAPTURE | fault("clipping", level=0.7)),
        ("dropped_samples", "demo", SHORT_CAPTURE | fault("dropped_samples", start_s=5)),
        ("dead_led", "tiny", NO_SURVEY | fault("dead_led", led="L2")),
        ("swapped_labels", "tiny", fault("swapped_labels", led="L1", other="L2")),
        ("led_moved", "tiny", fault("moved_led", led="L3")),
        ("clock_offset", "tiny", NO_SURVEY | fault("clock_offset", recording="walk")),
        ("gain_drift", "tiny", fault("gain_drift", recording="walk")),
        ("blockage", "tiny", NO_SURVEY | {"shadows": {"share": 0.15}}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_fault_raises_its_own_finding(tmp_path, finding, name, changes):
    found = warnings(run(tmp_path, name, changes))
    assert set(found["kind"]) == {finding}
    assert found["mend"].null_count() == 0
    if led := changes.get("faults", [{}])[0].get("led"):
        assert set(found["led"]) == {led}


def test_the_channel_gain_table_is_nearer_the_light_than_the_readings(tmp_path):
    slow = WALK | {"route": WALK["route"] | {"duration_s": 60, "speed_m_s": 0.05}}
    changes = {"output": {"state_gains": True}, "recordings": [slow]}
    table = run(tmp_path / "noisy", "tiny", changes | {"noise": {"sigma": 2}}, "channel_gains")
    light = run(tmp_path / "clean", "tiny", changes | {"noise": {"sigma": 0}}, "rss")("rss")
    gains, keys = table("channel_gains"), ["recording", "epoch", "time_s", "led"]
    assert gains.select(keys).equals(light.select(keys))
    error = gains["channel_gain"] - light["rss"]
    assert error.std() < 0.6 * (table("rss")["rss"] - light["rss"]).std()
    assert (error / gains["sigma"]).std() == pytest.approx(1, abs=0.3)

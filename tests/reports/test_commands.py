"""vlp compare, export and plan, as typed."""

import json
import re
from pathlib import Path

import polars as pl
import pytest

LAYOUT = """
name = "hall"
room = { min_m = [0, 0, 0], max_m = [4, 4, 3] }
receiver = { height_m = 1 }
leds = [
  { id = "A", position_m = [1, 1, 3], gain = 100, order = 1, frequency_hz = 1000 },
  { id = "B", position_m = [3, 1, 3], gain = 100, order = 1, frequency_hz = 3000 },
  { id = "C", position_m = [2, 3, 3], gain = 100, order = 1, frequency_hz = 1730 },
]
recordings = [{ id = "soon", role = "track", file = "not-yet.csv", sample_rate_hz = 20000 }]
"""


@pytest.fixture
def layout(tmp_path, monkeypatch):
    (tmp_path / "campaign.toml").write_text(LAYOUT)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_compare_prints_each_campaigns_error_and_writes_a_page(store, printed):
    lines = printed(
        "compare", "lab", "bare", "--store", store.root, "--method", "proximity"
    ).splitlines()
    scores = store.table("accuracy").filter(method="proximity").collect()
    for name, mean_m in scores.select("campaign", "mean_m").rows():
        assert f" {100 * mean_m:.1f} " in next(line for line in lines if line.startswith(name))
    assert "Comparison" in (store.root / "reports" / "compare.html").read_text("utf-8")


def test_compare_names_what_it_cannot_find(store, refusal):
    assert "It has: bare, lab" in refusal("compare", "lab", "gone", "--store", store.root)
    assert "Did you mean 'proximity'" in refusal(
        "compare", "lab", "--store", store.root, "--method", "proximty"
    )


def test_export_writes_the_tables_asked_for(store, tmp_path, printed):
    printed("export", "lab", "--store", store.root, "--out", tmp_path, "--tables", "accuracy, leds")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["accuracy.csv", "leds.csv"]


def test_plan_needs_no_recording_and_says_the_same_as_json(layout, printed):
    found = json.loads(printed("plan", layout, "--noise", 0.05, "--json"))
    assert not list(layout.glob("*.html"))
    assert found["tones"]["sample_rate_hz"] == 20_000
    said = printed("plan", layout, "--noise", 0.05)
    assert f"{100 * found['rmse_m']:.1f} cm RMSE" in said
    assert "Harmonic 3 of A lies at 3000 Hz" in said
    assert "Cramér-Rao bound" in (layout / "hall-plan.html").read_text("utf-8")


def test_the_manuals_example_plans_run(layout, printed):
    manual = (Path(__file__).parents[2] / "docs" / "planning.md").read_text("utf-8")
    manifest, command, floor = re.findall(r"```\w+\n(.*?)```", manual, re.DOTALL)
    (layout / "hall").mkdir()
    (layout / "hall" / "campaign.toml").write_text(manifest)
    assert "cm RMSE" in printed(*command.split()[1:])
    for line in floor.splitlines():
        printed(*line.split()[1:])
    assert pl.read_csv(layout / "storey-leds.csv")["channel"].n_unique() == 8


def test_plan_copes_with_one_led(layout, printed):
    lines = LAYOUT.replace("receiver = { height_m = 1 }", "").splitlines()
    (layout / "campaign.toml").write_text("\n".join(lines[:6] + lines[8:]))
    said = printed("plan", layout, "--out", layout / "pages" / "one.html")
    assert "No fix anywhere" in said
    assert "One is not enough" in said


@pytest.mark.parametrize(
    "arguments", [("--noise", "0"), ("--sample-rate", "nan"), ("--out", "campaign.toml")]
)
def test_plan_refuses_a_bad_flag(layout, arguments, refusal):
    assert arguments[0] in refusal("plan", layout, *arguments)
    assert (layout / "campaign.toml").read_text() == LAYOUT

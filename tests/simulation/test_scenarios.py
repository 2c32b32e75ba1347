"""Loading, refusing and writing scenarios."""

import re
from pathlib import Path

import pytest

from tests.simulation.scenarios import walk
from vlp_assets.errors import InputError
from vlp_assets.inputs.manifest.loading import load_campaign
from vlp_assets.simulation.loading import built_in_names, load_scenario
from vlp_assets.simulation.scenario import Scenario
from vlp_assets.simulation.writing import write_campaign

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted((ROOT / "datasets" / "scenarios").glob("*.toml"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("name", built_in_names() + EXAMPLES, ids=lambda name: Path(name).stem)
def test_every_shipped_scenario_writes_a_valid_campaign(tmp_path, name):
    campaign = load_campaign(write_campaign(load_scenario(name), tmp_path))
    assert campaign.name == Path(name).stem
    assert sum(map(len, contents(tmp_path).values())) < 8e6


def test_a_seed_gives_the_same_files_whatever_else_is_recorded(tmp_path):
    first, again, fewer, other = (
        contents(write_campaign(load_scenario("tiny", changes), tmp_path / str(index)))
        for index, changes in enumerate([{}, {}, {"leave_out": ["rest"]}, {"seed": 2}])
    )
    assert first == again
    assert first["walk.csv"] == fewer["walk.csv"] != other["walk.csv"]


@pytest.mark.parametrize("name", ["campaign.toml", "walk.csv", "notes.txt"])
def test_a_users_files_are_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text("mine")
    for out in (tmp_path, tmp_path / name, tmp_path / name / "inside"):
        with pytest.raises(InputError, match=re.escape(str(out))):
            write_campaign(load_scenario("tiny"), out)
    assert contents(tmp_path) == {name: b"mine"}


def test_simulating_again_keeps_a_users_edits(tmp_path):
    write_campaign(load_scenario("tiny"), tmp_path)
    (tmp_path / "walk.csv").write_text("mine")
    write_campaign(load_scenario("tiny"), tmp_path)
    with pytest.raises(InputError, match="Nothing was overwritten"):
        write_campaign(load_scenario("tiny", {"seed": 2}), tmp_path)
    assert (tmp_path / "walk.csv").read_text() == "mine"


def test_an_interrupted_simulation_leaves_nothing(tmp_path):
    def stopping(recordings):
        yield recordings[0]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_campaign(load_scenario("tiny"), tmp_path / "out", stopping)
    assert not list(tmp_path.iterdir())


def fault(**keys):
    return {"faults": [keys]}


@pytest.mark.parametrize(
    ("name", "changes", "said"),
    [
        ("tiny", {"noise": {"sigmaa": 1}}, "noise.sigmaa: unknown key. Did you mean sigma?"),
        ("tiny", {"noise": {"sigma": [1, 2]}}, "noise.sigma: it has 2 values for 5 LEDs"),
        ("tiny", {"noise": {"sigma": -1}}, "noise.sigma"),
        ("tiny", {"noise": {"shot": True}}, 'lamps["L1"].power_w'),
        ("tiny", {"room": {"max_m": [5, 0, 3]}}, "room.max_m"),
        ("tiny", {"room": {"max_m": [4, 4, 3]}}, 'lamps["L1"].position_m'),
        ("tiny", {"room": {"reflectivity": 1.2}}, "room.reflectivity"),
        ("tiny", {"receiver": {"height_m": 2.83}}, "receiver.height_m"),
        ("tiny", {"receiver": {"height_m": float("nan")}}, "receiver.height_m"),
        ("tiny", {"every_lamp": {"power_w": 1}}, "either gain or power_w"),
        ("tiny", {"every_lamp": {"leds": 7}}, "a plain lamp has none"),
        ("tiny", {"every_lamp": {"direction": [0, 0, 0]}}, "direction"),
        ("tiny", {"lamps": []}, "lamps"),
        ("tiny", {"leave_out": ["nap"]}, "leave_out"),
        ("tiny", {"shadows": {"passes": [0.9, 0.1]}}, "shadows.passes"),
        ("tiny", {"recordings": 2 * walk(kind="still")["recordings"]}, "walk is taken"),
        ("tiny", {"recordings": [{"id": "../up", "role": "track"}]}, '["../up"].id'),
        ("tiny", walk(kind="path", points_m=[[1, 1], [9, 1]]), "points_m: [9.0, 1.0, 1.25] is out"),
        ("tiny", walk(kind="path", points_m=[[1, 1], [1, 1]]), "lasts 0 s"),
        ("tiny", walk(kind="path"), "route.points_m"),
        ("tiny", walk(kind="path", points_m=[[1, 1], [2, 1]], times_s=[0, 0]), "route.times_s"),
        ("tiny", walk(kind="triangle", duration_s=5), "duration_s: it means nothing"),
        ("tiny", walk(kind="waypoints", margin_m=3), "route.margin_m"),
        ("tiny", walk(kind="grid"), 'recordings["walk"].role'),
        ("tiny", walk("survey", kind="grid", spacing_m=1e-6), "route.spacing_m"),
        ("tiny", walk(kind="sweep", spacing_m=1e-12), "route.spacing_m"),
        ("tiny", fault(kind="dead_led", led="L9"), "faults[1].led"),
        ("tiny", fault(kind="tone_offset", led="L1"), "it needs tones"),
        ("tiny", fault(kind="clipping", recording="nap"), "faults[1].recording"),
        ("demo", {"adc": {"sample_rate_hz": 8000}}, 'lamps["L2"].frequency_hz'),
        ("demo", {"adc": {"chip_rate_hz": 20_000}}, "adc.chip_rate_hz"),
        ("demo", {"adc": {"sample_rate_hz": 1e8}}, "samples, and the limit is"),
        ("demo", {"adc": {"chip_rate_hz": 100}, "every_lamp": {"code": [0, 1]}}, "told apart"),
        ("demo", walk("survey", kind="grid", spacing_m=0.05), "recordings, and the limit is"),
        ("access-points", {"every_lamp": {"leds": 21}}, "3 to 20 LEDs"),
        ("access-points", {"output": {"kind": "capture"}}, 'lamps["A"].frequency_hz'),
        ("lamps-25", {"output": {"state_gains": True}}, "output.state_gains"),
        ("tiny", {"imu": {}}, "imu: it needs something to ride on"),
        ("tiny", {"receiver": {"direction": [0, 0, 0]}}, "receiver.direction"),
        ("tiny", {"receiver": {"direction": [0, 0, -1]}}, "between the lamps"),
        ("flying", {"receiver": {"direction": [0, 0, 1]}}, "give receiver.direction"),
        ("flying", {"every_lamp": {"direction": [0, 0, -1]}}, "no light reaches"),
        ("flying", {"carrier": {"kind": "wheeled"}}, "wheels keep to one height"),
        ("wheeled", {"imu": {"rate": 5}}, "imu.rate: unknown key. Did you mean rate_hz?"),
        ("wheeled", {"carrier": {"bob_m": 0.1}}, "carrier.bob_m"),
        ("wheeled", {"carrier": {"lever_arm_m": [2, 0]}}, "out of the room"),
        ("wheeled", walk(kind="still", duration_s=4000), "3600 s at most"),
        (
            "wheeled",
            walk(kind="still", duration_s=2000) | {"imu": {"rate_hz": 2000}},
            "imu.rate_hz",
        ),
        ("carried", {"receiver": {"tilt_sd_deg": 3}}, "receiver.tilt_sd_deg"),
        ("floor", {"room": {"walls": [[[1, 1], [1, 1]]]}}, "has no length"),
        ("floor", {"room": {"reflectivity": 0.5}}, "room.walls: reflections"),
        ("floor", walk(kind="path", points_m=[[5, 2], [7, 2]]), "passes through a wall"),
        ("tiny", {"every_lamp": {"channel": "L2"}}, "the name L2 is taken"),
        ("demo", {"every_lamp": {"channel": "all"}}, "with another tone"),
    ],
)
def test_an_impossible_or_huge_scenario_is_refused_by_its_key(name, changes, said):
    with pytest.raises(InputError, match=re.escape(said)):
        load_scenario(name, changes)


def test_a_file_may_be_based_on_another_but_not_on_itself(tmp_path):
    (tmp_path / "base.toml").write_text('based_on = "tiny"\n[receiver]\nfov_deg = 60')
    (tmp_path / "mine.toml").write_text('based_on = "base.toml"\n[receiver]\nheight_m = 1')
    receiver = load_scenario(tmp_path / "mine.toml").receiver
    assert (receiver.fov_deg, receiver.height_m) == (60, 1)
    (tmp_path / "base.toml").write_text('based_on = "mine.toml"')
    with pytest.raises(InputError, match="based_on"):
        load_scenario(tmp_path / "mine.toml")


def test_the_command(tmp_path, printed, refusal):
    printed("simulate", "tiny", "--out", tmp_path / "lab", "--seed", "7")
    assert "seed 7" in (tmp_path / "lab" / "campaign.toml").read_text()
    assert "lamps-25, sectors, tiny" in refusal("simulate", "tinny", "--out", tmp_path / "other")


def test_the_manual_names_every_key_and_its_example_loads(tmp_path):
    manual = (ROOT / "docs" / "simulator.md").read_text(encoding="utf-8")
    sections = Scenario.model_json_schema()["$defs"].values()
    keys = {key for section in sections for key in section["properties"]}
    assert not [key for key in keys if f"`{key}`" not in manual]
    (tmp_path / "example.toml").write_text(manual.split("```toml")[1].split("```")[0])
    assert len(load_scenario(tmp_path / "example.toml").lamps) == 4

import tomllib

import numpy as np
import polars as pl
import pytest
import soundfile

from tests.campaigns import build
from tests.inputs.ingest.test_truth import MOTIVE
from vlp_assets.errors import InputError
from vlp_assets.inputs.drafting.manifest import draft_manifest
from vlp_assets.inputs.manifest.loading import load_campaign


@pytest.fixture
def init(printed):
    def call(folder, *options):
        said = printed("init", folder, *options)
        return said, tomllib.loads((folder / "campaign.toml").read_text(encoding="utf-8"))

    return call


def light(time_s):
    return 0.3 * np.sin(2 * np.pi * 735 * time_s) + 0.2 * np.sin(2 * np.pi * 1210 * time_s)


def test_from_instrument_files_to_tables(tmp_path, init):
    folder = tmp_path / "3 Büro"
    (folder / "scope").mkdir(parents=True)
    time_s = np.arange(16000) / 8000
    soundfile.write(folder / "rest.wav", light(time_s), 8000)
    for number, part in zip((9, 10), np.split(time_s, 2), strict=True):
        rows = pl.DataFrame({"Time (s)": part, "CH1": 0 * part, "CH2": light(part)})
        rows.write_csv(folder / "scope" / f"walk_{number}.csv")
    (folder / "walk_mocap.csv").write_text(MOTIVE)
    (folder / "notes.txt").write_text("went well")

    said, draft = init(folder)
    assert draft["name"] == "campaign-3-Buro"
    assert [led["frequency_hz"] for led in draft["leds"]] == [735, 1210]
    rest, walk = draft["recordings"]
    assert (rest["role"], walk["role"], walk["id"]) == ("static", "track", "walk")
    assert walk["file"] == {"path": ["scope/walk_9.csv", "scope/walk_10.csv"], "channel": "CH2"}
    assert walk["truth"] == {"path": "walk_mocap.csv", "channel": "cart", "up_axis": "y"}
    assert "position_m of L1, L2" in said and "notes.txt is not used" in said
    with pytest.raises(InputError, match=r"room\.min_m: is missing"):
        load_campaign(folder)

    manifest = folder / "campaign.toml"
    text = manifest.read_text(encoding="utf-8").replace(
        "# position_m = [x, y, z]", "position_m = [1, 1, 3]"
    )
    text = text.replace("# min_m", "min_m").replace("# max_m = [x, y, z]", "max_m = [5, 5, 3]")
    manifest.write_text(text, encoding="utf-8")
    build(folder, tmp_path / "store", until="recordings")
    rss = (
        pl.read_parquet(tmp_path / "store" / "rss").group_by("recording", "led").agg(pl.mean("rss"))
    )
    assert rss.sort("recording", "led")["rss"].to_list() == pytest.approx([0.3, 0.2] * 2, rel=1e-3)


def test_logs_with_an_led_table_need_nothing_filled_in(tmp_path, init, refusal):
    (tmp_path / "lamps.csv").write_text("name,x,y,z\nA1,1,1,2.5\nA2,3,2,2.5\n")
    (tmp_path / "grid.csv").write_text("x_m,y_m,A1,A2\n1,1,5,2\n2,1,4,3\n")
    (tmp_path / 'my "run".log').write_text("t,led,rss\n0,A1,5\n0,A2,2\n1,A1,4\n1,A2,3\n")
    (tmp_path / "spots.csv").write_text("A1,A2\n5,2\n")
    said, _ = init(tmp_path)
    assert "Fill in" not in said
    campaign = load_campaign(tmp_path)
    assert [led.id for led in campaign.leds] == ["A1", "A2"]
    roles = {recording.id: recording.role for recording in campaign.recordings}
    assert roles == {"grid": "survey", 'my "run"': "track", "spots": "points"}
    assert "exists already" in refusal("init", tmp_path)


def test_captures_without_times(tmp_path, init):
    for name in ("a_part1.npy", "a_part2.npy"):
        np.save(tmp_path / name, light(np.arange(8000) / 8000))
    said, draft = init(tmp_path)
    assert "sample_rate_hz, since the file has no times" in said
    (tmp_path / "campaign.toml").unlink()
    _, draft = init(tmp_path, "--sample-rate", "8000")
    (recording,) = draft["recordings"]
    assert (recording["sample_rate_hz"], len(recording["file"]["path"])) == (8000, 2)
    assert [led["frequency_hz"] for led in draft["leds"]] == [735, 1210]


def test_a_folder_without_data(tmp_path, refusal):
    assert "no capture or log" in refusal("init", tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_trigger_is_not_taken_for_the_photodiode(tmp_path, init):
    time_s = np.arange(4000) / 8000
    trigger = 3.3 * (time_s * 500 % 1 < 0.5)
    (folder := tmp_path / "my lab").mkdir()
    pl.DataFrame({"t": time_s, "CH1": trigger, "CH2": light(time_s)}).write_csv(folder / "a.csv")
    said, draft = init(folder)
    assert draft["recordings"][0]["file"]["channel"] == "CH2"
    assert f"vlp run '{folder}'" in said


def test_truth_is_paired_within_its_folder_and_by_its_number(tmp_path, init):
    logs = ["a/walk.csv", "b/walk.csv", "c/rss.csv", "d/run1.csv", "d/run2.csv"]
    truths = ["b/walk_truth.csv", "c/truth.csv", "d/run1_gt.csv", "d/run3_gt.csv"]
    for name in logs + truths:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"t,{'A,B' if name in logs else 'x,y'}\n0,1,2\n1,2,3\n")
    _, draft = init(tmp_path)
    paired = [recording.get("truth", {}).get("path") for recording in draft["recordings"]]
    assert paired == [None, *truths[:3], None]


def test_the_files_of_sensors_go_to_their_recordings_and_are_neither_logs_nor_truth(tmp_path):
    headers = {
        "": "L1,L2,L3",
        "_truth": "x_m,y_m,yaw_deg",
        "_imu": "ax_m_s2,ay_m_s2,az_m_s2,wx_rad_s,wy_rad_s,wz_rad_s",
        "_wheels": "x_m,y_m,yaw_deg",
        "_baro": "pressure_hpa",
    }
    for walk in ("walk1", "walk2"):
        for ending, names in headers.items():
            rows = "".join(f"{i / 10}{f',{i % 7}.5' * (names.count(',') + 1)}\n" for i in range(30))
            (tmp_path / f"{walk}{ending}.csv").write_text(f"time_s,{names}\n{rows}")
    recordings = tomllib.loads(draft_manifest(tmp_path).text)["recordings"]
    keys = ("file", "truth", "imu", "odometry", "altitude")
    assert [[each[key]["path"] for key in keys] for each in recordings] == [
        [f"{walk}{ending}.csv" for ending in headers] for walk in ("walk1", "walk2")
    ]

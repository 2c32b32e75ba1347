import hashlib

import numpy as np
import polars as pl
import pytest

from tests.campaigns import build, editing, files_of, rewritten
from tests.inputs.ingest.campaigns import write_one_recording
from vlp_assets.errors import InputError


def capture(amplitude):
    time_s = np.arange(2000) / 2000
    light = amplitude * np.sin(2 * np.pi * 130 * time_s) + np.sin(2 * np.pi * 370 * time_s)
    return "\n".join(map(str, light)) + "\n"


@pytest.fixture
def lab(tmp_path):
    files = {"a.csv": capture(2), "b.csv": capture(3), "t.csv": "time_s,x_m,y_m\n0,1,1\n1,2,2\n"}
    return write_one_recording(
        tmp_path / "lab", files, tones=True, sample_rate_hz=2000, truth="t.csv"
    )


def test_the_recordings_table(lab, tmp_path):
    with editing(lab) as manifest:
        manifest["recordings"][0]["file"] = {"path": "a.csv", "clock_offset_s": 5}
    build(lab, tmp_path / "store", until="recordings")
    (row,) = pl.read_parquet(tmp_path / "store" / "recordings").to_dicts()
    assert row["sha256"] == hashlib.sha256((lab / "a.csv").read_bytes()).hexdigest()
    assert (row["kind"], row["start_s"], row["sample_rate_hz"]) == ("capture", 5, 2000)
    assert row["duration_s"] == 1999 / 2000


def test_moving_an_led_or_editing_truth_reads_no_capture_again(lab, tmp_path):
    build(lab, tmp_path / "store", until="recordings")
    before = files_of(tmp_path / "store")
    with editing(lab) as manifest:
        manifest["leds"][0] |= {"position_m": [2, 2, 2], "gain": 7}
    (lab / "t.csv").write_text("time_s,x_m,y_m\n0,3,3\n1,2,2\n")
    build(lab, tmp_path / "store", until="recordings")
    assert rewritten(before, files_of(tmp_path / "store")) == {("leds", "all"), ("truth", "a")}


def test_a_survey_of_one_capture_a_point_with_any_names(lab, tmp_path):
    with editing(lab) as manifest:
        manifest["recordings"] = [
            {
                "id": id,
                "role": "survey",
                "file": file,
                "sample_rate_hz": 2000,
                "position_m": [x, 1, 1],
            }
            for id, file, x in (("../../../out", "a.csv", 1), (str(tmp_path / "abs"), "b.csv", 2))
        ]
    build(lab, tmp_path / "store", until="survey_points")
    points = pl.read_parquet(tmp_path / "store" / "survey_points").filter(led="L1")
    assert points["x_m"].to_list() == [1, 2]
    assert points["rss"].to_list() == pytest.approx([2, 3], rel=1e-3)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["lab", "store"]


@pytest.mark.parametrize("content", [None, "", "no numbers\n"])
def test_a_bad_file_leaves_earlier_results_whole(lab, tmp_path, content):
    build(lab, tmp_path / "store", until="recordings")
    before = files_of(tmp_path / "store")
    (lab / "a.csv").write_text(capture(9))
    (lab / "t.csv").unlink()
    if content is not None:
        (lab / "t.csv").write_text(content)
    with pytest.raises(InputError, match=r"t\.csv: "):
        build(lab, tmp_path / "store", until="recordings")
    assert files_of(tmp_path / "store") == before

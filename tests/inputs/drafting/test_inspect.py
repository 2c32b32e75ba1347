import json
import subprocess
import sys

import numpy as np
import pytest

from vlp_assets.inputs.drafting.inspection import inspect_file

# Where the listing describes a channel or unit in words.
NAMES = {"device02 Position XYZ": "device02", "column 2 (Temp)": "Temp"}


def test_every_public_instrument_file(public_data, printed):
    folder = public_data / "instruments"
    listing = json.loads((folder / "expected.json").read_text())
    assert len(listing) >= 15
    for entry in listing:
        path, expected = folder / entry["file"], entry["expected"]
        found = json.loads(printed("inspect", path, "--json"))
        channel = found["channels"][0]
        assert found["samples"] == expected["samples"], path
        assert found["sample_rate_hz"] == pytest.approx(expected["rate_hz"], rel=1e-7), path
        assert channel["name"] == NAMES.get(expected["channel"], expected["channel"])
        is_position = isinstance(expected["first"], list)
        assert channel["unit"] == ("m" if is_position else expected["unit"])
        scale = 1e-3 if "mm" in expected["unit"] else 1
        for end in ("first", "last"):
            assert channel[end] == pytest.approx(np.multiply(expected[end], scale), rel=1e-12)
        span_s = (expected["t_first_s"], expected["t_last_s"])
        assert inspect_file(path).span_s == pytest.approx(span_s, rel=1e-14, abs=1e-15), path


def test_a_survey(tmp_path, printed):
    (tmp_path / "a.csv").write_text("index,x [cm],y [cm],L1,L2\n0,100,200,,\n1,150,250,4,\n")
    found = json.loads(printed("inspect", tmp_path / "a.csv", "--json"))
    assert (found["samples"], found["sample_rate_hz"]) == (2, None)
    assert [list(channel.values()) for channel in found["channels"]] == [
        ["x y", "m", [1, 2, None], [1.5, 2.5, None]],
        ["L1", None, 4, 4],
        ["L2", None, None, None],
    ]


def test_tones_are_told_from_harmonics_aliases_and_flicker(tmp_path, printed):
    time_s = np.arange(8000) / 2000
    lines = {735: 9, 305.3: 6, 205: 3, 100: 2, 610.6: 1}  # 3 x 735 Hz folds to 205 Hz
    values = 50 + sum(a * np.sin(2 * np.pi * hz * time_s) for hz, a in lines.items())
    np.save(tmp_path / "a.npy", values)
    tones = json.loads(printed("inspect", tmp_path / "a.npy", "--json", "--sample-rate", 2000))[
        "tones"
    ]
    assert [tone["frequency_hz"] for tone in tones] == pytest.approx(list(lines), abs=0.01)
    assert [tone["amplitude"] for tone in tones] == pytest.approx(list(lines.values()), rel=0.01)
    origins = [None, None, "harmonic 3 of 735 Hz", "mains flicker", "harmonic 2 of 305.3 Hz"]
    assert [tone["origin"] for tone in tones] == origins
    assert "735 Hz" in printed("inspect", tmp_path / "a.npy", "--sample-rate", 2000)


def test_the_command_keeps_stdout_for_json_and_loads_no_pipeline(tmp_path):
    (tmp_path / "a.csv").write_text("t,v\n0,1\nRESET\n1,2\n")
    command = [sys.executable, "-X", "importtime", "-m", "vlp_assets", "inspect", "--json"]
    done = subprocess.run([*command, tmp_path / "a.csv"], capture_output=True, text=True)
    assert json.loads(done.stdout)["samples"] == 2
    assert "RESET" in done.stderr
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "polars" in imported and not imported & {"dagster", "pandera", "numba"}

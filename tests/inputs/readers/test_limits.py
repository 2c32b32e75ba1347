"""Past a limit the refusal is quick and small: all are tried in one process, under caps."""

import gzip
import json
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import polars as pl
import soundfile
from scipy.io import savemat

from tests.inputs.ingest.campaigns import write_one_recording

CAPPED = """
import json, resource, sys
from pathlib import Path

resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))

from vlp_assets.inputs.manifest.loading import load_campaign
from vlp_assets.inputs.drafting.inspection import inspect_file
from vlp_assets.errors import InputError

messages = {}
for path in Path(sys.argv[1]).iterdir():
    try:
        (load_campaign if path.is_dir() else inspect_file)(path)
    except InputError as error:
        messages[path.name] = str(error)
print(json.dumps(messages))
"""


def campaign_with(folder, text):
    manifest = write_one_recording(folder, {}) / "campaign.toml"
    manifest.write_text(text + manifest.read_text())
    return folder


def test_limits(tmp_path):
    (tmp_path / "wide.csv").write_text(("1," * 20_000 + "\n") * 3)
    (tmp_path / "rows.csv").write_text(("1," * 1_000_000 + "\n") * 2)
    (tmp_path / "line.csv").write_text("t,v\n" + "0,1\n" * 100 + "9" * 5_000_000)
    (tmp_path / "10GB.gz").write_bytes(gzip.compress(b"1000000\n" * 1_250_000) * 1000)
    zeros = np.zeros(9_000_000)
    np.savez_compressed(tmp_path / "zeros.npz", zeros)
    savemat(tmp_path / "zeros.mat", {"a": zeros}, do_compression=True)
    pl.select(pl.repeat(None, 10**8, dtype=pl.Int8)).write_parquet(
        tmp_path / "nulls.parquet", row_group_size=10**8
    )
    with soundfile.SoundFile(tmp_path / "silence.flac", "w", 8000, 1) as file:
        for _ in range(4):
            file.write(zeros.astype(np.int16))
    with (tmp_path / "huge.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        np.lib.format.write_array_header_1_0(file, header)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "corner.xlsx")
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(70 << 20))
    campaign_with(tmp_path / "cells", "maps.cell_m = 1e-4\n")
    campaign_with(tmp_path / "nested", "a = " + "[" * 5000 + "\n")
    leds = campaign_with(tmp_path / "leds", 'led_table = "leds.csv"\n')
    (leds / "leds.csv").write_text("id,x,y,z\n" + "".join(f"L{i},1,1,2\n" for i in range(3000)))

    command = [sys.executable, "-c", CAPPED, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    messages = json.loads(done.stdout)
    expected = {
        "wide.csv": "limit of 10,000",
        **dict.fromkeys(["rows.csv", "line.csv"], "limit of 1 MiB"),
        **dict.fromkeys(["10GB.gz", "zeros.npz", "zeros.mat", "nulls.parquet"], "500 times"),
        **dict.fromkeys(["silence.flac", "packed.xlsx"], "500 times"),
        "huge.npy": "cut off",
        "corner.xlsx": "limit of 20,000,000 cells",
        "cells": "limit of 4,000,000",
        "nested": "nested too deeply",
        "leds": "limit of 2000",
    }
    assert {
        name: messages.get(name)
        for name, words in expected.items()
        if words not in messages.get(name, "")
    } == {}

"""Campaigns written cell by cell, for tests of the stages up to the noise profiles."""

import numpy as np
import polars as pl
import tomli_w

from tests.campaigns import build
from vlp_assets.tables.stored import read_stamp


def write_columns(folder, leds, recordings, **sections):
    """`leds` maps an id to its other keys. A recording's `columns` are written as its file."""
    folder.mkdir(exist_ok=True)
    entries = []
    for name, recording in recordings.items():
        pl.DataFrame(recording["columns"]).fill_nan(None).write_csv(folder / f"{name}.csv")
        keys = {key: value for key, value in recording.items() if key != "columns"}
        entries.append({"id": name, "file": f"{name}.csv", **keys})
    manifest = {
        "name": "lab",
        "room": {"min_m": [0, 0, 0], "max_m": [5, 5, 3]},
        "leds": [{"id": k, "position_m": [i, 1, 3], **v} for i, (k, v) in enumerate(leds.items())],
        "recordings": entries,
    }
    (folder / "campaign.toml").write_text(tomli_w.dumps(manifest | sections))
    return folder


def log(role, rate_hz=1, **leds):
    rows = len(next(iter(leds.values())))
    columns = {name: np.asarray(values, float) for name, values in leds.items()}
    return {"role": role, "columns": {"time_s": np.arange(rows) / rate_hz, **columns}}


class Built:
    def __init__(self, campaign, until="noise_profiles"):
        self.root = build(campaign, campaign.parent / "store", until=until).root

    def table(self, name):
        return pl.read_parquet(self.root / name)

    def stamps(self, name):
        return [read_stamp(path) for path in sorted((self.root / name).glob("*/*.parquet"))]

    def findings(self, name):
        return [finding for stamp in self.stamps(name) for finding in stamp["findings"]]

    def kinds(self, name):
        return [(finding["kind"], finding["led"]) for finding in self.findings(name)]

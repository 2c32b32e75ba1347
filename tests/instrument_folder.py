"""A folder as a new user has it: oscilloscope exports and a motion-capture file."""

import tomllib

import numpy as np
import polars as pl

from vlp_assets.simulation.loading import load_scenario
from vlp_assets.simulation.writing import write_campaign


def write_instrument_folder(folder, scratch):
    """Returns the simulated manifest, for what only the user can know."""
    rest = {"kind": "still", "points_m": [[2.0, 2.3]], "duration_s": 3}
    walk = {"kind": "waypoints", "duration_s": 15, "speed_m_s": 0.9, "smooth_s": 0.8}
    recordings = [
        {"id": "rest", "role": "static", "route": rest, "truth": False},
        {"id": "walk", "role": "track", "route": walk},
    ]
    write_campaign(load_scenario("demo", {"recordings": recordings}), scratch)
    manifest = tomllib.loads((scratch / "campaign.toml").read_text())
    folder.mkdir()
    for entry in manifest["recordings"]:
        volts = np.load(scratch / entry["file"]) / 1000
        header = "X,CH1,Start,Increment,\r\n"
        header += f"Sequence,Volt,0.000000e+00,{1 / entry['sample_rate_hz']:.9e}\r\n"
        rows = "".join(f"{index},{value:.3e},\r\n" for index, value in enumerate(volts))
        (folder / f"{entry['id']}.csv").write_text(header + rows, newline="")
    truth = pl.read_csv(scratch / "walk.truth.csv")
    header = "NO_OF_MARKERS\t1\nDATA_INCLUDED\t3D\nMARKER_NAMES\tcart\n"
    header += "Frame\tTime\tcart X\tcart Y\tcart Z\n"
    rows = "".join(
        f"{frame + 1}\t{time_s:.5f}\t" + "\t".join(f"{1000 * m:.3f}" for m in place) + "\n"
        for frame, (time_s, *place) in enumerate(truth.rows())
    )
    (folder / "walk_mocap.tsv").write_text(header + rows)
    return manifest

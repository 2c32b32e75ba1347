"""A recording of ten seconds with one sensor's file, read by that sensor's stage."""

from types import SimpleNamespace

import numpy as np
import polars as pl

from tests.inputs.ingest.campaigns import write_one_recording
from vlp_assets.inputs.manifest.loading import load_campaign
from vlp_assets.tables.stages import sensor_inputs
from vlp_assets.tables.tasks import InputFiles

TIME_S = np.arange(501) / 50
LOG = "time_s,L1,L2\n" + "".join(f"{t},3,4\n" for t in range(11))
STAGES = {
    "imu": sensor_inputs.imu,
    "odometry": sensor_inputs.odometry,
    "altitude": sensor_inputs.altitudes,
}
PLAIN_IMU = "time_s,ax_m_s2,ay_m_s2,az_m_s2,wx_rad_s,wy_rad_s,wz_rad_s"


def acceleration_m_s2(time_s=TIME_S):
    return np.column_stack([0.5 * np.sin(time_s), 0.1 * time_s - 0.5, 9.8 + 0.2 * np.cos(time_s)])


def turn_rate_rad_s(time_s=TIME_S):
    return np.column_stack([0.02 * time_s, -0.1 * np.cos(time_s), 0.7 * np.sin(time_s / 2)])


def csv(header, *columns):
    lines = [",".join(f"{value:.12g}" for value in row) for row in np.column_stack(columns)]
    return "\n".join([header] * bool(header) + lines) + "\n"


def sensor_of(folder, sensor, text, role="track", log=LOG, has_times=True, **keys):
    source = {sensor: {"path": "s.csv", **keys}}
    write_one_recording(folder, {"a.csv": log, "s.csv": text}, role=role, **source)
    rss = SimpleNamespace(facts={"start_s": 0.0, "end_s": 10.0, "has_times": has_times})
    plan = SimpleNamespace(
        folder=folder,
        campaign=load_campaign(folder),
        files=lambda paths: InputFiles(folder, {path.name: "" for path in paths}),
        stored=lambda *_: rss,
    )
    (task,) = STAGES[sensor].tasks(plan)
    output = task.function(**task.arguments)
    rows = output.frames.select(pl.all().fill_nan(None))
    return SimpleNamespace(
        time_s=rows["time_s"].to_numpy(),
        values=rows.drop("time_s").to_numpy(),
        findings=output.findings,
        warnings=[found.kind for found in output.findings if found.severity == "warning"],
    )

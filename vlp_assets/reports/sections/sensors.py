"""What was found out about the receiver's sensors: their mounts, biases, clocks and noise."""

import math

import polars as pl

from vlp_assets.reports.page import Block, DataTable
from vlp_assets.reports.results import CampaignTables
from vlp_assets.reports.wording import UNKNOWN, number

_MOST_RECORDINGS = 6  # side by side
_TITLES = {
    "photodiode": "The photodiode",
    "imu": "The IMU",
    "odometry": "The odometry",
    "altitude": "The altimeter",
}


def sensor_tables(results: CampaignTables) -> list[Block]:
    """A table for each sensor, with the recordings side by side: a mount should not change."""
    by_sensor = results.table("sensors").partition_by("sensor", as_dict=True)
    tables = [_table(str(sensor), rows) for (sensor,), rows in by_sensor.items()]
    lead = "What the default method found in each recording. ± is one standard error."
    return [lead, *tables] if tables else []


def _table(sensor: str, rows: pl.DataFrame) -> DataTable:
    recordings = rows["recording"].unique(maintain_order=True).to_list()
    shown = recordings[:_MOST_RECORDINGS]
    cells: dict[tuple[str, str], dict[str, str]] = {}
    for row in rows.filter(pl.col("recording").is_in(shown)).iter_rows(named=True):
        by_recording = cells.setdefault((row["parameter"], row["unit"]), {})
        by_recording[row["recording"]] = _with_error(row["value"], row["sd"])
    lines = [
        [parameter, unit, *(by_recording.get(name, UNKNOWN) for name in shown)]
        for (parameter, unit), by_recording in cells.items()
    ]
    rest = len(recordings) - len(shown)
    caption = f"The sensors table has {rest:,} more recordings." if rest else ""
    title = _TITLES.get(sensor, sensor)
    return DataTable(["Parameter", "Unit", *shown], lines, title, caption, text_columns=2)


def _with_error(value: float | None, sd: float | None) -> str:
    """To the second digit of the error: a scale of 1.0042 ± 0.0003 needs more than three."""
    if value is None or not sd:
        return number(value)
    decimals = min(max(1 - math.floor(math.log10(sd)), 0), 9)
    return f"{value:z,.{decimals}f} ± {sd:,.{decimals}f}"

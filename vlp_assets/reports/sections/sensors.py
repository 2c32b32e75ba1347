"""What was found out about the receiver's sensors: their mounts, biases, clocks and noise."""

import math
import re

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
# By a parameter's name without its axis. Said once, beside the first of its axes.
_MEANINGS = {
    "lean": "Of its normal, toward the receiver's x and y",
    "lean_along_travel": "A lean that turns with the direction of travel: forward",
    "lean_left_of_travel": "The same, to the left",
    "clock_offset": "Added to this sensor's times",
    "lever_arm": "From this sensor to the photodiode, on the receiver's axes",
    "left_handed": "Whether the room's axes are a mirror image of this sensor's",
    "first_heading": "The receiver's yaw at the first epoch",
    "mount": "The turn from the IMU's axes to the receiver's",
    "gyroscope_bias": "On the IMU's axes, halfway through",
    "accelerometer_bias": "On the IMU's axes, halfway through",
    "gyroscope_noise": "Learned on the move",
    "accelerometer_noise": "Learned on the move",
    "gyroscope_noise_at_rest": "From its Allan deviation",
    "accelerometer_noise_at_rest": "From its Allan deviation",
    "distance_scale": "The true distance over the counted one",
    "turn_scale": "The true turn over the counted one",
    "curving": "An uncounted turn for each metre, as from unequal wheels",
    "slips": "How often its steps did not fit, as when a wheel spins or rows are lost",
    "distance_noise": "Random error for each root metre driven",
    "turn_noise": "Random error for each root metre driven",
    "offset": "Its reading at z = 0, halfway through",
    "noise": "Of one sample",
    "offset_walk": "How fast the offset wanders",
}
_AXIS, _LATER_AXIS = re.compile("_(x|y|z|roll|pitch|yaw)$"), re.compile("_(y|z|pitch|yaw)$")


def sensor_tables(results: CampaignTables) -> list[Block]:
    """A table for each sensor, with the recordings side by side: a mount should not change."""
    by_sensor = results.table("sensors").partition_by("sensor", as_dict=True)
    tables = [_table(str(sensor), rows) for (sensor,), rows in by_sensor.items()]
    lead = (
        "What the default method found in each recording. ± is one standard error. A value that "
        "is held keeps its first estimate, since the recording cannot refine it."
    )
    return [lead, *tables] if tables else []


def _table(sensor: str, rows: pl.DataFrame) -> DataTable:
    recordings = rows["recording"].unique(maintain_order=True).to_list()
    shown = recordings[:_MOST_RECORDINGS]
    cells: dict[tuple[str, str], dict[str, str]] = {}
    for row in rows.filter(pl.col("recording").is_in(shown)).iter_rows(named=True):
        by_recording = cells.setdefault((row["parameter"], row["unit"]), {})
        by_recording[row["recording"]] = _shown(row["parameter"], row["value"], row["sd"])
    lines = [
        [parameter, _meaning(parameter), unit, *(by_recording.get(name, UNKNOWN) for name in shown)]
        for (parameter, unit), by_recording in cells.items()
    ]
    rest = len(recordings) - len(shown)
    caption = f"The sensors table has {rest:,} more recordings." if rest else ""
    title = _TITLES.get(sensor, sensor)
    return DataTable(
        ["Parameter", "Meaning", "Unit", *shown], lines, title, caption, text_columns=3
    )


def _meaning(parameter: str) -> str:
    return "" if _LATER_AXIS.search(parameter) else _MEANINGS.get(_AXIS.sub("", parameter), "")


def _shown(parameter: str, value: float | None, sd: float | None) -> str:
    if parameter == "left_handed" and value is not None:
        return "yes" if value else "no"
    return _with_error(value, sd)


def _with_error(value: float | None, sd: float | None) -> str:
    """To the second digit of the error: a scale of 1.0042 ± 0.0003 needs more than three."""
    if value is None or sd is None:
        return number(value)
    if sd == 0:
        return f"{value:z,.2f} (held)"
    decimals = min(max(1 - math.floor(math.log10(sd)), 0), 9)
    return f"{value:z,.{decimals}f} ± {sd:,.{decimals}f}"

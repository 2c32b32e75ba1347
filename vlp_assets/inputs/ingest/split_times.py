"""A time that is written over several columns: `sec,nanosec`, `Time,ms`, `hour,minute,second`."""

import re
from collections.abc import Sequence

import numpy as np

from vlp_assets.inputs.readers.names import folded, is_time_name
from vlp_assets.inputs.readers.table import Table

Part = tuple[int, float]  # a column, and the seconds in one of its counts

_PREFIX = r"(?:.*stamp|time|t|tv|rtc|utc)?"
_SECOND = r"s|ss|secs?|seconds?"
_FRACTIONS = (
    (r"ms|msecs?|millis|millisec(ond)?s?", 1e-3),
    (r"[uμ]s|usecs?|micros|microsec(ond)?s?", 1e-6),
    (r"ns|nsecs?|nanos|nanosec(ond)?s?", 1e-9),
)


def split_time(table: Table, free: Sequence[int]) -> list[Part]:
    """The seconds and then the other parts, if their sum runs forward. Else nothing."""

    def called(words: str) -> list[int]:
        pattern = f"{_PREFIX}(?:{words})"
        numbers = [i for i in free if table.columns[i].kind == "number"]
        return [i for i in numbers if re.fullmatch(pattern, folded(table.columns[i].label))][:1]

    fraction = [(i, unit_s) for words, unit_s in _FRACTIONS for i in called(words)][:1]
    seconds, coarse = called(_SECOND), []
    if seconds and (minutes := called("mm|mins?|minutes?")):
        coarse = [(minutes[0], 60.0), *((i, 3600.0) for i in called("hh?|hrs?|hours?"))]
    seconds = seconds or [
        i
        for i in free
        if table.columns[i].kind in ("clock", "datetime")
        or (table.columns[i].kind == "number" and is_time_name(table.columns[i].label))
        if i not in dict(fraction) and not table.columns[i].is_short_clock
    ]
    # A free-running millis() may stand beside a clock's hours, minutes and seconds.
    for others in ([*coarse, *fraction], coarse):
        if seconds and others and _adds_up(table, parts := [(seconds[0], 1.0), *others]):
            return parts
    return []


def _adds_up(table: Table, parts: list[Part]) -> bool:
    columns, units_s = zip(*parts, strict=True)
    head = next(table.read(columns, False), None)
    counts = np.empty((0, len(parts))) if head is None else head[:20_000].to_numpy()
    counts = counts[np.isfinite(counts).all(axis=1)]
    if len(counts) < 2 or (60 in units_s and counts[:, 0].max() >= 61):
        return False
    if units_s[-1] < 1:
        fraction_s = counts[:, -1] * units_s[-1]
        if (counts[:, 0] % 1).any() or not 0 <= fraction_s.min() <= fraction_s.max() < 1:
            return False
    steps_s = np.diff(counts @ np.array(units_s))
    return bool((steps_s < 0).sum() <= max(1, 0.02 * len(steps_s)))

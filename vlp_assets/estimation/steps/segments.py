"""The light's level in each segment between steps, against that of the calibration."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from vlp_assets.arrays import Bools, Floats, Ints, evenly
from vlp_assets.estimation.calibrating.level import misfit_of
from vlp_assets.estimation.factors.stepping import STEADY, evened
from vlp_assets.estimation.readings import Readings
from vlp_assets.estimation.settings import DEFAULTS, Settings
from vlp_assets.estimation.steps.detection import Step, find_steps
from vlp_assets.estimation.steps.outages import find_outages

_ROWS = 24  # by which a segment is judged
_CLEARLY, _FITS = 0.7, 0.2  # a rival level must leave this share of the misfit, and so little
_ANCHORS = 8
_LIVE_S = 2.0  # so often a live system asks whether the light is back to the calibration's


@dataclass(frozen=True)
class Segments:
    """S steps divide a recording into S + 1 segments."""

    steps: list[Step]
    level: Floats  # (S + 1, 2) in each, a reading is gain * light + added
    anchor: int  # the one that is taken to be as calibrated
    outages: list[tuple[int, int]]  # the epochs from and up to which all lamps are off

    @classmethod
    def of(cls, readings: Readings, settings: Settings = DEFAULTS) -> "Segments":
        """From the jumps alone. The anchor has the least ambient light, and is early and long."""
        if not _may_step(readings, settings):
            return cls([], STEADY[None], 0, [])
        time_s, outages = readings.time_s, find_outages(readings.time_s, readings.rss, settings)
        steps = _lasting(_steps_in(readings, settings), time_s, settings.longest_shadow_s)
        found = cls(steps, np.tile(STEADY, (len(steps) + 1, 1)), 0, outages)._chained(0)
        length = np.diff([0, *(step.stop for step in steps), len(time_s)])
        ambient = found.level[:, 1] / found.level[:, 0]
        length = length * (ambient <= ambient.min() + 0.2 * np.ptp(ambient))
        return found._chained(int(np.argmax(length >= length.max() / 3)))

    def of_rows(self, rows: Ints) -> Ints:
        return np.searchsorted([step.stop for step in self.steps], rows, side="right")

    def unread(self, rows: Ints) -> Bools:
        """Whether each epoch lies within a step or an outage, and so says nothing of a place."""
        return within(rows, [(step.start, step.stop) for step in self.borne_out()] + self.outages)

    def against(
        self, table: Floats, rss: Floats, rows: Ints, floor: float, ceiling: float
    ) -> "Segments":
        """With the levels that the (C, L) RSS over the room bear out, in these rows' readings.

        A false or a missed step would otherwise spoil every segment after it.
        """
        if not self.steps:
            return self
        segment = np.where(self.unread(rows), -1, self.of_rows(rows))

        def misfit(index: int, level: Floats) -> float:
            own = np.flatnonzero(segment == index)
            few = rss[own[evenly(len(own), _ROWS)]] if len(own) else rss[:0]
            return misfit_of(evened(few, level, floor, ceiling), table, floor, ceiling)

        longest = np.argsort(-np.bincount(segment + 1, minlength=len(self.level) + 1)[1:])
        anchors = [self.anchor, *map(int, longest[:_ANCHORS])]
        anchor = anchors[_chosen([misfit(index, STEADY) for index in anchors])]
        return self._chained(anchor, misfit)

    def borne_out(self) -> list[Step]:
        """The steps across which the level does change."""
        changes = np.count_nonzero(np.diff(self.level, axis=0), axis=1)
        return [step for step, changed in zip(self.steps, changes, strict=True) if changed]

    def _chained(
        self, anchor: int, misfit: Callable[[int, Floats], float] | None = None
    ) -> "Segments":
        level = np.tile(STEADY, (len(self.level), 1))
        for way in (range(anchor, len(level)), range(anchor, -1, -1)):
            for known, index in pairwise(way):
                across = _across(level[known], self.steps[min(known, index)], index > known)
                rivals = [across, level[known], STEADY]
                level[index] = rivals[_chosen([misfit(index, x) for x in rivals]) if misfit else 0]
        return replace(self, level=level, anchor=anchor)


def within(rows: Ints, spans: list[tuple[int, int]]) -> Bools:
    """Whether each of increasing rows lies from the start and up to the stop of any span."""
    inside = np.zeros(len(rows), dtype=bool)
    for span in spans:
        inside[slice(*np.searchsorted(rows, span))] = True
    return inside


def live_levels(
    readings: Readings, table: Floats, floor: float, ceiling: float, settings: Settings
) -> tuple[Ints, Floats]:
    """Each epoch's segment and (N, 2) level, from the epochs up to it."""
    time_s, count = readings.time_s, len(readings)
    segment, level = np.zeros(count, dtype=np.int64), np.tile(STEADY, (count, 1))
    found = _steps_in(readings, settings) if _may_step(readings, settings) else []
    steps = {step.known: step for step in found if step.known < count}
    if not steps:
        return segment - 1, level
    checks = np.searchsorted(time_s, np.arange(time_s[min(steps)], time_s[-1], _LIVE_S))
    now, since, index = STEADY, 0, -1
    segment[: min(steps)] = index
    for start, stop in pairwise([*sorted({*steps, *map(int, checks)}), count]):
        rivals = [now, STEADY]
        if step := steps.get(start):
            rivals, since = [_across(now, step, True), *rivals], step.stop
        few = readings.rss[max(since, start - _ROWS) : start + 1]
        misfits = [misfit_of(evened(few, x, floor, ceiling), table, floor, ceiling) for x in rivals]
        best = rivals[_chosen(misfits)]
        now, index = best, index + int((best != now).any())
        segment[start:stop], level[start:stop] = index, now
    return segment, level


def _may_step(readings: Readings, settings: Settings) -> bool:
    return readings.is_track and len(readings) > 0 and bool(np.isfinite(settings.least_step))


def _steps_in(readings: Readings, settings: Settings) -> list[Step]:
    floor = -np.inf if readings.floor is None else readings.floor
    ceiling = np.inf if readings.ceiling is None else readings.ceiling
    rss = np.where((readings.rss > floor) & (readings.rss < ceiling), readings.rss, np.nan)
    return find_steps(readings.time_s, rss, readings.window_s or 0.0, settings)


def _lasting(steps: list[Step], time_s: Floats, shadow_s: float) -> list[Step]:
    """A short dip of all LEDs is someone beside the receiver, and is left to the shadows."""
    edges, dips = [0, *(step.stop for step in steps), len(time_s) - 1], set()
    for index, span in enumerate(pairwise(edges)):
        falls = index == 0 or steps[index - 1].gain < 1
        rises = index == len(steps) or steps[index].gain > 1
        if falls and rises and np.ptp(time_s[list(span)]) < shadow_s:
            dips |= {index - 1, index}
    return [step for index, step in enumerate(steps) if index not in dips]


def _across(level: Floats, step: Step, forward: bool) -> Floats:
    if forward:
        return step.gain * level + [0.0, step.added]
    return (level - [0.0, step.added]) / step.gain


def _chosen(misfits: list[float]) -> int:
    """The first, unless another is clearly better."""
    best = int(np.argmin(misfits))
    return best if misfits[best] < min(_CLEARLY * misfits[0], _FITS) else 0

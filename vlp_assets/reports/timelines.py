"""Plots against a recording's time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats, Ints
from vlp_assets.findings import Finding
from vlp_assets.reports.plots import INK, Plot, Trace, dots, faded, line, plot
from vlp_assets.reports.results import CampaignTables

_MOST_SHADOWS = 300


@dataclass(frozen=True)
class Timeline:
    """A recording's time axis, and its shadows."""

    title: str
    zero_s: float
    step_s: float  # between epochs
    is_joined: bool  # False for unrelated points
    shadows: Sequence[Finding]

    @classmethod
    def of(cls, results: CampaignTables, recording: str) -> "Timeline":
        facts = results.file("rss", recording).facts
        wanted = ("blockage", recording)
        shadows = [found for found in results.findings if (found.kind, found.recording) == wanted]
        role = results.roles[recording]
        is_joined = role != "points" and (facts["has_times"] or role != "survey")
        if not facts["has_times"]:
            return cls("epoch", 0.0, 1.0, is_joined, shadows)
        step_s = facts["hop_s"] or 0.0
        # A page holds float32, which cannot tell Unix times apart.
        if abs(facts["start_s"]) < 1e4:
            return cls("time (s)", 0.0, step_s, is_joined, shadows)
        zero_s = math.floor(facts["start_s"])
        return cls(f"time since {zero_s} (s)", zero_s, step_s, is_joined, shadows)

    def trace(
        self, time_s: Floats, values: Floats, name: str, colour: str, **more: object
    ) -> Trace:
        if self.is_joined and len(time_s) > 1:
            return line(time_s - self.zero_s, values, name, colour, width=1.5) | more
        return dots(time_s - self.zero_s, values, name, colour, size=4) | more

    def plot(self, traces: Sequence[Trace], y_title: str, **y: object) -> Plot:
        drawn = plot(traces, self.title, y_title, y=y, height=320)
        timed = [(s.start_s, s.end_s) for s in self.shadows if None not in (s.start_s, s.end_s)]
        # A shadow of one epoch starts and ends at the same time.
        margin_s = np.array([-0.5, 0.5]) * self.step_s
        spans = _merged(np.array(timed, float).reshape(-1, 2) + margin_s - self.zero_s)
        name = "shadow found" if len(timed) == len(self.shadows) else "longest shadows"
        if len(spans):
            # One filled trace on an axis of its own: hundreds of shapes are slow to draw.
            x = np.column_stack([spans[:, [0, 0, 1, 1]], np.full(len(spans), np.nan)]).ravel()
            shade = line(x, np.tile([0.0, 1, 1, 0, 0], len(spans)), name, INK, width=0)
            fill = {"fill": "toself", "fillcolor": faded(INK, 0.13), "hoverinfo": "skip"}
            drawn.traces.append(shade | fill | {"yaxis": "y2"})
            drawn.layout["yaxis2"] = {"overlaying": "y", "visible": False, "range": [0, 1]}
        return drawn


def peaks(values: Floats, most: int) -> Ints:
    """Indices of the largest value in each of `most` stretches, so that thinning hides no spike."""
    size = math.ceil(len(values) / most)
    padded = np.full(math.ceil(len(values) / size) * size, -np.inf)
    padded[: len(values)] = np.nan_to_num(values, nan=-np.inf)
    return padded.reshape(-1, size).argmax(axis=1) + np.arange(0, len(padded), size)


def _merged(spans: Floats) -> Floats:
    """(M, 2) spans without overlap; where there are too many, the nearest are joined too."""
    if len(spans) == 0:
        return spans
    spans = spans[np.argsort(spans[:, 0])]
    ends = np.maximum.accumulate(spans[:, 1])
    between = spans[1:, 0] - ends[:-1]
    least = np.sort(between)[-_MOST_SHADOWS] if len(between) >= _MOST_SHADOWS else 0.0
    apart = between > max(least, 0.0)
    return np.column_stack([spans[np.append(True, apart), 0], ends[np.append(apart, True)]])

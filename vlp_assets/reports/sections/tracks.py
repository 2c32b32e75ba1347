"""Where the receiver went, and how the error ran."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from vlp_assets.arrays import Floats, Ints, evenly
from vlp_assets.evaluation.metrics import ELLIPSE_95
from vlp_assets.reports.floor_maps import ellipses, on_floor
from vlp_assets.reports.page import Figure
from vlp_assets.reports.plots import BLUE, INK, SKY, VERMILION, Plot, Trace, dots, faded, line
from vlp_assets.reports.results import CampaignTables, of_some
from vlp_assets.reports.timelines import Timeline, peaks
from vlp_assets.tables.models.base import COVARIANCE, POSITION
from vlp_assets.tables.stages.evaluation import load_truth

_LINE_POINTS = 3000
_DOTS = 400
_ELLIPSES = 60
# All recordings share these, which keeps a page under 15 MB.
_FIRST_POINTS = 20_000
_OTHERS_POINTS = 90_000


@dataclass(frozen=True)
class Walk:
    """One recording's N epochs, as its first method and its truth have them."""

    method: str
    role: str
    timeline: Timeline
    time_s: Floats
    position_m: Floats  # (N, 3)
    covariance_m2: Floats  # (N, 3) xx, xy, yy
    sd_z_m: Floats
    true_m: Floats  # (N, 3)
    most: int  # the points that one of its lines may have

    @property
    def radius_m(self) -> Floats:
        """The long half-axis of each 95% ellipse."""
        xx, xy, yy = self.covariance_m2.T
        return np.sqrt(ELLIPSE_95 * ((xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)))

    @property
    def has_truth(self) -> bool:
        return bool(np.isfinite(self.true_m[:, 0]).any())


def load_walk(results: CampaignTables, recording: str) -> Walk:
    method, role = results.method_of(recording), results.roles[recording]
    rows = results.tracks[recording][method].read(["time_s", *POSITION, *COVARIANCE, "cov_zz_m2"])
    time_s = rows["time_s"].to_numpy()
    return Walk(
        method,
        role,
        Timeline.of(results, recording),
        time_s,
        rows.select(POSITION).to_numpy(),
        rows.select(COVARIANCE).to_numpy(),
        rows.select(pl.col("cov_zz_m2").sqrt()).to_series().to_numpy(),
        load_truth(results.file("truth", recording), role, time_s).at(time_s),
        min(_FIRST_POINTS // len(results.located), _LINE_POINTS),
    )


def track_figures(results: CampaignTables) -> tuple[list[Figure], list[Figure]]:
    """The floor plan, and the figures against time; either is empty with nothing to show."""
    plans, errors, heights = {}, {}, {}
    files = sum(len(results.tracks[name]) for name in results.located)
    most = min(_OTHERS_POINTS // max(files, 1), _LINE_POINTS)
    for name in results.located:
        walk = load_walk(results, name)
        others = {
            method: stored.read(["x_m", "y_m"]).to_numpy()
            for method, stored in results.tracks[name].items()
            if method != walk.method
        }
        plans[name] = on_floor(results.placed, _plan_traces(walk, others, most), legend=True)
        if not results.scores:  # it has the page's width to itself
            plans[name].layout["height"] = max(plans[name].layout["height"], 560)
        if walk.has_truth or np.isfinite(walk.radius_m).any():
            errors[name] = _error_plot(walk, others if walk.has_truth else {}, most)
        if np.nan_to_num(np.abs(np.diff(walk.position_m[:, 2]))).any():
            heights[name] = _height_plot(walk)
    some = of_some(len(results.located), len(results.tracks), "recordings")
    has_dots = any(results.roles[name] != "track" for name in results.located)
    thinned = f" Of separate points, at most {_DOTS} are drawn." if has_dots else ""
    if any(led.channel for led in results.campaign.leds):
        thinned += " Each LED's channel follows its name."
    caption = f"Drag to zoom, and double-click to go back.{thinned}{some}"
    plan = Figure("Tracks", plans, caption, wide=not results.scores)
    has_band = not results.scores or any(results.roles[name] != "points" for name in errors)
    reach = "The pale blue shows how far the method's own 95% ellipse reaches." * has_band + some
    title = "Error over time" if results.scores else "Uncertainty over time"
    timed = [
        Figure(title, errors, reach, wide=True),
        Figure(
            "Height over time", heights, f"With the method's own 95% interval.{some}", wide=True
        ),
    ]
    return [plan] if plans else [], [figure for figure in timed if figure.plots]


def _plan_traces(walk: Walk, others: dict[str, Floats], most: int) -> list[Trace]:
    is_line = walk.role == "track" and len(walk.time_s) > 1
    rows = evenly(len(walk.time_s), walk.most if is_line else _DOTS)
    position_m, true_m = walk.position_m[rows, :2], walk.true_m[rows, :2]
    traces = [_ellipse_trace(walk, rows)] if np.isfinite(walk.radius_m).any() else []
    for method, other_m in others.items():
        x_m, y_m = other_m[rows[evenly(len(rows), most)]].T
        drawn = (
            line(x_m, y_m, method, VERMILION, width=1)
            if is_line
            else dots(x_m, y_m, method, VERMILION, size=4)
        )
        traces.append(drawn | {"option": method})
    if is_line:
        truth = (
            [line(true_m[:, 0], true_m[:, 1], "truth", faded(INK, 0.3), width=5)]
            if walk.has_truth
            else []
        )
        return [
            *truth,
            *traces,
            line(position_m[:, 0], position_m[:, 1], walk.method, BLUE, width=1.6),
        ]
    traces.append(dots(position_m[:, 0], position_m[:, 1], walk.method, BLUE, size=4))
    if not walk.has_truth:
        return traces
    if walk.role != "points":
        return [
            *traces,
            dots(true_m[:, 0], true_m[:, 1], "truth", INK, size=10, symbol="x-thin-open"),
        ]
    ties = np.stack([position_m, true_m, np.full_like(true_m, np.nan)], axis=1).reshape(-1, 2)
    return [
        line(ties[:, 0], ties[:, 1], "line to the truth", INK, width=1, hoverinfo="skip"),
        *traces,
    ]


def _ellipse_trace(walk: Walk, rows: Ints) -> Trace:
    radius_m, kept = walk.radius_m, list[int]()
    rows = rows[np.isfinite(walk.position_m[rows, 0] + radius_m[rows])]
    for row in rows[evenly(len(rows), _ELLIPSES)]:
        # None over another, or they would hide the track wherever the receiver rests.
        apart_m = np.linalg.norm(walk.position_m[kept, :2] - walk.position_m[row, :2], axis=1)
        if (apart_m > radius_m[kept] + radius_m[row]).all():
            kept.append(row)
    rows = np.array(kept, int)
    outline_m = ellipses(walk.position_m[rows, :2], *walk.covariance_m2[rows].T)
    fill = {"fill": "toself", "fillcolor": faded(SKY, 0.22), "hoverinfo": "skip"}
    return line(outline_m[:, 0], outline_m[:, 1], "95% ellipse", SKY, width=0.8) | fill


def _error_plot(walk: Walk, others: dict[str, Floats], most: int) -> Plot:
    timeline, traces = walk.timeline, []
    if np.isfinite(walk.radius_m).any() and (timeline.is_joined or not walk.has_truth):
        rows = peaks(walk.radius_m, walk.most // 2)
        band = timeline.trace(walk.time_s[rows], 100 * walk.radius_m[rows], "95% ellipse", SKY)
        fill = {
            "fill": "tozeroy",
            "fillcolor": faded(SKY, 0.22),
            "line": {"width": 0.8, "color": SKY},
        }
        traces.append(band | fill if timeline.is_joined else band)
    tracks = {**others, walk.method: walk.position_m[:, :2]} if walk.has_truth else {}
    for method, position_m in tracks.items():
        error_cm = 100 * np.linalg.norm(position_m - walk.true_m[:, :2], axis=1)
        is_other = method in others
        rows = peaks(error_cm, most if is_other else walk.most)
        trace = timeline.trace(
            walk.time_s[rows], error_cm[rows], method, VERMILION if is_other else BLUE
        )
        traces.append(trace | {"option": method} if is_other else trace)
    title = "horizontal error (cm)" if walk.has_truth else "reach of the 95% ellipse (cm)"
    return timeline.plot(traces, title, rangemode="tozero")


def _height_plot(walk: Walk) -> Plot:
    rows, timeline = evenly(len(walk.time_s), walk.most // 2), walk.timeline
    time_s, z_m, margin_m = walk.time_s[rows], walk.position_m[rows, 2], 1.96 * walk.sd_z_m[rows]
    traces = [timeline.trace(time_s, z_m, walk.method, BLUE)]
    if timeline.is_joined and np.isfinite(margin_m).any():
        edge = {"line": {"width": 0}, "hoverinfo": "skip"}
        fill = {"fill": "tonexty", "fillcolor": faded(SKY, 0.3)}
        low = timeline.trace(time_s, z_m - margin_m, "", SKY) | edge
        high = timeline.trace(time_s, z_m + margin_m, "95% interval", SKY) | edge | fill
        traces = [low, high, *traces]
    if np.isfinite(walk.true_m[:, 2]).any():
        traces.append(timeline.trace(time_s, walk.true_m[rows, 2], "truth", INK))
    return timeline.plot(traces, "z (m)")

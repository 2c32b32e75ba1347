"""Campaigns, or reprocessings of one, side by side."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import polars as pl

from vlp_assets.arrays import evenly
from vlp_assets.errors import InputError
from vlp_assets.evaluation.metrics import lead_method
from vlp_assets.reports.page import Block, DataTable, Figure, Section, render_page
from vlp_assets.reports.plots import INK, Plot, colour, dots, floor_plan, line
from vlp_assets.reports.scores import Pooled, cdf_line, cdf_plot, pooled
from vlp_assets.reports.wording import UNKNOWN, centimetres, number, percent
from vlp_assets.tables.store import Store

_MOST_TRACKS = 16
_TRACK_POINTS = 60_000  # over all recordings and campaigns


@dataclass(frozen=True)
class Side:
    """One campaign in a comparison, by one method."""

    name: str
    method: str | None  # None: it located nothing
    errors: Pooled | None  # None: nothing was scored
    accuracy: pl.DataFrame  # the rows of all methods that were scored
    roles: dict[str, str]  # by recording
    calibration: pl.DataFrame
    warnings: int


def load_sides(store: Store, names: Sequence[str], method: str | None) -> list[Side]:
    sides = [_side(store, name, method) for name in names]
    if method is not None and all(side.method is None for side in sides):
        known = sorted({each for name in names for each in _methods(store, name)})
        near = get_close_matches(method, known, n=1)
        raise InputError(
            f"None of these campaigns has positions by {method!r}. "
            + (
                f"Did you mean {near[0]!r}?"
                if near
                else f"They have: {', '.join(known) or 'none'}."
            )
        )
    return sides


def _methods(store: Store, name: str) -> list[str]:
    methods = store.table("trajectories", name).filter(epoch=0).select("method").collect()
    return methods["method"].unique(maintain_order=True).to_list()


def _side(store: Store, name: str, method: str | None) -> Side:
    accuracy = store.table("accuracy", name).filter(pl.col("scored") > 0).collect()
    mean_m = _mean_by(accuracy, "method") or dict.fromkeys(_methods(store, name), math.inf)
    method = lead_method(mean_m) if method is None else method if method in mean_m else None
    errors = store.table("errors", name).filter(method=pl.lit(method, pl.String)).collect()
    return Side(
        name=name,
        method=method,
        errors=pooled(errors) if errors.height else None,
        accuracy=accuracy,
        roles=dict(store.table("recordings", name).select("recording", "role").collect().rows()),
        calibration=store.table("calibrations", name).collect(),
        warnings=store.table("findings", name).filter(severity="warning").collect().height,
    )


def _mean_by(accuracy: pl.DataFrame, key: str) -> dict[str, float]:
    mean_m = (pl.col("mean_m") * pl.col("scored")).sum() / pl.col("scored").sum()
    return dict(accuracy.group_by(key).agg(mean_m).sort("mean_m", key).rows())


def summary_table(sides: Sequence[Side]) -> DataTable:
    first, rows = sides[0].errors, []
    for side in sides:
        figures = [UNKNOWN] * 6
        if side.errors is not None:
            score, change = side.errors.score, UNKNOWN
            if side is not sides[0] and first is not None and first.score.mean_m > 0:
                change = f"{score.mean_m / first.score.mean_m - 1:+.0%}"
            mean, rmse, p95 = map(centimetres, (score.mean_m, score.rmse_m, score.p95_m))
            figures = [f"{score.scored:,}", mean, change, rmse, p95, percent(score.inside_95)]
        sources = " and ".join(side.calibration["source"].unique(maintain_order=True))
        rows.append([side.name, side.method or UNKNOWN, sources, *figures, str(side.warnings)])
    columns = [
        *("Campaign", "Method", "Calibration", "Scored", "Mean (cm)", "Change"),
        *("RMSE (cm)", "P95 (cm)", "In 95% ellipse", "Warnings"),
    ]
    caption = "Errors are horizontal, over all of a campaign's recordings that have truth."
    caption += " The change is that of the mean, from the first campaign's."
    return DataTable(columns, rows, caption=caption, text_columns=3)


def recording_table(sides: Sequence[Side]) -> DataTable:
    def means_m(side: Side) -> dict[str, float]:
        rows = side.accuracy.filter(method=pl.lit(side.method, pl.String))
        return dict(rows.select("recording", "mean_m").sort("recording").rows())

    return _side_by_side(sides, "Recording", means_m)


def _side_by_side(
    sides: Sequence[Side], key: str, means_m: Callable[[Side], dict[str, float]]
) -> DataTable:
    columns = [means_m(side) for side in sides]
    names = dict.fromkeys(name for column in columns for name in column)
    rows = [[name, *(centimetres(column.get(name)) for column in columns)] for name in names]
    return DataTable(
        [key, *(side.name for side in sides)], rows, f"Mean error by {key.lower()} (cm)"
    )


def _calibration_table(sides: Sequence[Side]) -> DataTable:
    columns = [
        {led: f"{number(gain)}, {number(order)}" for led, gain, order in values.rows()}
        for values in (side.calibration.select("led", "gain", "order") for side in sides)
    ]
    leds = dict.fromkeys(led for column in columns for led in column)
    rows = [[led, *(column.get(led, UNKNOWN) for column in columns)] for led in leds]
    return DataTable(["LED", *(side.name for side in sides)], rows, "Gain and order", folded=True)


def render_comparison(store: Store, sides: Sequence[Side]) -> str:
    figures = []
    if scored := [(i, side.name, side.errors) for i, side in enumerate(sides) if side.errors]:
        traces = [cdf_line(errors, name, colour(i), dash=_dash(i)) for i, name, errors in scored]
        drawn = cdf_plot(traces, [errors for _, _, errors in scored])
        figures.append(Figure("Error distribution", drawn, "Further left is better."))
    if plans := _tracks(store, sides):
        figures.append(Figure("Tracks", plans, "Recordings of one name are drawn together."))
    by_method = _side_by_side(sides, "Method", lambda side: _mean_by(side.accuracy, "method"))
    tables = [recording_table(sides), by_method, _calibration_table(sides)]
    blocks: list[Block] = [
        summary_table(sides),
        *figures,
        *(table for table in tables if table.rows),
    ]
    return render_page("Comparison", [Section("", blocks)], ", ".join(side.name for side in sides))


def _dash(index: int) -> str:
    return ("solid", "dot", "dash")[index // 7 % 3]


def _truth_layers(truths: dict[str, pl.DataFrame]) -> list[tuple[str, str, pl.DataFrame]]:
    """Reprocessings share a truth. Other campaigns may only share a recording's name."""
    distinct: dict[str, pl.DataFrame] = {}
    for side, path in truths.items():
        if not any(path.equals(other) for other in distinct.values()):
            distinct[side] = path
    return [
        ("truth" if len(distinct) == 1 else f"truth of {side}", INK, path)
        for side, path in distinct.items()
    ]


def _tracks(store: Store, sides: Sequence[Side]) -> dict[str, Plot]:
    roles = {name: role for side in sides for name, role in side.roles.items()}
    names = [name for name, role in roles.items() if role in ("track", "points")][:_MOST_TRACKS]
    most = min(_TRACK_POINTS // max(len(names) * len(sides), 1), 3000)

    def paths(table: str, side: Side) -> dict[str, pl.DataFrame]:
        rows = store.table(table, side.name).filter(pl.col("recording").is_in(names))
        if table == "trajectories":
            rows = rows.filter(method=pl.lit(side.method, pl.String))
        parts = rows.select("recording", "x_m", "y_m").collect().partition_by("recording")
        return {part["recording"][0]: part.drop("recording") for part in parts}

    layers = [(s.name, colour(i), paths("trajectories", s)) for i, s in enumerate(sides)]
    truths = {side.name: paths("truth", side) for side in sides}
    plans = {}
    for name in names:
        found = [(label, shade, tracks[name]) for label, shade, tracks in layers if name in tracks]
        if not found or not (extent := pl.concat(p for *_, p in found).drop_nulls()).height:
            continue
        traces = []
        own_truths = {side: known[name] for side, known in truths.items() if name in known}
        for label, shade, path in [*found, *_truth_layers(own_truths)]:
            if roles[name] == "track":
                x_m, y_m = path[evenly(path.height, most)].to_numpy().T
                traces.append(line(x_m, y_m, label, shade, width=1 if shade == INK else 1.8))
            else:
                x_m, y_m = path[evenly(path.height, min(most, 300))].to_numpy().T
                traces.append(dots(x_m, y_m, label, shade, size=4))
        corners = extent.min().to_numpy()[0] - 0.3, extent.max().to_numpy()[0] + 0.3
        plans[name] = floor_plan(traces, *corners, walls=False)
    return plans

"""A study's page: each experiment's figures, and our numbers beside the published ones."""

import numpy as np

from vlp_assets.reports import plots
from vlp_assets.reports.page import Block, Figure, Grid, Section, render_page
from vlp_assets.reports.wording import UNKNOWN, is_known, number
from vlp_assets.studies import result as described
from vlp_assets.studies.registry import Study
from vlp_assets.studies.result import Experiment, HeatMap, Lines, Row, Series, StudyResult

_UNFOLDED_ROWS = 30


def render_study(study: Study, result: StudyResult) -> str:
    """One HTML file that works offline."""
    trials = "A quick run, with few trials" if result.quick else "The full run"
    about = f"{study.source}. {trials}; seed {result.seed}."
    sections = [Section(part.title, _blocks(part)) for part in result.experiments]
    return render_page(study.title, sections, about)


def _blocks(experiment: Experiment) -> list[Block]:
    published = [row for row in experiment.rows if row.published is not None]
    blocks: list[Block] = [experiment.text]
    blocks += [Figure(figure.title, _plot(figure)) for figure in experiment.figures]
    if len(experiment.rows) <= _UNFOLDED_ROWS:
        return [*blocks, *([_table(experiment.rows)] if experiment.rows else [])]
    if published:
        blocks.append(_table(published, "Beside the paper"))
    return [*blocks, _table(experiment.rows, f"All {len(experiment.rows)} numbers", folded=True)]


def _table(rows: list[Row], title: str = "", folded: bool = False) -> Grid:
    notes = list(dict.fromkeys(row.note for row in rows if row.note))
    cells = [
        [
            row.case,
            row.method + (f" [{notes.index(row.note) + 1}]" if row.note else ""),
            f"{row.metric} ({row.unit})" if row.unit else row.metric,
            number(row.published),
            number(row.measured),
            f"{number(row.low)} to {number(row.high)}" if is_known(row.low) else UNKNOWN,
        ]
        for row in rows
    ]
    columns = ["Case", "Method", "Metric", "Published", "Ours", "95% interval"]
    caption = " ".join(f"[{index + 1}] {note}" for index, note in enumerate(notes))
    return Grid(columns, cells, title, caption, text_columns=3, folded=folded)


def _plot(figure: described.Figure) -> plots.Plot:
    if isinstance(figure, HeatMap):
        x_m, y_m = np.asarray(figure.x_m, float), np.asarray(figure.y_m, float)
        half_m = np.array([x_m[1] - x_m[0], y_m[1] - y_m[0]]) / 2
        corners_m = np.array([[x_m[0], y_m[0]], [x_m[-1], y_m[-1]]]) + np.array([-half_m, half_m])
        return plots.floor_plan([plots.heatmap(x_m, y_m, figure.values, figure.label)], *corners_m)
    traces = [_trace(series, index) for index, series in enumerate(figure.series)]
    if isinstance(figure, Lines):
        x, y = ({"type": "log"} if log else {} for log in (figure.log_x, figure.log_y))
        return plots.plot(traces, figure.x_label, figure.y_label, x=x, y=y)
    square = {"scaleanchor": "x", "scaleratio": 1}
    return plots.plot(traces, "x (m)", "y (m)", y=square, height=480)


def _trace(series: Series, index: int) -> plots.Trace:
    x, y, colour = np.asarray(series.x, float), np.asarray(series.y, float), plots.colour(index)
    if series.style == "points":
        size = 9 if len(x) <= 30 else 4
        trace = plots.dots(x, y, series.name, colour, size=size)
    else:
        # Past the last colour, the dashes tell lines apart.
        solid = "solid" if index < len(plots.COLOURS) else "dot"
        dash = "dash" if series.style == "dashed" else solid
        trace = plots.line(x, y, series.name, colour, dash=dash)
    if series.low is not None and series.high is not None:
        above, below = np.asarray(series.high, float) - y, y - np.asarray(series.low, float)
        trace["error_y"] = {"array": above, "arrayminus": below, "thickness": 1, "color": colour}
    return trace

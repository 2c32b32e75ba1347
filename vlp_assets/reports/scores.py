"""Errors pooled over recordings, and their plot: shared by the report and the comparison."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from vlp_assets.arrays import Floats, evenly
from vlp_assets.evaluation.metrics import Score, score
from vlp_assets.reports.plots import Plot, Trace, line, plot

ERROR_COLUMNS = ["dx_m", "dy_m", "dz_m", "mahalanobis", "bound_m"]
_CDF_POINTS = 400


@dataclass(frozen=True)
class Pooled:
    """One method's errors over several recordings."""

    score: Score
    cdf_m: Floats  # horizontal errors at evenly spaced ranks, from the least to the largest


def pooled(errors: pl.DataFrame) -> Pooled:
    """From rows of the `errors` table."""
    values = errors.select(ERROR_COLUMNS).to_numpy()
    ordered = np.sort(np.hypot(values[:, 0], values[:, 1]))
    return Pooled(
        score(values[:, :3], *values[:, 3:].T), ordered[evenly(len(ordered), _CDF_POINTS)]
    )


def cdf_line(errors: Pooled, name: str, colour: str, **style: Any) -> Trace:
    steps = len(errors.cdf_m)
    hover = "%{y:.0f}% within %{x:.3g} cm<extra>%{fullData.name}</extra>"
    error_cm, share = 100 * np.append(errors.cdf_m[0], errors.cdf_m), np.linspace(0, 100, steps + 1)
    trace = line(error_cm, share, name, colour, hovertemplate=hover, **style)
    trace["line"]["shape"] = "hv" if steps < _CDF_POINTS else "linear"
    return trace


def cdf_plot(traces: Sequence[Trace], in_view: Iterable[Pooled]) -> Plot:
    """The axis is fitted to the curves `in_view`: one lost method must not squeeze the rest."""
    scores = [errors.score for errors in in_view]
    reach_m = max(1.4 * scores[0].p95_m, *(min(2.5 * s.p75_m, 1.1 * s.max_m) for s in scores))
    reach_cm = max(100 * reach_m, 0.1)
    x, y = {"range": [0, reach_cm]}, {"range": [0, 101]}
    return plot(traces, "horizontal error (cm)", "share of positions (%)", x=x, y=y)

"""Things drawn on a room's floor plan: LEDs, error ellipses and maps."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from vlp_assets.arrays import Floats
from vlp_assets.evaluation.metrics import ELLIPSE_95
from vlp_assets.inputs.manifest.models import Campaign
from vlp_assets.reports.plots import INK, ORANGE, Plot, Trace, dots, floor_plan, heatmap
from vlp_assets.reports.wording import shortened

HDOP_UNIT = "HDOP (m per RSS unit)"
BOUND_UNIT = "least RMS error (cm)"
_MOST_LABELS = 24
_MOST_NAMES = 256


def on_floor(campaign: Campaign, traces: Sequence[Trace], *, legend: bool = False) -> Plot:
    """The traces in the campaign's room, beneath its LEDs."""
    # One mark for each access point, whose LEDs would else print over each other.
    places = {
        led.access_point or led.id: led.position_m[:2] for led in campaign.leds if led.position_m
    }
    x_m, y_m = np.array(list(places.values()), float).T
    is_labelled = len(places) <= _MOST_LABELS
    marks = dots(x_m, y_m, "LED", ORANGE, size=10 if is_labelled else 5, symbol="diamond")
    marks["marker"]["line"] = {"color": INK, "width": 1 if is_labelled else 0.5}
    marks["showlegend"] = legend
    if len(places) <= _MOST_NAMES:
        names = [shortened(name, 24) for name in places]
        marks |= {"text": names, "hovertemplate": "%{text}<extra></extra>"}
    drawn = floor_plan([*traces, marks], campaign.room.min_m, campaign.room.max_m)
    if is_labelled:
        middle_m = (campaign.room.min_m[1] + campaign.room.max_m[1]) / 2
        style = {"showarrow": False, "bgcolor": "rgba(255,255,255,0.75)", "font": {"size": 11}}
        drawn.layout["annotations"] = [
            {"x": x, "y": y, "text": shortened(name, 16), "yshift": -16 if y > middle_m else 16}
            | style
            for name, (x, y) in places.items()
        ]
    return drawn


def ellipses(centre_m: Floats, xx_m2: Floats, xy_m2: Floats, yy_m2: Floats) -> Floats:
    """(M, 2) the outlines of 95% ellipses around (N, 2) centres, with NaN between them."""
    covariance = np.stack([xx_m2, xy_m2, xy_m2, yy_m2], axis=1).reshape(-1, 2, 2)
    variances, axes = np.linalg.eigh(covariance)
    angle = np.append(np.linspace(0, 2 * np.pi, 25), np.nan)
    scaled = axes * np.sqrt(ELLIPSE_95 * np.maximum(variances, 0))[:, None, :]
    outline = (scaled @ np.array([np.cos(angle), np.sin(angle)])).transpose(0, 2, 1)
    return (centre_m[:, None, :] + outline).reshape(-1, 2)


def cell_map(
    cells: pl.DataFrame, value: pl.Expr, unit: str, *, log: bool = False, most: int = 12_000
) -> Trace:
    """A heat map of a table's cells, which have `x_m` and `y_m`. A missing cell is blank."""
    x_m, column = np.unique(cells["x_m"].to_numpy(), return_inverse=True)
    y_m, row = np.unique(cells["y_m"].to_numpy(), return_inverse=True)
    values = np.full((len(y_m), len(x_m)), np.nan)
    values[row, column] = cells.select(value).to_series().to_numpy()
    step = math.ceil(math.sqrt(values.size / most))
    return heatmap(x_m[::step], y_m[::step], values[::step, ::step], unit, log=log)

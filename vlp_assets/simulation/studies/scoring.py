"""What the studies of the Eroglu and Zhuang papers share in running and scoring a method."""

import numpy as np

from vlp_assets.arrays import Bools, Floats
from vlp_assets.estimation.readings import Readings
from vlp_assets.evaluation.dop import epoch_dop
from vlp_assets.methods.registry import METHODS
from vlp_assets.methods.site import Site
from vlp_assets.simulation.studies.intervals import Interval
from vlp_assets.simulation.studies.result import Series


def positions_by(method: str, readings: Readings, site: Site) -> Floats:
    """(N, 3) from a registered method, just as a campaign would run it."""
    return METHODS[method].estimate(readings, site).position_m


def squared_errors(found_m: Floats, true_m: Floats) -> Floats:
    return ((found_m - true_m) ** 2).sum(axis=1)


def squared_bounds(site: Site, true_m: Floats, visible: Bools, solve_height: bool) -> Floats:
    """(N,) the Cramér-Rao bound of one epoch's fix, squared; NaN where it is singular."""
    calibration = site.calibration
    dop = epoch_dop(calibration.channel, true_m, calibration.sigma, visible, solve_height)
    return (dop.bound_m * dop.pdop / dop.hdop) ** 2


def held(fix_m: Floats) -> Floats:
    """Each NaN fix replaced by the last one before it."""
    latest = np.maximum.accumulate(np.arange(len(fix_m)) * ~np.isnan(fix_m[:, 0]))
    return fix_m[latest]


def curve(name: str, x: list[int] | list[float], points: list[Interval]) -> Series:
    return Series(name, x, *np.transpose(points))


def on_the_plan(name: str, position_m: Floats, style: str = "line") -> Series:
    return Series(name, position_m[:, 0].round(4), position_m[:, 1].round(4), style=style)

"""Eroglu, Erden and Guvenc: error priors by layout, and the Kalman filter that they drive."""

from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.adaptive_kalman import ASYMPTOTIC_LEDS, FIXED_ETA
from vlp_assets.methods.fixes.access_points import AccessPoints
from vlp_assets.methods.layouts import layout_models
from vlp_assets.simulation.studies.batches import MapBatches
from vlp_assets.simulation.studies.blocking import HEIGHTS_M, STEP_M, Trial, site_with
from vlp_assets.simulation.studies.intervals import (
    mean_interval,
    median_interval,
    ratio_interval,
    rms_interval,
)
from vlp_assets.simulation.studies.result import Experiment, Lines, Paths, Row
from vlp_assets.simulation.studies.scoring import (
    curve,
    on_the_plan,
    positions_by,
    squared_bounds,
    squared_errors,
)

LAYOUTS = {1: "one", 2: "two side by side", 3: "two across", 4: "three", 5: "four"}
METHODS = ("unfiltered", "conventional", "fixed", "calibrated", "asymptotic", "default")
PAPER_LEDS, PAPER_BLOCKING = 7, 0.25
_ROUTES_A_BATCH = 100

Case = tuple[int, float]  # LEDs in an access point, and the probability of blocking
Squares = dict[str, Floats]  # by method, each route's mean squared error


@dataclass(frozen=True)
class _Batch:
    seed: int
    number: int
    case: Case
    routes: int
    default_routes: int  # it takes far longer than the paper's filters, so it gets the first few
    etas: dict[str, Floats]


def experiments(seed: int, quick: bool, map_batches: MapBatches) -> list[Experiment]:
    counts = [3, PAPER_LEDS, 8, ASYMPTOTIC_LEDS] if quick else list(range(3, 21))
    chances = [0.0, PAPER_BLOCKING, 0.5] if quick else [0.0, 0.1, 0.2, 0.25, 0.3, 0.4, 0.5]
    points, routes, few = (500, 40, 3) if quick else (4000, 2000, 20)
    found = map_batches(_layout_errors, [(seed, leds, points) for leds in counts])
    by_layout = dict(zip(counts, found, strict=True))

    cases = [(PAPER_LEDS, p) for p in chances] + [(n, PAPER_BLOCKING) for n in counts]
    etas = {leds: _etas(by_layout[leds][0], by_layout[ASYMPTOTIC_LEDS][0]) for leds in counts}
    batches = [
        _Batch(seed, k, case, min(routes, _ROUTES_A_BATCH), few * (k < sampled), etas[case[0]])
        for case in dict.fromkeys(cases)
        for sampled in [5 if case == (PAPER_LEDS, PAPER_BLOCKING) else 1]
        for k in range(max(routes // _ROUTES_A_BATCH, 1))
    ]
    parts: dict[Case, list[Squares]] = {}
    for batch, part in zip(batches, map_batches(_route_errors, batches), strict=True):
        parts.setdefault(batch.case, []).append(part)
    squares = {
        case: {name: np.concatenate([part[name] for part in found]) for name in found[0]}
        for case, found in parts.items()
    }
    return [
        _layouts(by_layout, points),
        _by_blocking(squares, chances, routes, _one_route(seed, etas[PAPER_LEDS])),
        _by_leds(squares, counts),
    ]


def _layout_errors(batch: tuple[int, int, int]) -> tuple[dict[int, Floats], dict[int, Floats]]:
    """By layout model, the error and the bound of fixes at random points of the room."""
    _, leds, points = batch
    rng, site = np.random.default_rng(batch), site_with(leds)
    grouped = AccessPoints.of(site.calibration.channel.leds)
    every = (np.arange(16)[:, None] >> np.arange(4)) & 1 > 0
    low, high = [*site.room.min_m[:2], HEIGHTS_M[0]], [*site.room.max_m[:2], HEIGHTS_M[1]]
    errors_m, bounds_m = {}, {}
    for model in LAYOUTS:
        visible = rng.choice(every[layout_models(every, grouped.position_m) == model], points)
        trial = Trial.at(
            rng, site, rng.uniform(low, high, (points, 3)), np.array([points]), visible
        )
        error_m = np.sqrt(squared_errors(trial.fixes(), trial.true_m))
        errors_m[model] = error_m[np.isfinite(error_m)]
        bound_m2 = squared_bounds(site, trial.true_m, visible[:, grouped.group], solve_height=True)
        bounds_m[model] = np.sqrt(np.nan_to_num(bound_m2, nan=np.inf))
    return errors_m, bounds_m


def _etas(errors_m: dict[int, Floats], crowded_m: dict[int, Floats]) -> dict[str, Floats]:
    def eta(found_m: dict[int, Floats]) -> Floats:
        omega_m = np.array([found_m[model].mean() for model in LAYOUTS])
        return np.append(FIXED_ETA[0], omega_m[-1] / omega_m)

    weights = (np.ones(6), FIXED_ETA, eta(errors_m), eta(crowded_m))
    return dict(zip(METHODS[1:5], weights, strict=True))


def _route_errors(batch: _Batch) -> Squares:
    # Every case walks the same routes, so that the curves differ by their case alone.
    rng = np.random.default_rng([batch.seed, batch.number])
    trial = Trial.of_routes(rng, *batch.case, batch.routes)
    fix_m = trial.fixes()
    tracks = trial.tracks(fix_m, batch.etas)
    tracks["default"] = _by_default(trial, batch.default_routes)
    squares = {name: trial.mean_squares(fix_m, found_m) for name, found_m in tracks.items()}
    squares["default"] = squares["default"][: batch.default_routes]
    squares["calibrated beside default"] = squares["calibrated"][: batch.default_routes]
    if batch.case[1] == 0:
        bounds_m2 = squared_bounds(trial.site, trial.true_m, np.isfinite(trial.rss), True)
        squares["bound"] = np.add.reduceat(bounds_m2, trial.first) / trial.lengths
    return squares


def _by_default(trial: Trial, routes: int) -> Floats:
    """At a walking pace of 1 m/s. Routes after the first few are left NaN."""
    found_m = np.full(trial.true_m.shape, np.nan)
    for first, length in zip(trial.first[:routes], trial.lengths, strict=False):
        readings = Readings(np.arange(length) * STEP_M, trial.rss[first : first + length])
        found_m[first : first + length] = positions_by("default", readings, trial.site)
    return found_m


def _layouts(
    found: dict[int, tuple[dict[int, Floats], dict[int, Floats]]], points: int
) -> Experiment:
    rows, series = [], []
    for model, name in LAYOUTS.items():
        means = {leds: mean_interval(errors_m[model]) for leds, (errors_m, _) in found.items()}
        series.append(curve(name, list(means), list(means.values())))
        for leds, mean in means.items():
            rows.append(Row(f"{leds} LEDs, {name}", "hybrid", "mean error", *mean, unit="m"))
        for method, values_m in zip(("hybrid", "bound"), found[PAPER_LEDS], strict=True):
            median = median_interval(values_m[model])
            note = "The median of the bound on the RMS error." if method == "bound" else None
            case = f"{PAPER_LEDS} LEDs, {name}"
            rows.append(Row(case, method, "median error", *median, unit="m", note=note))
    text = (
        f"The error of a fix in 3-D at {points:,} random points, by which access points are "
        "visible. These means give the calibrated and asymptotic weights. The paper shows them "
        "only as a figure. Its 25 deg field of view would leave most of the floor dark, so ours "
        "is 90 deg; the noise variance of 1e-13 is fitted."
    )
    axes = ("LEDs in an access point", "mean error (m)")
    figure = Lines("Mean error by visible access points", *axes, series, log_y=True)
    return Experiment("Error by layout", text, rows, [figure])


def _rows(case: str, squares: Squares) -> list[Row]:
    notes = {
        "default": f"On {len(squares['default'])} of the routes.",
        "bound": "Of one epoch's fix; a filter may do better.",
    }
    rows = [
        Row(case, name, "RMSE", *rms_interval(squares[name]), unit="m", note=notes.get(name))
        for name in (*METHODS, "bound")
        if name in squares
    ]
    gain = ratio_interval(squares["calibrated"], squares["unfiltered"], root=True)
    ours = ratio_interval(squares["default"], squares["calibrated beside default"], root=True)
    note = None if "bound" in squares else "The paper has 0.3 to 0.5 at a blocking of 0.25."
    rows.append(Row(case, "calibrated", "RMSE / unfiltered", *gain, note=note))
    rows.append(Row(case, "default", "RMSE / calibrated", *ours, note="On the same routes."))
    return rows


def _by_blocking(
    squares: dict[Case, Squares], chances: list[float], routes: int, example: Paths
) -> Experiment:
    found = {p: squares[PAPER_LEDS, p] for p in chances}
    rows = [row for p in chances for row in _rows(f"blocking {p:g}", found[p])]
    series = [curve(m, chances, [rms_interval(found[p][m]) for p in chances]) for m in METHODS]
    text = (
        f"{routes:,} random routes of up to 30 m, in steps of 0.1 m, under access points of seven "
        "LEDs. Each access point is blocked at random in each step, and every method is told "
        "which. Errors are in 3-D. The filters' time step is one step of the route."
    )
    figure = Lines("RMSE by blocking", "probability of blocking", "RMSE (m)", series, log_y=True)
    return Experiment("Tracking as blocking grows", text, rows, [figure, example])


def _by_leds(squares: dict[Case, Squares], counts: list[int]) -> Experiment:
    found = {n: squares[n, PAPER_BLOCKING] for n in counts}
    rows = [row for n in counts for row in _rows(f"{n} LEDs", found[n])]
    series = [curve(m, counts, [rms_interval(found[n][m]) for n in counts]) for m in METHODS]
    text = "The same routes at a blocking of 0.25, by the number of LEDs in an access point."
    figure = Lines("RMSE by LED count", "LEDs in an access point", "RMSE (m)", series, log_y=True)
    return Experiment("Tracking as access points gain LEDs", text, rows, [figure])


def _one_route(seed: int, etas: dict[str, Floats]) -> Paths:
    trial = Trial.of_routes(np.random.default_rng([seed, 0]), PAPER_LEDS, PAPER_BLOCKING, 1)
    fix_m = trial.fixes()
    tracks = trial.tracks(fix_m, {name: etas[name] for name in ("conventional", "calibrated")})
    tracks["default"] = _by_default(trial, 1)
    series = [on_the_plan("fixes", tracks.pop("unfiltered"), "points")]
    series += [on_the_plan(name, found_m) for name, found_m in tracks.items()]
    series.append(on_the_plan("true", trial.true_m, "dashed"))
    return Paths("One route at a blocking of 0.25", series)

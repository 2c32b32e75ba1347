"""Eroglu, Guvenc, Pala and Yuksel: positions from nothing but which sector's LED is seen."""

from dataclasses import replace

import numpy as np

from vlp_assets.arrays import Floats, Ints
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.fixes.access_points import AccessPoints
from vlp_assets.methods.fixes.angles import arrival_directions, nearest_to_rays
from vlp_assets.methods.site import Site
from vlp_assets.optics.grid import Grid
from vlp_assets.simulation.loading import load_scenario
from vlp_assets.simulation.recordings import connectivity
from vlp_assets.simulation.routes import random_waypoints
from vlp_assets.simulation.scene import Scene
from vlp_assets.simulation.studies.batches import MapBatches
from vlp_assets.simulation.studies.intervals import mean_interval, ratio_interval, rms_interval
from vlp_assets.simulation.studies.result import Experiment, Figure, HeatMap, Lines, Paths, Row
from vlp_assets.simulation.studies.scoring import curve, on_the_plan, positions_by, squared_errors

# The corners run around the 4 x 6 m room from the origin, along a short wall first.
PLACINGS = {
    "four APs": (0, 1, 2, 3),
    "three APs": (0, 1, 2),
    "two APs 4 m apart": (0, 1),
    "two APs 6 m apart": (1, 2),
}
HEIGHT_M, STEP_S = 1.0, 0.1
LEAST_SQUARES, KALMAN, CENTROID = "connectivity-aoa", "connectivity-kalman", "cell-centroid"
UNCLIPPED = "connectivity-aoa, unclipped"
_BETWEEN_PATHS_S = 1000.0  # long enough for a filter to forget the last path
_PUBLISHED = {
    ("four APs", 3): (0.6, "The paper says: on the order of 0.6 m."),
    ("four APs", 10): (0.2, "The paper gives no LED count for this figure; 10 is our reading."),
    ("two APs 4 m apart", 3): (1.0, "The paper says: below 1 m."),
    ("two APs 4 m apart", 10): (0.33, "The LED count is our reading."),
}

Case = tuple[str, int]  # a placing, and the LEDs in an access point
Squares = dict[str, Floats]  # by method


def experiments(seed: int, quick: bool, map_batches: MapBatches) -> list[Experiment]:
    counts = [3, 5, 10] if quick else [*range(3, 11), 15, 20]
    points, paths = (4000, 20) if quick else (50_000, 200)
    cases = [(placing, leds) for placing in PLACINGS for leds in counts]
    at_points = map_batches(_point_errors, [(seed, case, points) for case in cases])
    on_paths = map_batches(_path_errors, [(seed, case, paths) for case in cases])
    return [
        _over_the_room(dict(zip(cases, at_points, strict=True)), counts, points),
        _heat_maps(quick),
        _along_paths(dict(zip(cases, on_paths, strict=True)), counts, paths, seed),
    ]


def _site(leds: int) -> Site:
    scene = Scene.of(load_scenario("sectors", {"every_lamp": {"leds": leds}}))
    return Site(scene.room, Calibration(scene.channel, np.ones(4 * leds)))


def _log(site: Site, placing: str, true_m: Floats, time_s: Floats | None = None) -> Readings:
    channel = site.calibration.channel
    group = AccessPoints.of(channel.leds).group
    # By bearing alone, so that a path along a wall still sees the access points at its ends.
    along = np.einsum(
        "nlk,lk->nl", true_m[:, None] - channel.leds.position_m, channel.leds.direction
    )
    seen = connectivity(along, group) & np.isin(group, PLACINGS[placing])
    times_s = np.arange(float(len(true_m))) if time_s is None else time_s
    return Readings(times_s, 1.0 * seen, HEIGHT_M, is_track=time_s is not None, connectivity=True)


def _point_errors(batch: tuple[int, Case, int]) -> Squares:
    seed, (placing, leds), points = batch
    site = _site(leds)
    true_m = np.random.default_rng(seed).uniform(site.room.min_m, site.room.max_m, (points, 3))
    true_m[:, 2] = HEIGHT_M
    log, stated = _log(site, placing, true_m), site.calibration.channel.leds
    squares: Squares = {
        m: squared_errors(positions_by(m, log, site), true_m) for m in (LEAST_SQUARES, CENTROID)
    }
    grouped = AccessPoints.of(stated)
    bearing = arrival_directions(log.rss, stated.direction[:, :2], grouped.members)
    found_m = nearest_to_rays(grouped.position_m[:, :2], bearing, np.isfinite(bearing[:, :, 0]))
    squares[UNCLIPPED] = squared_errors(found_m, true_m[:, :2])
    return squares


def _walks(seed: int, site: Site, paths: int) -> tuple[Floats, Floats, Ints]:
    """Times, positions and path numbers of random walks at 1 m/s, one after another."""
    rng = np.random.default_rng(seed)
    walks = [
        random_waypoints(rng, site.room, (HEIGHT_M,) * 2).sampled(STEP_S) for _ in range(paths)
    ]
    number = np.repeat(np.arange(paths), [len(walk.time_s) for walk in walks])
    time_s = np.concatenate([walk.time_s for walk in walks]) + number * _BETWEEN_PATHS_S
    return time_s, np.vstack([walk.position_m for walk in walks]), number


def _path_errors(batch: tuple[int, Case, int]) -> Squares:
    seed, (placing, leds), paths = batch
    site = _site(leds)
    time_s, true_m, number = _walks(seed, site, paths)
    log = _log(site, placing, true_m, time_s)
    squares: Squares = {}
    for method in (LEAST_SQUARES, KALMAN, CENTROID, "default"):
        error_m2 = squared_errors(positions_by(method, log, site), true_m)
        found = np.isfinite(error_m2)
        squares[method] = np.bincount(number[found], error_m2[found]) / np.bincount(number[found])
    return squares


def _over_the_room(found: dict[Case, Squares], counts: list[int], points: int) -> Experiment:
    rows, curves = [], {}
    notes = {CENTROID: "The bound: no estimate from one epoch has a smaller RMSE."}
    for (placing, leds), squares in found.items():
        case = f"{placing}, {leds} LEDs, over the room"
        for method, values_m2 in squares.items():
            rmse = curves[placing, leds, method] = rms_interval(values_m2[np.isfinite(values_m2)])
            paper = _PUBLISHED.get((placing, leds)) if method != CENTROID else None
            published, note = paper or (None, notes.get(method))
            rows.append(Row(case, method, "RMSE", *rmse, published, "m", note))
        if np.isnan(squares[LEAST_SQUARES]).any():
            share = mean_interval(np.isnan(squares[LEAST_SQUARES]))
            rows.append(Row(case, LEAST_SQUARES, "share without a fix", *share))
    figures: list[Figure] = [
        Lines(
            title,
            "LEDs in an access point",
            "RMSE (m)",
            [curve(p, counts, [curves[p, n, method] for n in counts]) for p in PLACINGS],
            log_y=True,
        )
        for title, method in (
            ("Least squares on bearings", LEAST_SQUARES),
            ("Cell centroids", CENTROID),
        )
    ]
    text = (
        f"{points:,} random points in the 4 x 6 m room. Each corner access point splits its 90 deg "
        "into equal sectors. The paper's case A has two access points 4 m apart; that case B has "
        "them 6 m apart is our reading. The registered method keeps its fixes inside the room, "
        "which the paper does not mention, so both are given."
    )
    return Experiment("Error over the room", text, rows, figures)


def _heat_maps(quick: bool) -> Experiment:
    figures: list[Figure] = []
    for leds in (3,) if quick else (3, 4, 5):
        site = _site(leds)
        grid = Grid.covering(site.room, 0.05, (HEIGHT_M,))
        for placing in list(PLACINGS)[:3]:
            found_m = positions_by(LEAST_SQUARES, _log(site, placing, grid.centres()), site)
            error_m = np.sqrt(squared_errors(found_m, grid.centres())).reshape(grid.shape[:2]).T
            title = f"{placing[0].upper()}{placing[1:]}, {leds} LEDs"
            figures.append(
                HeatMap(title, "error (m)", grid.axis(0), grid.axis(1), error_m.round(3))
            )
    text = (
        "The error of the least-squares fix at each place. All places in one cell of sectors get "
        "the same fix, so the error is least at one point of each cell."
    )
    return Experiment("Where the errors lie", text, figures=figures)


def _along_paths(
    found: dict[Case, Squares], counts: list[int], paths: int, seed: int
) -> Experiment:
    rows = []
    for (placing, leds), squares in found.items():
        case = f"{placing}, {leds} LEDs, along paths"
        rows += [Row(case, m, "RMSE", *rms_interval(v), unit="m") for m, v in squares.items()]
        ratio = ratio_interval(squares[CENTROID], squares[KALMAN], root=True)
        rows.append(Row(case, CENTROID, f"RMSE / {KALMAN}", *ratio))
    figures: list[Figure] = [_one_path(seed)]
    for placing in PLACINGS:
        series = [
            curve(method, counts, [rms_interval(found[placing, n][method]) for n in counts])
            for method in (LEAST_SQUARES, KALMAN, CENTROID)
        ]
        axes = ("LEDs in an access point", "RMSE (m)")
        figures.append(Lines(f"RMSE along paths, {placing}", *axes, series, log_y=True))
    text = (
        f"{paths} random paths at 1 m/s, in steps of 0.1 s. The paper shows one path, and gives "
        "neither it nor its filter's covariances: R is the mean square error that the cells imply, "
        "and Q the likeliest for the log. On such logs `default` is the centroid smoother."
    )
    return Experiment("Error along paths", text, rows, figures)


def _one_path(seed: int) -> Paths:
    site = _site(10)
    time_s, true_m, number = _walks(seed, site, 10)
    longest = number == np.bincount(number).argmax()
    time_s, true_m = time_s[longest], true_m[longest]
    log = _log(site, "four APs", true_m[:120], time_s[:120])
    series = [
        on_the_plan(method, positions_by(method, log, site))
        for method in (LEAST_SQUARES, KALMAN, CENTROID)
    ]
    series[0] = replace(series[0], style="points")
    series.append(on_the_plan("true", true_m[:120], "dashed"))
    return Paths("One path under four access points of 10 LEDs", series)

"""Zhuang et al.: Allan variances as weights, adaptive least squares, DOP, and an EKF."""

from dataclasses import replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.baseline import unknown_start
from vlp_assets.methods.filters.kalman import Motion
from vlp_assets.methods.filters.nonlinear import rss_filter
from vlp_assets.methods.fixes.fix import least_squares_fixes
from vlp_assets.methods.site import Site
from vlp_assets.signal.noise.allan import allan_deviation
from vlp_assets.signal.noise.terms import fit_noise_terms
from vlp_assets.simulation.routes import Route, triangle
from vlp_assets.simulation.studies import allan_tables
from vlp_assets.simulation.studies.batches import MapBatches
from vlp_assets.simulation.studies.five_leds import HEIGHT_M, ROOM, SIGMA, five_led_site
from vlp_assets.simulation.studies.intervals import mean_interval, rms_interval
from vlp_assets.simulation.studies.result import Experiment, Lines, Paths, Row, Series
from vlp_assets.simulation.studies.scoring import (
    on_the_plan,
    positions_by,
    squared_bounds,
    squared_errors,
)

DAY, MINUTE = 86_400, 60  # readings, at one a second
TRIANGLE_HEIGHT_M, EPOCH_S = 1.593, 0.5
LOST_M = 0.5
TEXTBOOK = "ekf-allan, never restarted"
TEXTBOOK_Q = 1.0  # m^2 / s^3: a turn of 90 deg at 1 m/s takes about this
_FIELD = "The paper's figure is from field data that it does not publish."
_RUNS_A_BATCH = 20


def experiments(seed: int, quick: bool, map_batches: MapBatches) -> list[Experiment]:
    noise, sigma = _noise(seed)
    batches = [(seed, k, sigma) for k in range(1 if quick else 10)]
    runs = [run for batch in map_batches(_triangle_runs, batches) for run in batch]
    return [
        noise,
        _confidence(seed, quick),
        _convergence(seed, sigma),
        *allan_tables.experiments(seed, sigma, map_batches),
        _triangle(runs, sigma),
    ]


def relative_error(readings: int, averaged: int = 1) -> float:
    """The paper's eq. 8: the share by which an Allan deviation is uncertain."""
    return 1 / np.sqrt(2 * (readings / averaged - 1))


def _noise(seed: int) -> tuple[Experiment, Floats]:
    """The Allan noise of a day at rest, which every later experiment takes as its weights."""
    rest = np.random.default_rng([seed, 1]).normal(0, SIGMA, (DAY, len(SIGMA)))
    rows, series, measured = [], [], []
    for j, readings in enumerate(rest.T):
        curve = allan_deviation(readings, confidence=0.95)
        terms = fit_noise_terms(
            curve.factor, curve.tau_s, curve.deviation, curve.degrees_of_freedom
        )
        measured.append(terms.white_noise or float(curve.deviation[0]))
        note = f"Simulated with {SIGMA[j]}. The interval is the Allan deviation's at 1 s."
        found = (measured[-1], float(curve.lower[0]), float(curve.upper[0]))
        rows.append(
            Row(f"LED {j + 1}", "allan", "white noise", *found, None, "peak x sqrt(s)", note)
        )
        series.append(
            Series(f"LED {j + 1}", curve.tau_s, curve.deviation, curve.lower, curve.upper)
        )
    text = (
        "A day at rest, at one reading a second. The paper does not publish each LED's noise, and "
        "with equal noise weights gain nothing: our five values are fitted to its table IV. The "
        "weights below are the ones measured here, not those that were simulated."
    )
    axes = ("averaging time (s)", "Allan deviation (share of peak RSS)")
    figure = Lines("Allan deviation of each LED", *axes, series, log_x=True, log_y=True)
    return Experiment("Measuring the noise", text, rows, [figure]), np.array(measured)


def _confidence(seed: int, quick: bool) -> Experiment:
    rng, rows = np.random.default_rng([seed, 2]), []
    for count, published in ((DAY, 0.24), (MINUTE, 9.21)):
        records = (rng.standard_normal(count) for _ in range(100 if quick else 1000))
        found = np.array([allan_deviation(one, factors=[1]).deviation[0] for one in records])
        case, metric = f"{count} readings", "relative error"
        rows.append(
            Row(case, "formula", metric, 100 * relative_error(count), None, None, published, "%")
        )
        rows.append(
            Row(case, "simulated", metric, *rms_interval((100 * (found - 1)) ** 2), unit="%")
        )
    text = (
        "The paper's formula, 1 / sqrt(2 (N / n - 1)), beside the scatter of the Allan deviation "
        "over simulated records of white noise. The formula takes successive differences to be "
        "independent. They share a reading, so the true scatter is larger by sqrt(3 / 2)."
    )
    return Experiment("How well the noise is known", text, rows)


def _convergence(seed: int, sigma: Floats) -> Experiment:
    site, true_m = five_led_site(sigma), allan_tables.POINTS_M
    channel = site.calibration.channel
    rss = np.random.default_rng([seed, 3]).normal(channel.rss(true_m), SIGMA)
    readings, rows = Readings(np.arange(float(len(rss))), rss, HEIGHT_M), []
    # Right under the middle LED its slope is zero, so the start lies a little beside it.
    centre_m = np.array([2.51, 2.52, HEIGHT_M])
    for case, start_m, starts in (
        ("from the room's centre", centre_m, 1),
        ("from a search", None, 4),
    ):
        for method, adaptive in (
            ("least-squares-allan", False),
            ("adaptive-least-squares-allan", True),
        ):
            fixes = least_squares_fixes(
                readings, channel, ROOM, sigma, start_m=start_m, adaptive=adaptive, starts=starts
            )
            failed = squared_errors(fixes.position_m, true_m) > LOST_M**2
            rows.append(Row(case, method, "share that fail", *mean_interval(failed)))
    text = (
        f"The share of fixes that end more than {LOST_M} m from the truth. The step factor grows "
        "by 1.3 or shrinks by 0.7; we apply it once, cap it at 1 and reject a step that makes "
        "things worse. Whole steps overshoot into the mirror minima beyond the corner LEDs. The "
        "registered methods start from a search of the room, where the two rules hardly differ."
    )
    return Experiment("Plain and adaptive steps", text, rows)


def _lap() -> Route:
    return Route.through(triangle(ROOM, TRIANGLE_HEIGHT_M), 1.0).sampled(EPOCH_S)


def _triangle_runs(batch: tuple[int, int, Floats]) -> list[dict[str, Floats]]:
    rng, site, lap = np.random.default_rng([batch[0], 4, batch[1]]), five_led_site(batch[2]), _lap()
    runs = []
    for _ in range(_RUNS_A_BATCH):
        rss = rng.normal(site.calibration.channel.rss(lap.position_m), SIGMA)
        readings = Readings(lap.time_s, rss, TRIANGLE_HEIGHT_M)
        tracks = {m: positions_by(m, readings, site) for m in ("ekf", "ekf-allan", "default")}
        runs.append(tracks | {TEXTBOOK: _textbook(readings, site)})
    return runs


def _textbook(readings: Readings, site: Site) -> Floats:
    """The paper's table II: started from the first fix, and given no other."""
    channel, sigma = site.calibration.channel, site.calibration.sigma
    fixes = least_squares_fixes(readings, channel, ROOM, sigma)
    first = replace(
        fixes, position_m=np.where(readings.time_s[:, None] > 0, np.nan, fixes.position_m)
    )
    motion, start = Motion(TEXTBOOK_Q, axes=2), unknown_start(readings, site)
    return rss_filter(readings, channel, ROOM, sigma, motion, start, fixes=first).position_m


def _triangle(runs: list[dict[str, Floats]], sigma: Floats) -> Experiment:
    true_m, rows = _lap().position_m, []
    for method in runs[0]:
        error_m = np.sqrt([squared_errors(run[method], true_m) for run in runs])
        published = {"ekf": 0.386, "ekf-allan": 0.153}.get(method)
        mean, note = mean_interval(error_m.mean(axis=1)), _FIELD if published else None
        rows.append(Row("triangle", method, "mean error", *mean, published, "m", note))
        rows.append(
            Row("triangle", method, "RMS error", *rms_interval((error_m**2).mean(axis=1)), unit="m")
        )
        lost = mean_interval(error_m.mean(axis=1) > LOST_M)
        rows.append(Row("triangle", method, "share of runs lost", *lost))
    bound_m2 = squared_bounds(five_led_site(sigma), true_m, np.ones((len(true_m), 5), bool), False)
    note = "Of one epoch's fix. The lap passes right under LEDs, where it is no bound."
    rows.append(Row("triangle", "bound", "RMS error", bound_m2.mean() ** 0.5, unit="m", note=note))
    series = [on_the_plan(method, found_m) for method, found_m in runs[0].items()]
    series.append(on_the_plan("true", true_m, "dashed"))
    text = (
        f"{len(runs)} laps at 1 m/s with epochs of 0.5 s. `ekf` has equal noise for all LEDs, the "
        "paper's R = I. A step of half a metre is too long for one linearisation: a run is lost "
        f"when its mean error passes {LOST_M} m. The registered filters relinearise at the "
        "epoch's own fix whenever that explains the readings far better."
    )
    return Experiment("Tracking a triangle", text, rows, [Paths("One lap", series)])

"""Zhuang et al.'s tables IV to VII, and DOP beside the error: 25 points, 60 trials at each."""

from dataclasses import replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.readings import Readings
from vlp_assets.evaluation.dop import epoch_dop
from vlp_assets.methods.fixes.denoising import moving_average
from vlp_assets.methods.site import Site
from vlp_assets.optics.geometry import UP
from vlp_assets.simulation.disturbances import Drift
from vlp_assets.simulation.studies.batches import MapBatches
from vlp_assets.simulation.studies.five_leds import HEIGHT_M, SIGMA, five_led_site
from vlp_assets.simulation.studies.intervals import Interval, mean_interval, rms_interval
from vlp_assets.simulation.studies.result import Experiment, Figure, Lines, Paths, Row, Series
from vlp_assets.simulation.studies.scoring import curve, on_the_plan, positions_by, squared_bounds

TRIALS = 60
PLACES_M = np.array([(x + 0.5, y + 0.5, HEIGHT_M) for x in range(5) for y in range(5)])
POINTS_M = np.repeat(PLACES_M, TRIALS, axis=0)
IS_CORNER = (np.abs(PLACES_M[:, :2] - 2.5) == 2).all(axis=1)
HEIGHT_SD_M, TILT_SD_DEG = 0.17, 5.0  # fitted to the paper's errors with equal weights
COLOUR_READINGS = 10.0  # the correlation time of the coloured noise
EQUAL, ALLAN = "adaptive-least-squares", "adaptive-least-squares-allan"
SHORT_AVERAGE = "moving-average of 3"
METRICS = ("mean error", "RMS error", "median error", "P90 error")
PUBLISHED = {
    "plain": {EQUAL: (0.051, 0.067, 0.038, 0.104), ALLAN: (0.038, 0.049, 0.030, 0.085)},
    "height error": {EQUAL: (0.116, 0.159, 0.084, 0.210), ALLAN: (0.094, 0.116, 0.074, 0.167)},
    "tilt": {EQUAL: (0.125, 0.163, 0.094, 0.249), ALLAN: (0.090, 0.107, 0.082, 0.118)},
    "coloured noise": {
        EQUAL: (0.070, 0.114, 0.040, 0.198),
        SHORT_AVERAGE: (0.062, 0.093, 0.045, 0.329),
        "wavelet": (0.058, 0.090, 0.035, 0.153),
        ALLAN: (0.049, 0.079, 0.038, 0.076),
    },
}
_TEXTS = {
    "plain": "White noise alone. The noise is fitted to this table's two means.",
    "height error": (
        f"Each trial's height is off by an sd of {HEIGHT_SD_M} m (fitted). That error is shared by "
        "all LEDs and outweighs their noise, so weights from the noise alone cannot give the "
        "paper's gain. Solving for the height does."
    ),
    "tilt": (
        f"Each trial leans by an sd of {TILT_SD_DEG:g} deg about x and y (fitted). Again "
        "weights from the noise alone cannot give the paper's gain. `default` does gain, as it "
        "allows for tilt."
    ),
    "coloured noise": (
        "Each LED also has Gauss-Markov noise, as large as its white noise and lasting "
        f"{COLOUR_READINGS:g} readings: the paper gives neither. The 60 trials at a point are one "
        "record, which the filters smooth; the paper gives no window or threshold either. A "
        "receiver at rest can be averaged for long, so the paper's ranking depends on the window."
    ),
}
_RESAMPLES = 400


def experiments(seed: int, sigma: Floats, map_batches: MapBatches) -> list[Experiment]:
    found = map_batches(_positions, [(seed, case, sigma) for case in PUBLISHED])
    by_case, site = dict(zip(PUBLISHED, found, strict=True)), five_led_site(sigma)
    return [*(_table(seed, case, by_case[case], site) for case in by_case), _dop(by_case, site)]


def _positions(batch: tuple[int, str, Floats]) -> dict[str, Floats]:
    seed, case, sigma = batch
    rng, site = np.random.default_rng([seed, 5]), five_led_site(sigma)
    noise, true_m = rng.normal(0, SIGMA, (len(POINTS_M), 5)), POINTS_M.copy()
    normal = np.tile(UP, (len(true_m), 1))
    if case == "height error":
        true_m[:, 2] += rng.normal(0, HEIGHT_SD_M, len(true_m))
    elif case == "tilt":
        normal[:, :2] = np.tan(np.radians(rng.normal(0, TILT_SD_DEG, (len(true_m), 2))))
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    elif case == "coloured noise":
        noise += SIGMA * Drift(rng, 5, 1.0, COLOUR_READINGS).take(len(true_m))
    rss = site.calibration.channel.rss(true_m, normal) + noise
    points = Readings(np.arange(float(len(rss))), rss, HEIGHT_M, is_track=False)
    found_m = {method: positions_by(method, points, site) for method in (EQUAL, ALLAN, "default")}
    if case == "height error":
        for method in (ALLAN, "default"):
            solved_m = positions_by(method, replace(points, height_m=None), site)
            found_m[f"{method}, height solved"] = solved_m
    elif case == "coloured noise":
        found_m |= _smoothed(rss, site)
    return found_m


def _smoothed(rss: Floats, site: Site) -> dict[str, Floats]:
    time_s = np.arange(float(TRIALS))
    records = [Readings(time_s, part, HEIGHT_M) for part in np.split(rss, len(PLACES_M))]
    short = [replace(one, rss=moving_average(time_s, one.rss, SIGMA, 1)) for one in records]
    runs = {
        SHORT_AVERAGE: (EQUAL, short),
        "moving-average": ("moving-average", records),
        "wavelet": ("wavelet", records),
        "default, as a track": ("default", records),
    }
    return {
        name: np.vstack([positions_by(method, one, site) for one in given])
        for name, (method, given) in runs.items()
    }


def _errors_m(found_m: Floats) -> Floats:
    """(places, trials) horizontal errors."""
    return np.linalg.norm((found_m - POINTS_M)[:, :2], axis=1).reshape(len(PLACES_M), TRIALS)


def _metrics(errors_m: Floats) -> Floats:
    """(4, R) for R sets of errors."""
    median, p90 = np.quantile(errors_m, [0.5, 0.9], axis=1)
    return np.array([errors_m.mean(axis=1), np.sqrt((errors_m**2).mean(axis=1)), median, p90])


def _interval(values: Floats) -> Interval:
    """From the measured value, followed by its bootstrap copies."""
    return Interval(float(values[0]), *np.quantile(values[1:], [0.025, 0.975]).tolist())


def _table(seed: int, case: str, found_m: dict[str, Floats], site: Site) -> Experiment:
    # Coloured noise ties trials together, so they are resampled in runs, within each place.
    run = 15 if case == "coloured noise" else 1
    starts = np.random.default_rng([seed, 6]).integers(
        TRIALS, size=(_RESAMPLES, len(PLACES_M), TRIALS // run, 1)
    )
    trial = ((starts + np.arange(run)) % TRIALS).reshape(_RESAMPLES, len(PLACES_M), TRIALS)
    picks = (trial + TRIALS * np.arange(len(PLACES_M))[:, None]).reshape(_RESAMPLES, -1)
    picks = np.vstack([np.arange(len(POINTS_M)), picks])
    metrics = {method: _metrics(_errors_m(m).ravel()[picks]) for method, m in found_m.items()}

    rows, paper = [], PUBLISHED[case]
    for k, metric in enumerate(METRICS):
        for method, values in metrics.items():
            published = paper[method][k] if method in paper else None
            rows.append(Row(case, method, metric, *_interval(values[k]), published, "m"))
    gain = _interval(100 * (1 - metrics[ALLAN][0] / metrics[EQUAL][0]))
    published = round(100 * (1 - paper[ALLAN][0] / paper[EQUAL][0]), 1)
    rows.append(Row(case, ALLAN, "gain over equal weights", *gain, published, "%"))
    if case == "plain":
        bound_m2 = squared_bounds(site, PLACES_M, np.ones((len(PLACES_M), 5), bool), False)
        inner, note = (
            "plain, without the corners",
            "At a corner, right under an LED, it is no bound.",
        )
        for method, position_m in found_m.items():
            rms = rms_interval(_errors_m(position_m)[~IS_CORNER] ** 2)
            rows.append(Row(inner, method, METRICS[1], *rms, unit="m"))
        bound_m = bound_m2[~IS_CORNER].mean() ** 0.5
        rows.append(Row(inner, "bound", METRICS[1], bound_m, unit="m", note=note))

    shares = np.linspace(0, 0.98, 50)
    cdfs = [Series(m, np.quantile(_errors_m(v), shares), shares) for m, v in found_m.items()]
    dots = [on_the_plan(m, found_m[m][::3], "points") for m in (EQUAL, ALLAN)]
    figures: list[Figure] = [
        Lines(f"Errors, {case}", "horizontal error (m)", "share of fixes", cdfs),
        Paths(f"Fixes, {case}", [*dots, on_the_plan("true", PLACES_M, "points")]),
    ]
    number = ("IV", "V", "VI", "VII")[list(PUBLISHED).index(case)]
    return Experiment(f"Table {number}: {case}", _TEXTS[case], rows, figures)


def _dop(by_case: dict[str, dict[str, Floats]], site: Site) -> Experiment:
    channel, sigma = site.calibration.channel, site.calibration.sigma
    dop = epoch_dop(channel, PLACES_M, sigma, np.ones((len(PLACES_M), 5), bool), False)
    numbers, rows = list(range(1, len(PLACES_M) + 1)), []
    series = [Series("sigma x HDOP", numbers, dop.bound_m, style="dashed")]
    for case in list(by_case)[:3]:
        errors_m = _errors_m(by_case[case][ALLAN])
        series.append(curve(f"mean error, {case}", numbers, [mean_interval(e) for e in errors_m]))
        for name, kept in ((case, np.s_[:]), (f"{case}, without the corners", ~IS_CORNER)):
            correlation = np.corrcoef(dop.hdop[kept], errors_m[kept].mean(axis=1))[0, 1]
            rows.append(Row(name, ALLAN, "correlation of HDOP and mean error", float(correlation)))
    for k, errors_m in enumerate(_errors_m(by_case["plain"][ALLAN])):
        case = "point {} at ({:g}, {:g})".format(k + 1, *PLACES_M[k, :2])
        rows.append(Row(case, ALLAN, "mean error", *mean_interval(errors_m), unit="m"))
        rows.append(Row(case, "bound", "HDOP", float(dop.hdop[k]), unit="m / peak RSS"))
        rows.append(Row(case, "bound", "sigma x HDOP", float(dop.bound_m[k]), unit="m"))
    text = (
        "HDOP at each point beside the mean error with Allan weights. It is in metres per unit of "
        "RSS; times the noise it is the bound in metres. As in the paper, it peaks at the corners, "
        "points 1, 5, 21 and 25, but our error does not: right under an LED the slope that DOP "
        "counts is zero, while the curvature still holds the fix. Elsewhere the two agree. DOP "
        "knows nothing of height error or tilt."
    )
    figure = Lines("DOP and error at the 25 points", "point", "metres", series, log_y=True)
    return Experiment("DOP beside the error", text, rows, [figure])

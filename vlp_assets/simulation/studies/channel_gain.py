"""Astharini, Asvial and Gunawan's five schemes for estimating one LED's channel gain."""

import math
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.methods.filters import channel_gain as schemes
from vlp_assets.methods.filters.gain_follower import follow_gain
from vlp_assets.simulation.studies.batches import MapBatches
from vlp_assets.simulation.studies.intervals import Interval, median_interval
from vlp_assets.simulation.studies.result import Experiment, Figure, Lines, Row, Series

MODEL = schemes.GainModel()
STEPS = 100
_ANGULAR_START: tuple[float, ...] = (math.radians(30), 2.0)
_CARTESIAN_START: tuple[float, ...] = (1.0, 0.0, math.sqrt(3))
_RUNS_A_BATCH = 50
_SD, _RMS = "sd of gain error", "RMS gain error"

Key = tuple[str, str]  # a method and a metric


@dataclass(frozen=True)
class GainWalk:
    start: tuple[float, ...]
    places: Floats
    gains: Floats
    measured_places: Floats
    measured_gains: Floats

    @classmethod
    def draw(cls, rng: np.random.Generator, start: tuple[float, ...], steps: int) -> "GainWalk":
        step_sd, noise_sd = np.sqrt([MODEL.process_variance, MODEL.measurement_variance])
        places = start + np.cumsum(rng.normal(0, step_sd, (steps, len(start))), axis=0)
        gains = MODEL.gain(places)
        return cls(start, places, gains, rng.normal(places, noise_sd), rng.normal(gains, noise_sd))


@dataclass(frozen=True)
class Scheme:
    name: str
    function: Callable[..., Floats]
    start: tuple[float, ...]
    measures_place: bool = False
    published_sd: float | None = None
    published_us: float | None = None
    note: str | None = None

    def estimate(self, walk: GainWalk) -> Floats:
        measured = walk.measured_places if self.measures_place else walk.measured_gains
        return self.function(measured, walk.start, MODEL)


def _followed(gains: Floats, _: tuple[float, ...], model: schemes.GainModel) -> Floats:
    noise = np.full(len(gains), model.measurement_variance)
    return follow_gain(np.arange(len(gains), dtype=float), gains, noise)[0]


_BOUND = "Linearised along the true walk. It bounds the mean square: a median lies a little lower."
_CORRECTED = "With the corrected Jacobians."
FIVE = (
    Scheme("scheme 1", schemes.angular_kf, _ANGULAR_START, True, 0.0219, 27.71),
    Scheme("scheme 2", schemes.angular_ekf, _ANGULAR_START, False, 0.1150, 5.91, _CORRECTED),
    Scheme("scheme 3", schemes.augmented_ekf, _ANGULAR_START, False, 0.0328, 4.92, _CORRECTED),
    Scheme("scheme 4", schemes.cartesian_kf, _CARTESIAN_START, True, 0.0121, 30.71),
    Scheme("scheme 5", schemes.cartesian_ekf, _CARTESIAN_START, False, 0.0204, 23.68),
)
_OTHERS = (
    Scheme(
        "scheme 2 as printed",
        partial(schemes.angular_ekf, as_printed=True),
        _ANGULAR_START,
        published_sd=0.1150,
        note="The paper's failure of scheme 2 does not reproduce, with either sign of dh/dtheta.",
    ),
    Scheme(
        "scheme 3 as printed",
        partial(schemes.augmented_ekf, as_printed=True),
        _ANGULAR_START,
        published_sd=0.0328,
    ),
    Scheme(
        "follow_gain",
        _followed,
        _ANGULAR_START,
        note="Ours, behind the channel_gains table. It is told neither the start nor Q.",
    ),
    Scheme("unfiltered", lambda gains, *_: gains, _ANGULAR_START),
)


def experiments(seed: int, quick: bool, map_batches: MapBatches) -> list[Experiment]:
    runs, lengths = (100, (25, STEPS, 400)) if quick else (400, (25, 50, STEPS, 200, 400, 800))
    count = runs // _RUNS_A_BATCH
    batches = [(seed, steps, batch) for steps in lengths for batch in range(count)]
    results = map_batches(_errors, batches)
    errors = {
        steps: {
            key: median_interval([part[key] for part in results[i * count : (i + 1) * count]])
            for key in results[0]
        }
        for i, steps in enumerate(lengths)
    }
    return [_accuracy(errors[STEPS], runs, seed), _lengths(errors), _cycle_times(seed, quick)]


def _errors(batch: tuple[int, int, int]) -> dict[Key, list[float]]:
    """The size of the gain's error in each run."""
    rng, steps = np.random.default_rng(batch), batch[1]
    sizes: dict[Key, list[float]] = defaultdict(list)
    for _ in range(_RUNS_A_BATCH):
        walks = {at: GainWalk.draw(rng, at, steps) for at in (_ANGULAR_START, _CARTESIAN_START)}
        for scheme in FIVE + _OTHERS:
            error = scheme.estimate(walks[scheme.start]) - walks[scheme.start].gains
            sizes[scheme.name, _SD].append(float(error.std()))
            sizes[scheme.name, _RMS].append(math.sqrt(np.mean(error**2)))
        for scheme in FIVE:
            bound = _bound(walks[scheme.start], scheme.measures_place)
            sizes[f"bound of {scheme.name}", _RMS].append(bound)
    return sizes


def _bound(walk: GainWalk, measures_place: bool) -> float:
    """The RMS error of the best filter, linearised along the true walk."""
    nudged = [MODEL.gain(walk.places + nudge) for nudge in 1e-6 * np.eye(len(walk.start))]
    steepness = (((np.array(nudged) - walk.gains) / 1e-6) ** 2).sum(axis=0)
    q, r = MODEL.process_variance, MODEL.measurement_variance
    variance, total = 0.0, 0.0  # the variance is of what is measured
    for slope_squared in steepness.tolist():
        variance += q if measures_place else q * slope_squared
        variance *= r / (variance + r)
        total += variance * slope_squared if measures_place else variance
    return math.sqrt(total / len(steepness))


def _accuracy(errors: dict[Key, Interval], runs: int, seed: int) -> Experiment:
    case = f"{STEPS} steps"
    rows = [
        Row(case, one.name, _SD, *errors[one.name, _SD], published=one.published_sd, note=one.note)
        for one in FIVE + _OTHERS
    ]
    for one in FIVE:
        bound = f"bound of {one.name}"
        rows.append(Row(case, one.name, _RMS, *errors[one.name, _RMS]))
        rows.append(Row(case, bound, _RMS, *errors[bound, _RMS], note=_BOUND))
    text = (
        "The receiver starts 2 m from the LED and 30 deg off its axis, and takes a random walk "
        "(Q = 0.001, R = 0.01). Schemes 1 and 4 measure its place; 2, 3 and 5 measure the gain. "
        f"The paper shows one run of unstated length: we take {STEPS} steps with no input, and "
        f"the median of {runs} runs. Corrected, schemes 2 and 3 draw the same line. One LED "
        "gives no position, so `default` does not apply."
    )
    return Experiment("The five schemes", text, rows, _one_run(seed))


def _one_run(seed: int) -> list[Figure]:
    rng, step = np.random.default_rng(seed), np.arange(1, STEPS + 1)
    figures: list[Figure] = []
    for name, start in (("angle and distance", _ANGULAR_START), ("x, y and z", _CARTESIAN_START)):
        walk = GainWalk.draw(rng, start, STEPS)
        curves = {one.name: one.estimate(walk) for one in FIVE if one.start == start}
        for title, label, origin in (("Gain", "h", 0.0), ("Error", "error of h", walk.gains)):
            series = [Series(key, step, gains - origin) for key, gains in curves.items()]
            series.append(Series("measured", step, walk.measured_gains - origin, style="points"))
            series.append(Series("truth", step, walk.gains - origin, style="dashed"))
            figures.append(Lines(f"{title} in one run, tracking {name}", "step", label, series))
    return figures


def _lengths(errors: dict[int, dict[Key, Interval]]) -> Experiment:
    rows = [
        Row(f"{steps} steps", scheme.name, _SD, *found[scheme.name, _SD])
        for steps, found in errors.items()
        for scheme in FIVE
        if steps != STEPS
    ]
    series = [
        Series(
            one.name,
            list(errors),
            *np.transpose([found[one.name, _SD] for found in errors.values()]),
        )
        for one in FIVE
    ]
    text = (
        "A longer walk may pass close to the LED, where the gain is steep, so the figures above "
        "depend on our choice of its length."
    )
    figure = Lines("Error by length of the walk", "steps", "median sd of h error", series, True)
    return Experiment("The length of the walk", text, rows, [figure])


def _cycle_times(seed: int, quick: bool) -> Experiment:
    steps, repeats = (20_000, 9) if quick else (100_000, 25)
    times_us: dict[str, list[float]] = {scheme.name: [] for scheme in FIVE}
    rng = np.random.default_rng(seed)
    walks = {}
    for start in (_ANGULAR_START, _CARTESIAN_START):
        # One short walk over and over, since a long one leaves the room.
        walk, rows = GainWalk.draw(rng, start, STEPS), np.arange(steps) % STEPS
        parts = (walk.places, walk.gains, walk.measured_places, walk.measured_gains)
        walks[start] = GainWalk(start, *(part[rows] for part in parts))
    for _ in range(repeats):
        for scheme in FIVE:
            began_s = time.thread_time()
            scheme.estimate(walks[scheme.start])
            times_us[scheme.name].append((time.thread_time() - began_s) / steps * 1e6)
    note = "Compiled code on the machine that ran the study. Only the ratios compare."
    table = [
        Row("timing", one.name, "time per cycle", *interval, one.published_us, "us", note)
        for one in FIVE
        for interval in [median_interval(times_us[one.name])]
    ]
    ratio = median_interval(np.divide(times_us["scheme 3"], times_us["scheme 5"]))
    table.append(Row("timing", "scheme 3 / scheme 5", "ratio of times", *ratio, 4.92 / 23.68))
    text = (
        "Processor time for one step, the gain included. The paper has scheme 3 at a fifth of "
        "scheme 5. Both update three states from one number, and scheme 3 saves only one "
        "evaluation of the gain. These rows differ from run to run."
    )
    return Experiment("Time per cycle", text, table)

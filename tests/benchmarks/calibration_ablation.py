"""What each part of the calibration is worth: python -m tests.benchmarks.calibration_ablation

A simulated cell is the mean error in cm that the calibration and map alone cause, over seeded
rooms, and the share of noisy fixes inside their 95% ellipse. With VLP_DATA set, the last column
is the `default` method on massey without a survey.
"""

import argparse
import os
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl

from tests.campaigns import processed
from tests.estimation.calibrating.rooms import World
from tests.public_campaigns import public_campaign
from vlp_assets.estimation import lamps
from vlp_assets.estimation.calibrating import bundle, calibrate, fitting
from vlp_assets.estimation.calibrating.prior import SPREAD, LedPrior
from vlp_assets.estimation.maps.learned_map import modelled_map


def self_calibrated(world, path):
    return None, world.readings(path, shadows=0.15)


def small_survey(world, path):
    return world.survey(10), world.readings(path)


def moving_survey(world, path):
    return world.moving_survey(400, shadows=0.15, lag_s=0.3), None


CASES = {
    "no survey": (self_calibrated, False),
    "no survey, rough": (self_calibrated, True),
    "10 points, rough": (small_survey, True),
    "moving survey, rough": (moving_survey, True),
}


def held_fixed(columns):
    usual = LedPrior.of

    def of(given):
        prior = usual(given)
        prior.free[:, columns] = False
        return prior

    return [patch.object(LedPrior, "of", of)]


def all_trusted(misfit, fit, *_):
    return misfit, np.ones(len(fit.samples))


def alone(misfit, fit, at):
    return np.ones((2, len(fit.samples)))


def unshrunk(prior, *_):
    spread = SPREAD.copy()
    spread[[lamps.GAIN, lamps.ORDER, lamps.AMBIENT]], spread[lamps.TILT] = (3.0, 1.0, 0.05), 0.3
    return replace(prior, spread=spread)


def without_lag():
    return [patch.object(bundle, "DEFAULTS", replace(bundle.DEFAULTS, clock_offset_s=1e-6))]


def survey_only(pools, usual=calibrate.merged):
    return usual([pool for pool in pools if pool.read.surveyed.any()] or pools)


def unlearned(calibration, grid, survey):
    return modelled_map(calibration, grid)


EVERY_CASE, SURVEYS = list(CASES), list(CASES)[2:]
VARIANTS = {
    "nothing": ([], EVERY_CASE),
    "LED tilts": (held_fixed(lamps.TILT), EVERY_CASE),
    "ambient level": (held_fixed(lamps.AMBIENT), EVERY_CASE),
    "shrinkage": ([patch.object(LedPrior, "learned", unshrunk)], EVERY_CASE),
    "outliers": ([patch.object(fitting, "learn_trust", all_trusted)], EVERY_CASE),
    "crowding": ([patch.object(fitting, "crowding", alone)], EVERY_CASE),
    "unlabelled readings": ([patch.object(calibrate, "merged", survey_only)], SURVEYS[:1]),
    "the survey's lag": (without_lag(), SURVEYS[1:]),
    "learned map": ([patch("tests.estimation.calibrating.rooms.learn_map", unlearned)], SURVEYS),
}


def simulated(case, seeds):
    record, rough = CASES[case]
    scores = []
    for seed in seeds:
        world = World.random(seed, rough=rough)
        path = world.path(600)
        survey, readings = record(world, path)
        found = world.calibrate(survey, readings)
        scores.append(world.score(found.calibration, world.map_of(found, survey), path[::3]))
    error_m, inside = np.mean(scores, axis=0)
    return f"{100 * error_m:.1f} ({inside:.0%})"


def massey():
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "store"
        campaign = public_campaign("massey-no-survey", folder)
        processed(campaign, store, methods=["default"])
        row = pl.read_parquet(store / "accuracy").filter(recording="scored").row(0, named=True)
    return f"{100 * row['mean_m']:.1f} ({row['inside_95']:.0%})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=10)
    # The defaults were chosen on lower seeds.
    seeds = range(100, 100 + parser.parse_args().rooms)
    print("| left out | " + " | ".join([*CASES, "massey, no survey"]) + " |\n" + "|---" * 6 + "|")
    for name, (patches, cases) in VARIANTS.items():
        with ExitStack() as stack:
            # No LED is misplaced here, and looking for one doubles the time.
            stack.enter_context(patch.object(calibrate, "find_swaps", lambda *_: []))
            stack.enter_context(patch.object(calibrate, "find_move", lambda *_: None))
            for change in patches:
                stack.enter_context(change)
            cells = [simulated(case, seeds) if case in cases else "" for case in CASES]
            cells.append(massey() if os.environ.get("VLP_DATA") and "no survey" in cases else "")
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()

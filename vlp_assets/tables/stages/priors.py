"""The `error_priors` table."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from vlp_assets.estimation.calibrating.calibrate import calibrate
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.calibrating.survey import Survey
from vlp_assets.inputs.manifest.models import LedSpec, ReceiverSpec, RoomSpec
from vlp_assets.methods.priors import PRIOR_POINTS, ErrorPriors, Trials, fit_priors
from vlp_assets.optics.manifest import room_of
from vlp_assets.tables.models.mapping import Calibrations, FingerprintMaps
from vlp_assets.tables.models.priors import ErrorPriorTable
from vlp_assets.tables.models.survey import SurveyPoints
from vlp_assets.tables.plan import Plan
from vlp_assets.tables.stages.mapping import (
    Sight,
    given_channel,
    load_calibration,
    load_map,
    measured,
)
from vlp_assets.tables.stages.survey import SurveyInput, survey_input
from vlp_assets.tables.stored import Stored
from vlp_assets.tables.tasks import Output, Task, stage

# With so many surveyed points for each LED, a third of them hardly move its few parameters.
_AMPLE = 200


@stage(ErrorPriorTable, deps=[SurveyPoints, Calibrations, FingerprintMaps], code_version="4")
def error_priors(plan: Plan) -> Iterator[Task]:
    arguments = {
        "room": plan.campaign.room,
        "leds": plan.campaign.leds,
        "receiver": plan.campaign.receiver,
        "survey": survey_input(plan),
        "calibration": plan.stored(Calibrations),
        "fingerprint_map": plan.stored(FingerprintMaps),
    }
    yield Task(_fit, arguments)


def load_priors(stored: Stored) -> ErrorPriors | None:
    """None where there is no map to simulate from, as in a campaign of connectivity logs."""
    if stored.rows == 0:
        return None
    rows = stored.read()
    return ErrorPriors(
        layouts=tuple(rows["layout"]),
        access_points=rows["access_points"].to_numpy(),
        simulated_m=rows["simulated_error_m"].to_numpy(),
        surveyed_m=rows["survey_error_m"].to_numpy(),
        points=rows["survey_points"].to_numpy(),
        height_m=stored.facts["height_m"],
    )


def _fit(
    room: RoomSpec,
    leds: tuple[LedSpec, ...],
    receiver: ReceiverSpec,
    survey: SurveyInput,
    calibration: Stored,
    fingerprint_map: Stored,
) -> Output:
    known = load_calibration(calibration)
    box = known.room or room_of(room)
    fingerprints = load_map(fingerprint_map, known)
    if fingerprints is None:
        return Output()
    grid = fingerprints.grid
    height_m = float(grid.origin_m[2]) if grid.shape[2] == 1 else receiver.height_m
    trials = Trials.draw(
        box, known, fingerprints, height_m, receiver.rss_floor, receiver.rss_ceiling
    )

    def recalibrate(part: Survey) -> Calibration:
        given = given_channel(leds, Sight.of(receiver), room)
        # Misplaced LEDs are taken where the whole survey found them, and not sought again.
        given = replace(given, leds=replace(given.leds, position_m=known.channel.leds.position_m))
        return calibrate(given, box, known.sigma, part, trust_places=True).calibration

    points = measured(survey)
    is_refitted = "survey" in known.source and len(points or ()) < _AMPLE * len(leds)
    priors = fit_priors(trials, points, recalibrate if is_refitted else None)
    rows = {
        "layout": pl.Series(priors.layouts, dtype=pl.String),
        "access_points": priors.access_points,
        "mean_error_m": priors.mean_error_m,
        "eta": priors.eta,
        "source": np.where(priors.points >= PRIOR_POINTS, "survey", "simulated").tolist(),
        "survey_points": priors.points,
        "survey_error_m": priors.surveyed_m,
        "simulated_error_m": priors.simulated_m,
    }
    return Output(pl.DataFrame(rows), facts={"height_m": height_m})

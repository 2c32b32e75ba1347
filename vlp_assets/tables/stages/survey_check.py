"""The survey's cross-validation."""

from collections.abc import Iterator

import numpy as np

from vlp_assets.estimation.calibrating.calibrate import Corrections, calibrate
from vlp_assets.estimation.calibrating.diagnoses import MISPLACED
from vlp_assets.estimation.calibrating.survey import Survey
from vlp_assets.estimation.maps.learned_map import learn_map
from vlp_assets.evaluation.checks.catalogue import SURVEY
from vlp_assets.evaluation.checks.cross_validation import cross_validate
from vlp_assets.evaluation.checks.verdicts import Outcome, not_run
from vlp_assets.inputs.manifest.models import LedSpec
from vlp_assets.methods.site import Site
from vlp_assets.optics.geometry import Room
from vlp_assets.optics.grid import Grid
from vlp_assets.tables.plan import Plan
from vlp_assets.tables.stages.finding_rows import AsRows
from vlp_assets.tables.stages.mapping import Sight, given_channel, measured
from vlp_assets.tables.stages.site import SiteInput, site_input
from vlp_assets.tables.tasks import Task

# From this many points for each LED on, one point hardly moves the LEDs' few parameters, and
# only the map has to be made again without it.
_AMPLE = 12
_CELLS, _LAYERS = 900, 3  # of a fold's map, which is most of the cost
_CELLS_PER_SHARED_LED = 150


def survey_check_tasks(plan: Plan) -> Iterator[Task]:
    campaign = plan.campaign
    if surveys := [each for each in campaign.recordings if each.role == "survey"]:
        heights = [campaign.receiver.height_m, *(each.height_m for each in surveys)]
        arguments = {
            "site": site_input(plan),
            "leds": campaign.leds,
            "states_height": any(height is not None for height in heights),
        }
        yield Task(AsRows(_cross_validate), arguments, variant="survey")


def _cross_validate(site: SiteInput, leds: tuple[LedSpec, ...], states_height: bool) -> Outcome:
    known, survey = site.load(), measured(site.survey)
    if survey is None or known.fingerprint_map is None or known.measured_sigma is None:
        return Outcome([not_run(SURVEY, None, "It needs a survey of signal strengths.")])
    calibration, sigma = known.calibration, known.measured_sigma
    facts = site.calibration.facts
    found = (dict(facts.get(name, ())) for name in ("survey_lag_s", "survey_lean_rad"))
    # Without sensors: steadied by those and the light, a point would hold its own answer.
    survey = Corrections(*found).applied(survey, {}, known.room, calibration)
    is_refitted = "survey" in calibration.source and len(survey) < _AMPLE * len(leds)
    given = given_channel(leds, Sight.of(site.survey.receiver), site.room)
    in_place = all(finding.kind not in MISPLACED for finding in site.calibration.findings)

    def site_from(kept: Survey, height_m: float | None) -> Site:
        fitted = calibration
        if is_refitted:
            fitted = calibrate(given, known.room, sigma, kept, trust_places=in_place).calibration
        cells = max(_CELLS, _CELLS_PER_SHARED_LED * len(leds) * given.signals.are_sums)
        learned = learn_map(fitted, _coarse_grid(known.room, kept, height_m, cells), kept)
        return Site(known.room, fitted, fingerprint_map=learned)

    return cross_validate(survey, states_height, site_from, given.signals.are_sums)


def _coarse_grid(room: Room, survey: Survey, height_m: float | None, cells: int) -> Grid:
    """Over the surveyed part of the room, where the points that are left out lie too."""
    low_m, high_m = survey.position_m.min(axis=0), survey.position_m.max(axis=0)
    margin_m = 0.1 * (high_m - low_m).max() + 0.01
    box = Room(low_m - margin_m, high_m + margin_m)
    cell_m = float(np.sqrt(np.prod((box.max_m - box.min_m)[:2]) / cells))
    heights_m = np.linspace(room.clip(box.min_m)[2], room.clip(box.max_m)[2], _LAYERS)
    return Grid.covering(box, cell_m, tuple(heights_m) if height_m is None else (height_m,))

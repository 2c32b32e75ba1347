"""The `calibrations` and `fingerprint_maps` tables."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from vlp_assets.errors import InputError
from vlp_assets.estimation.calibrating.calibrate import MAX_FITTED_LEDS, calibrate
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.calibrating.diagnoses import survey_lag
from vlp_assets.estimation.calibrating.samples import reachable, retimed
from vlp_assets.estimation.calibrating.survey import Survey
from vlp_assets.estimation.maps.fingerprint_map import FingerprintMap
from vlp_assets.estimation.maps.learned_map import learn_map, modelled_map, regridded
from vlp_assets.findings import Finding
from vlp_assets.inputs.manifest.models import Campaign, LedSpec, RoomSpec
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds, Room
from vlp_assets.optics.grid import Grid
from vlp_assets.optics.manifest import leds_of, room_of
from vlp_assets.tables.models.mapping import Calibrations, FingerprintMaps
from vlp_assets.tables.models.noise import NoiseProfiles
from vlp_assets.tables.models.survey import SurveyPoints
from vlp_assets.tables.plan import Plan
from vlp_assets.tables.stages.carried_calibration import Carried, carried_input
from vlp_assets.tables.stages.mapping_rows import (
    calibration_from,
    calibration_output,
    map_from,
    map_output,
)
from vlp_assets.tables.stages.noise import load_sigma
from vlp_assets.tables.stages.readings import READINGS_TABLES, ReadingsInput, readings_input
from vlp_assets.tables.stages.survey import SurveyInput, survey_input
from vlp_assets.tables.stored import Stored
from vlp_assets.tables.tasks import Output, Task, stage

# From this many points on, a survey calibrates alone, and editing a track leaves the others be.
LARGE_SURVEY = 100
_CELL_M = 0.1
_MAP_ROWS = 2_000_000  # the cell grows to keep a map within this, unless the manifest states it
_LAYER_M = 0.3

_SOURCES = {
    "given": "The gain and order of {} are those in the manifest.",
    "survey": "The gain, order and tilt of {} were fitted to the survey.",
    "readings": "With no survey, {} was self-calibrated from the unlabelled readings.",
    "survey+readings": "The gain, order and tilt of {} were fitted to the small survey and the "
    "unlabelled readings together.",
    "file": "The calibration of {} comes from `calibration.file`.",
    "nominal": "No reading shows the power of {}: the gain and order are placeholders.",
}
_NOISE_SOURCES = {
    "residuals": "The noise of {} was taken from the calibration's residuals.",
    "file": "The noise of {} comes from `calibration.file`.",
    "assumed": "Nothing shows the noise of {}: it is taken to be that of the other LEDs, or else "
    "0.1% of the gain.",
}


@stage(Calibrations, deps=[SurveyPoints, *READINGS_TABLES, NoiseProfiles], code_version="3")
def calibrations(plan: Plan) -> Iterator[Task]:
    campaign = plan.campaign
    receiver = {"fov_deg": campaign.receiver.fov_deg, "noise": plan.stored(NoiseProfiles)}
    if carried := carried_input(plan):
        yield Task(_carry, {"carried": carried, **receiver})
        return
    if len(campaign.leds) > MAX_FITTED_LEDS and not is_known(campaign):
        raise InputError(
            f"{plan.folder}: {len(campaign.leds)} LEDs are too many to calibrate together; the "
            f"limit is {MAX_FITTED_LEDS}.\nGive each LED's `gain` and `order`, or split the hall "
            "into campaigns."
        )
    arguments = {
        "leds": campaign.leds,
        "room": campaign.room,
        **receiver,
        "survey": survey_input(plan),
        "unlabelled": calibrating_readings(plan),
    }
    yield Task(_calibrate, arguments)


@stage(FingerprintMaps, deps=[SurveyPoints, Calibrations], code_version="1")
def fingerprint_maps(plan: Plan) -> Iterator[Task]:
    campaign = plan.campaign
    arguments = {
        "calibration": plan.stored(Calibrations),
        "survey": survey_input(plan),
        "layout": _Layout(campaign.room, campaign.maps.cell_m, _heights(campaign)),
        "carried": carried_input(plan),
    }
    yield Task(_map, arguments)


def load_calibration(stored: Stored) -> Calibration:
    return calibration_from(stored.read(), stored.facts)


def load_map(stored: Stored, calibration: Calibration) -> FingerprintMap | None:
    """None where nothing is known of the LEDs' power, as in a campaign of connectivity logs."""
    if stored.rows == 0:
        return None
    return map_from(stored.read(["correction", "sigma"]), stored.facts, calibration.channel)


def calibrating_readings(plan: Plan) -> list[ReadingsInput]:
    """The unlabelled recordings that the calibration needs, which is none where it can help it."""
    campaign, surveyed = plan.campaign, survey_input(plan).size_hint
    roles = {recording.role for recording in campaign.recordings}
    if campaign.calibration.file or (is_known(campaign) and roles & {"static", "survey"}):
        return []
    if "survey" in roles and (surveyed is None or surveyed >= LARGE_SURVEY):
        return []
    wanted = {"track", "points"} if roles - {"static"} else {"static"}
    return [readings_input(plan, each) for each in campaign.recordings if each.role in wanted]


def given_channel(leds: tuple[LedSpec, ...], fov_deg: float) -> Channel:
    """With NaN for the gains and orders that the manifest leaves out."""
    gain, order = np.array([[led.gain for led in leds], [led.order for led in leds]], dtype=float)
    return Channel(leds_of(leds), gain, order, fov_deg)


def is_known(campaign: Campaign) -> bool:
    """Whether every LED's values come from the manifest or from a calibration file."""
    values = [value for led in campaign.leds for value in (led.gain, led.order)]
    return campaign.calibration.file is not None or None not in values


def measured(given: SurveyInput) -> Survey | None:
    """The survey, unless it only says which LEDs were seen."""
    survey = given.load()
    if survey is None or (np.isnan(survey.rss) | (survey.rss == 0) | (survey.rss == 1)).all():
        return None
    return survey


def _calibrate(
    leds: tuple[LedSpec, ...],
    room: RoomSpec,
    fov_deg: float,
    noise: Stored,
    survey: SurveyInput,
    unlabelled: list[ReadingsInput],
) -> Output:
    given, sigma = given_channel(leds, fov_deg), load_sigma(noise)
    points, readings = measured(survey), (recording.load() for recording in unlabelled)
    found = calibrate(given, room_of(room), sigma, points, readings)
    source = found.calibration.source
    sources = np.where(np.isfinite(given.gain + given.order), "given", source).tolist()
    otherwise = "residuals" if found.fitted else "assumed"
    noise_sources = np.where(np.isfinite(sigma), "allan", otherwise).tolist()
    output = calibration_output(found.calibration, given.leds, sources, noise_sources)
    output.facts["survey_lag_s"] = list(found.survey_lag_s.items())
    output.findings = [*_choices(given.leds, sources, noise_sources), *found.findings]
    if points is not None and found.survey_lag_s:
        names = (
            survey.points.scan().select(pl.col("recording").unique(maintain_order=True)).collect()
        )
        for index, lag_s in found.survey_lag_s.items():
            finding = survey_lag(points, index, lag_s)
            output.findings.append(replace(finding, recording=names["recording"][index]))
    return output


def _carry(carried: Carried, fov_deg: float, noise: Stored) -> Output:
    calibration, sigma = carried.calibration(), load_sigma(noise)
    calibration = replace(
        calibration,
        channel=replace(calibration.channel, fov_deg=fov_deg),
        sigma=np.where(np.isfinite(sigma), sigma, calibration.sigma),
    )
    stated, sources = leds_of(carried.leds), ["file"] * len(sigma)
    noise_sources = np.where(np.isfinite(sigma), "allan", "file").tolist()
    output = calibration_output(calibration, stated, sources, noise_sources)
    return replace(output, findings=list(_choices(stated, sources, noise_sources)))


def _choices(leds: Leds, sources: list[str], noise_sources: list[str]) -> Iterator[Finding]:
    for kind, sayings, chosen in (
        ("calibration_source", _SOURCES, sources),
        ("noise_source", _NOISE_SOURCES, noise_sources),
    ):
        for source, saying in sayings.items():
            names = [led for led, own in zip(leds.ids, chosen, strict=True) if own == source]
            if names:
                whose = "every LED" if len(names) == len(leds) else ", ".join(names)
                yield Finding(kind, saying.format(whose), severity="info")


@dataclass(frozen=True)
class _Layout:
    room: RoomSpec
    cell_m: float | None
    heights_m: list[float] | None  # the lowest and highest stated; None if any is solved for

    def grid(self, leds: Leds) -> Grid:
        room: Room = reachable(room_of(self.room), leds)
        low, high = self.heights_m or (room.min_m[2], room.max_m[2])
        layers = 1 if low == high else int(np.clip(np.ceil((high - low) / _LAYER_M) + 1, 2, 9))
        area_m2 = np.prod((room.max_m - room.min_m)[:2])
        usual_m = min(_CELL_M * (1 if layers < 4 else 1.5), np.sqrt(area_m2) / 30)
        cell_m = self.cell_m or max(usual_m, np.sqrt(area_m2 * layers * len(leds) / _MAP_ROWS))
        return Grid.covering(room, float(cell_m), tuple(np.linspace(low, high, layers)))


def _heights(campaign: Campaign) -> list[float] | None:
    located = [each for each in campaign.recordings if each.role in ("track", "points")]
    usual = campaign.receiver.height_m
    stated = [usual if each.height_m is None else each.height_m for each in located] or [usual]
    known = [height for height in stated if height is not None]
    return [min(known), max(known)] if len(known) == len(stated) else None


def _map(
    calibration: Stored, survey: SurveyInput, layout: _Layout, carried: Carried | None
) -> Output:
    loaded, points = load_calibration(calibration), measured(survey)
    if loaded.source == "nominal":
        return Output()
    grid = layout.grid(loaded.channel.leds)
    if points is not None:
        points = retimed(points, dict(calibration.facts.get("survey_lag_s", ())))
        output = map_output(learn_map(loaded, grid, points))
    elif carried and (learned := carried.fingerprint_map(loaded)):
        output = map_output(regridded(learned, loaded, grid))
        message = "The map comes from the campaign that `calibration.file` names."
        output.findings.append(Finding("calibration_source", message, severity="info"))
    else:
        return map_output(modelled_map(loaded, grid))
    output.facts["learned_on"] = calibration.key
    return output

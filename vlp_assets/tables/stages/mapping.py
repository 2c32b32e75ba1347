"""The `calibrations` and `fingerprint_maps` tables."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from vlp_assets.errors import InputError
from vlp_assets.estimation.calibrating.calibrate import MAX_FITTED_LEDS, Corrections, calibrate
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.calibrating.diagnoses import survey_lag
from vlp_assets.estimation.calibrating.samples import reachable
from vlp_assets.estimation.calibrating.survey import Survey
from vlp_assets.estimation.finding.find import FEWEST_TO_TRACK
from vlp_assets.estimation.maps.fingerprint_map import FingerprintMap
from vlp_assets.estimation.maps.learned_map import learn_map, modelled_map, regridded
from vlp_assets.estimation.readings import Readings
from vlp_assets.findings import Finding
from vlp_assets.inputs.manifest.loading import MANIFEST_NAME
from vlp_assets.inputs.manifest.models import Campaign, LedSpec, ReceiverSpec, RoomSpec
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import UP, Leds
from vlp_assets.optics.grid import Grid
from vlp_assets.optics.manifest import leds_of, room_of, walls_of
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


@stage(Calibrations, deps=[SurveyPoints, *READINGS_TABLES, NoiseProfiles], code_version="6")
def calibrations(plan: Plan) -> Iterator[Task]:
    campaign = plan.campaign
    receiver = {"sight": Sight.of(campaign.receiver), "noise": plan.stored(NoiseProfiles)}
    if carried := carried_input(plan):
        yield Task(_carry, {"carried": carried, "room": campaign.room, **receiver})
        return
    if len(campaign.signals) == len(campaign.leds) > MAX_FITTED_LEDS and not is_known(campaign):
        raise InputError(
            f"{plan.folder}: {len(campaign.leds)} LEDs are too many to calibrate together; the "
            f"limit is {MAX_FITTED_LEDS}.\nGive each LED's `gain` and `order`, or split the hall "
            "into campaigns."
        )
    _require_means_to_find(plan)
    arguments = {
        "leds": campaign.leds,
        "room": campaign.room,
        **receiver,
        "survey": survey_input(plan),
        "sensed": sensed_surveys(plan),
        "unlabelled": calibrating_readings(plan),
    }
    yield Task(_calibrate, arguments)


@stage(FingerprintMaps, deps=[SurveyPoints, *READINGS_TABLES, Calibrations], code_version="4")
def fingerprint_maps(plan: Plan) -> Iterator[Task]:
    campaign = plan.campaign
    arguments = {
        "calibration": plan.stored(Calibrations),
        "survey": survey_input(plan),
        "sensed": sensed_surveys(plan),
        "layout": MapLayout(campaign.room, campaign.maps.cell_m, _heights(campaign)),
        "carried": carried_input(plan),
    }
    yield Task(_map, arguments)


def _require_means_to_find(plan: Plan) -> None:
    """While planning, so that no table has changed yet."""
    leds, recordings = plan.campaign.leds, plan.campaign.recordings
    unplaced = [led.id for led in leds if led.position_m is None]
    can_find = any(r.role == "survey" or (r.role == "track" and r.odometry) for r in recordings)
    if unplaced and not can_find and len(leds) - len(unplaced) < FEWEST_TO_TRACK:
        raise InputError(
            f'{plan.folder / MANIFEST_NAME}: leds["{unplaced[0]}"].position_m is missing, and no '
            "recording can find it.\nState each LED's place. Or add a `survey`, a `track` with "
            f"`odometry`, or the places of {FEWEST_TO_TRACK} other LEDs. An IMU does not suffice."
        )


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


def sensed_surveys(plan: Plan) -> dict[str, ReadingsInput]:
    """The moving surveys whose sensors show how the receiver was turned."""
    surveys = (each for each in plan.campaign.recordings if each.role == "survey")
    return {each.id: readings_input(plan, each) for each in surveys if each.imu or each.odometry}


@dataclass(frozen=True)
class Sight:
    """What a channel needs of the receiver."""

    fov_deg: float
    direction: tuple[float, ...]

    @classmethod
    def of(cls, receiver: ReceiverSpec) -> "Sight":
        size = math.hypot(*receiver.direction)
        return cls(receiver.fov_deg, tuple(part / size for part in receiver.direction))


def given_channel(leds: tuple[LedSpec, ...], sight: Sight, room: RoomSpec) -> Channel:
    """With NaN for the gains and orders that the manifest leaves out."""
    gain, order = np.array([[led.gain for led in leds], [led.order for led in leds]], dtype=float)
    return Channel(
        leds_of(leds),
        gain,
        order,
        sight.fov_deg,
        facing=np.array(sight.direction),
        walls_m=walls_of(room),
    )


def is_known(campaign: Campaign) -> bool:
    """Whether every LED's values come from the manifest or from a calibration file."""
    values = [value for led in campaign.leds for value in (led.gain, led.order, led.position_m)]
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
    sight: Sight,
    noise: Stored,
    survey: SurveyInput,
    sensed: dict[str, ReadingsInput],
    unlabelled: list[ReadingsInput],
) -> Output:
    given, sigma = given_channel(leds, sight, room), load_sigma(noise)
    points, readings = measured(survey), (recording.load() for recording in unlabelled)
    names = dict(enumerate(survey.recordings() if points else ()))
    names |= {-1 - index: str(each.rss.recording) for index, each in enumerate(unlabelled)}
    found = calibrate(
        given,
        room_of(room),
        sigma,
        points,
        readings,
        sensed=_by_number(survey, sensed),
        place_sd_m=np.array([led.position_sd_m for led in leds], dtype=float),
        names=names,
    )
    source = found.calibration.source
    sources = np.where(np.isfinite(given.gain + given.order), "given", source).tolist()
    otherwise = "residuals" if found.fitted else "assumed"
    noise_sources = given.signals.by_led(np.where(np.isfinite(sigma), "allan", otherwise)).tolist()
    output = calibration_output(found.calibration, given.leds, sources, noise_sources)
    output.facts["survey_lag_s"] = list(found.corrections.lag_s.items())
    output.facts["survey_lean_rad"] = list(found.corrections.lean_rad.items())
    output.findings = [*_choices(given.leds, sources, noise_sources), *found.findings]
    if points is not None:
        for index, lag_s in found.corrections.lag_s.items():
            finding = survey_lag(points, index, lag_s)
            output.findings.append(replace(finding, recording=survey.recordings()[index]))
    return output


def _by_number(survey: SurveyInput, sensed: dict[str, ReadingsInput]) -> dict[int, Readings]:
    names = survey.recordings() if sensed else []
    return {index: sensed[name].load() for index, name in enumerate(names) if name in sensed}


def _carry(carried: Carried, room: RoomSpec, sight: Sight, noise: Stored) -> Output:
    calibration, sigma = carried.calibration(), load_sigma(noise)
    # Left at its default, the direction is that which the earlier campaign's attitudes showed.
    facing = (
        calibration.channel.facing if sight.direction == tuple(UP) else np.array(sight.direction)
    )
    calibration = replace(
        calibration,
        channel=replace(
            calibration.channel, fov_deg=sight.fov_deg, facing=facing, walls_m=walls_of(room)
        ),
        sigma=np.where(np.isfinite(sigma), sigma, calibration.sigma),
        mounts={},  # the rig may have been put together anew
    )
    stated, sources = leds_of(carried.leds), ["file"] * len(carried.leds)
    noise_sources = stated.signals.by_led(np.where(np.isfinite(sigma), "allan", "file")).tolist()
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
class MapLayout:
    room: RoomSpec
    cell_m: float | None
    heights_m: list[float] | None  # the lowest and highest stated; None if any is solved for

    def grid(self, calibration: Calibration) -> Grid:
        channel = calibration.channel
        room = channel.lit_part(reachable(calibration.room or room_of(self.room), channel))
        low, high = self.heights_m or (room.min_m[2], room.max_m[2])
        layers = 1 if low == high else int(np.clip(np.ceil((high - low) / _LAYER_M) + 1, 2, 9))
        area_m2 = np.prod((room.max_m - room.min_m)[:2])
        usual_m = min(_CELL_M * (1 if layers < 4 else 1.5), np.sqrt(area_m2) / 30)
        cell_m = self.cell_m or max(
            usual_m, np.sqrt(area_m2 * layers * len(channel.signals) / _MAP_ROWS)
        )
        return Grid.covering(room, float(cell_m), tuple(np.linspace(low, high, layers)))


def _heights(campaign: Campaign) -> list[float] | None:
    located = [each for each in campaign.recordings if each.role in ("track", "points")]
    usual = campaign.receiver.height_m
    stated = [usual if each.height_m is None else each.height_m for each in located] or [usual]
    known = [height for height in stated if height is not None]
    return [min(known), max(known)] if len(known) == len(stated) else None


def _map(
    calibration: Stored,
    survey: SurveyInput,
    sensed: dict[str, ReadingsInput],
    layout: MapLayout,
    carried: Carried | None,
) -> Output:
    loaded, points = load_calibration(calibration), measured(survey)
    if loaded.source == "nominal":
        return Output()
    grid = layout.grid(loaded)
    if points is not None:
        found = (
            dict(calibration.facts.get(name, ())) for name in ("survey_lag_s", "survey_lean_rad")
        )
        points = Corrections(*found).applied(
            points, _by_number(survey, sensed), loaded.room or room_of(layout.room), loaded
        )
        output = map_output(learn_map(loaded, grid, points))
        if output.facts["has_cut_offs"]:
            message = "The survey shows light that walls cut off, and the map has learned where."
            mend = "State them in `room.walls`: the map's edges are then sharp."
            output.findings.append(Finding("calibration_source", message, mend, "info"))
    elif carried and (learned := carried.fingerprint_map(loaded)):
        output = map_output(regridded(learned, loaded, grid))
        message = "The map comes from the campaign that `calibration.file` names."
        output.findings.append(Finding("calibration_source", message, severity="info"))
    else:
        return map_output(modelled_map(loaded, grid))
    output.facts["learned_on"] = calibration.key
    return output

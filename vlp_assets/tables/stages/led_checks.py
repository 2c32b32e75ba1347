"""Checks of the LEDs against the readings that the calibration has not examined itself."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vlp_assets.estimation.calibrating import diagnoses
from vlp_assets.estimation.calibrating.calibrate import calibrate
from vlp_assets.estimation.calibrating.darkness import find_deaths
from vlp_assets.inputs.manifest.models import RoomSpec
from vlp_assets.optics.manifest import room_of
from vlp_assets.tables.models.mapping import Calibrations
from vlp_assets.tables.plan import Plan
from vlp_assets.tables.stages.mapping import (
    calibrating_readings,
    is_known,
    load_calibration,
    measured,
)
from vlp_assets.tables.stages.readings import ReadingsInput, readings_input
from vlp_assets.tables.stages.survey import SurveyInput, survey_input
from vlp_assets.tables.stored import Stored
from vlp_assets.tables.tasks import Output, Task


def led_check_tasks(plan: Plan) -> Iterator[Task]:
    campaign = plan.campaign
    site = {"calibration": plan.stored(Calibrations), "room": campaign.room}
    for recording in campaign.recordings:
        # A survey of one capture a point is examined as a whole, by the calibration.
        if recording.lit != () and not (recording.role == "survey" and recording.position_m):
            arguments = {**site, "readings": readings_input(plan, recording)}
            yield Task(_deaths, arguments, recording=recording.id, variant="leds")
    if is_known(campaign) or not calibrating_readings(plan):
        moving = [each for each in campaign.recordings if each.role in ("track", "points")]
        arguments = {
            **site,
            "survey": survey_input(plan) if is_known(campaign) else None,
            "unlabelled": [readings_input(plan, recording) for recording in moving],
        }
        yield Task(_places, arguments, variant="leds")


def _deaths(calibration: Stored, room: RoomSpec, readings: ReadingsInput) -> Output:
    known, loaded = load_calibration(calibration), readings.load()
    if known.source == "nominal" or loaded.connectivity or len(loaded) == 0:
        return Output()
    findings = []
    for led, epoch in find_deaths(loaded, known, room_of(room)).items():
        since = f" from epoch {epoch} on" if epoch else " in this recording"
        start_s = float(loaded.time_s[epoch])
        findings.append(diagnoses.dead_led(known.channel.leds.ids[led], since, start_s))
    return Output(findings=findings)


def _places(
    calibration: Stored, room: RoomSpec, survey: SurveyInput | None, unlabelled: list[ReadingsInput]
) -> Output:
    """Calibrate afresh, so that a gain that is merely wrong does not pass for a moved LED."""
    known = load_calibration(calibration)
    unknown = np.full(len(known.sigma), np.nan)
    found = calibrate(
        replace(known.channel, gain=unknown, order=unknown),
        room_of(room),
        np.where(calibration.read()["noise_source"] == "allan", known.sigma, np.nan),
        measured(survey) if survey else None,
        (replace(each.load(), imu=None, odometry=None, altitude=None) for each in unlabelled),
    )
    findings = [each for each in found.findings if each.kind in diagnoses.MISPLACED]
    if known.source == "given":
        findings += diagnoses.unstated_ambient(found.calibration, found.peak)
    return Output(findings=findings)

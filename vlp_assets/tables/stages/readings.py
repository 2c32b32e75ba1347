"""A recording's stored rows as an estimator's input. It never holds truth."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from vlp_assets.arrays import Floats
from vlp_assets.estimation.readings import Readings
from vlp_assets.evaluation.truth import TruePath
from vlp_assets.inputs.manifest.models import Campaign, ReceiverSpec, RecordingSpec
from vlp_assets.optics.geometry import UP
from vlp_assets.tables.models.inputs import Attitudes, Rss
from vlp_assets.tables.plan import Plan
from vlp_assets.tables.stored import Stored


def located_recordings(campaign: Campaign) -> list[RecordingSpec]:
    """Tracks, points, and static recordings that can be scored."""
    return [
        recording
        for recording in campaign.recordings
        if recording.role in ("track", "points")
        or (recording.role == "static" and (recording.position_m or recording.truth))
    ]


@dataclass(frozen=True)
class ReadingsInput:
    """A task argument. Its stage needs Rss and Attitudes among its deps."""

    rss: Stored
    attitude: Stored
    receiver: ReceiverSpec  # with the recording's own height
    is_track: bool
    lit: tuple[bool, ...]  # by LED

    def load(self) -> Readings:
        rows, leds, facts = self.rss.read(["time_s", "rss"]), len(self.lit), self.rss.facts
        time_s = rows["time_s"].to_numpy()[::leds].copy()
        rss = np.where(self.lit, rows["rss"].to_numpy().reshape(-1, leds), np.nan)
        return Readings(
            time_s=time_s,
            rss=rss,
            height_m=self.receiver.height_m,
            is_track=self.is_track,
            normal=self._normals(time_s),
            floor=self.receiver.rss_floor,
            ceiling=self.receiver.rss_ceiling,
            window_s=facts["window_s"],
            connectivity=facts["kind"] == "connectivity",
        )

    def _normals(self, time_s: Floats) -> Floats | None:
        if self.attitude.rows == 0:
            return None
        rows = self.attitude.read()
        angles_deg = rows.select("yaw_deg", "pitch_deg", "roll_deg").to_numpy()
        measured = Rotation.from_euler("ZYX", angles_deg, degrees=True).apply(UP)
        normal = TruePath(rows["time_s"].to_numpy(), measured).at(time_s)
        return normal / np.linalg.norm(normal, axis=1, keepdims=True)


def readings_input(plan: Plan, recording: RecordingSpec) -> ReadingsInput:
    receiver = plan.campaign.receiver
    if recording.height_m is not None:
        receiver = receiver.model_copy(update={"height_m": recording.height_m})
    return ReadingsInput(
        rss=plan.stored(Rss, recording.id),
        attitude=plan.stored(Attitudes, recording.id),
        receiver=receiver,
        is_track=recording.role != "points",
        lit=tuple(recording.lit is None or led.id in recording.lit for led in plan.campaign.leds),
    )

"""All that a method may know about the room. Tables or a study's scene fill it."""

from dataclasses import dataclass
from typing import Any

from vlp_assets.mapping.calibration import Calibration
from vlp_assets.mapping.survey import Survey
from vlp_assets.noise.profile import NoiseProfile
from vlp_assets.optics.geometry import Room


@dataclass(frozen=True)
class Site:
    room: Room
    calibration: Calibration
    noise: NoiseProfile | None = None
    fingerprint_map: Any = None
    error_priors: Any = None
    survey: Survey | None = None

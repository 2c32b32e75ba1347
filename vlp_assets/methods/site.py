"""All that a method may know about the room. Tables or a study's scene fill it."""

from dataclasses import dataclass

from vlp_assets.arrays import Floats
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.calibrating.survey import Survey
from vlp_assets.estimation.maps.fingerprint_map import FingerprintMap
from vlp_assets.methods.priors import ErrorPriors
from vlp_assets.optics.geometry import Room


@dataclass(frozen=True)
class Site:
    """The room and its calibrated LEDs, with whatever else the campaign's recordings allow."""

    room: Room
    calibration: Calibration
    measured_sigma: Floats | None = None  # (L,) the Allan noise of one epoch; NaN where unknown
    fingerprint_map: FingerprintMap | None = None
    error_priors: ErrorPriors | None = None
    survey: Survey | None = None

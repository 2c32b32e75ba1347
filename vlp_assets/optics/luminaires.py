"""Beams of common luminaires, which no power of a cosine fits, for the simulator."""

import numpy as np
from scipy.special import expit

from vlp_assets.arrays import Floats


def _batwing(angle_deg: Floats) -> Floats:
    """A lens that throws the light sideways, to even it out over the floor."""
    lobes = np.exp(-((np.subtract.outer(angle_deg, [-38, 38]) / 16) ** 2))
    return 1 + 1.2 * lobes.sum(axis=-1)


def _downlight(angle_deg: Floats) -> Floats:
    """A recessed reflector: a cone with a soft edge, and a little spill."""
    return 0.05 + 0.95 * expit((45 - angle_deg) / 5)


def _panel(angle_deg: Floats) -> Floats:
    """A prismatic cover that holds back glare at flat angles."""
    return 0.35 + 0.65 * expit((55 - angle_deg) / 6)


_SHAPES = {"batwing": _batwing, "downlight": _downlight, "panel": _panel}


def beam_factor(beam: str, angle_deg: Floats) -> Floats:
    """On the intensity cos(angle)^order. It is 1 on the axis."""
    return _SHAPES[beam](angle_deg) / _SHAPES[beam](np.zeros(1))

"""The manifest's room and LEDs as the arrays that the numerical packages take."""

from collections.abc import Sequence

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.inputs.manifest.models import LedSpec, RoomSpec
from vlp_assets.optics.geometry import Leds, Room


def room_of(spec: RoomSpec) -> Room:
    return Room(np.array(spec.min_m, float), np.array(spec.max_m, float))


def leds_of(specs: Sequence[LedSpec]) -> Leds:
    direction = np.array([led.direction for led in specs], float)
    return Leds(
        ids=tuple(led.id for led in specs),
        position_m=np.array([led.position_m or [np.nan] * 3 for led in specs], float),
        direction=direction / np.linalg.norm(direction, axis=1, keepdims=True),
        access_points=tuple(led.access_point or led.id for led in specs),
        channels=tuple(led.signal for led in specs) if any(led.channel for led in specs) else None,
    )


def walls_of(spec: RoomSpec) -> Floats:
    return np.array(spec.walls, dtype=float).reshape(-1, 2, 2)

"""Whether the manifest's lengths can be metres."""

import math

from vlp_assets.findings import Finding
from vlp_assets.optics.geometry import Room

_WIDEST_M = 50.0  # no lit hall is more than this in every direction
_USUAL_M = 2.5  # a room's shortest side
_UNITS = {"centimetres": 100, "millimetres": 1000}


def implausible_size(room: Room) -> list[Finding]:
    sides = room.max_m - room.min_m
    if sides.min() <= _WIDEST_M:
        return []
    unit = min(_UNITS, key=lambda name: abs(math.log(sides.min() / _UNITS[name] / _USUAL_M)))
    message = (
        f"The room is {' by '.join(f'{side:g}' for side in sides)} m, which looks like {unit}. "
        "The tracker's speeds, the map's cells and every length in the tables assume metres."
    )
    mend = (
        f"Divide the room's corners by {_UNITS[unit]}, and likewise any `position_m` or `height_m` "
        "in that unit."
    )
    return [Finding("room_size", message, mend, value=float(sides.min()))]

"""Lay what a drive found, in its odometry's frame, on the LEDs that have a place."""

from dataclasses import dataclass, replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.finding.adjustment import Places
from vlp_assets.optics.geometry import Room
from vlp_assets.optics.similarity import Similarity, similarity

_APART = 10.0  # in the found places' sd: a distance that their errors cannot make up


@dataclass(frozen=True)
class Tie:
    onto: Similarity
    is_open: bool  # the mirror image fits as well


def tie(
    places: Places, track_m: Floats, known_m: Floats, room: Room, is_mirrored: bool | None
) -> Tie | None:
    """None with under two LEDs in common. `is_mirrored` is what earlier drives have shown.

    LEDs on one line cannot show a mirror. Then the earlier drives decide, or else the room's box.
    """
    both = places.is_known & np.isfinite(known_m[:, 0])
    found_m, known_m = places.position_m[both, :2], known_m[both, :2]
    clear_m = _APART * places.across_sd_m[both].max(initial=1e-9)
    if not both.any() or np.ptp(known_m, axis=0).max() < clear_m:
        return None
    flipped = similarity(found_m * [1, -1], known_m, scales=True)
    hands = (
        similarity(found_m, known_m, scales=True),
        replace(flipped, rotation=flipped.rotation * [1, -1]),
    )
    plan_m = np.vstack([track_m, places.position_m[places.is_known]])[:, :2]
    off_m = [np.linalg.norm(onto(found_m) - known_m, axis=1).max() for onto in hands]
    if abs(off_m[0] - off_m[1]) < clear_m:
        if is_mirrored is not None:
            return Tie(hands[is_mirrored], is_open=False)
        off_m = [_beyond_m(onto(plan_m), room) for onto in hands]
    is_open = bool(abs(off_m[0] - off_m[1]) < clear_m)
    return Tie(hands[0 if is_open else int(np.argmin(off_m))], is_open)


def _beyond_m(plan_m: Floats, room: Room) -> float:
    return float(np.abs(plan_m - np.clip(plan_m, room.min_m[:2], room.max_m[:2])).max())

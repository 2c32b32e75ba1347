"""Other accounts of a recording than its manifest's, which may fit its readings far better."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import fdtri

from vlp_assets.arrays import Floats
from vlp_assets.estimation.lit_room import LitRoom
from vlp_assets.estimation.rotations import shortest_turn
from vlp_assets.evaluation.checks.misfit import Misfit
from vlp_assets.findings import Finding

_CHANCE = 1e-4  # of a false rival: a recording meets about ten
_LEAST_RATIO = 4.0  # of the squares. Any rival takes up some of a real room's misfit
_SUSPECTS = 4
_FLAWLESS = 0.1  # a typical misfit that leaves nothing to explain
_LEAST_HEIGHT_SHARE = 0.03  # of the distance to the LEDs


@dataclass(frozen=True)
class Rival:
    finding: Finding
    misfit: Misfit


def best_rival(stated: Misfit, room_at: Callable[[float | None], LitRoom]) -> Finding | None:
    """`room_at` gives the room for a receiver at another height, or at any."""
    if stated.typical < _FLAWLESS and np.abs(stated.residual).max() < 3:
        return None
    rivals = [*_attitudes(stated), *_swaps(stated), *_heights(stated, room_at)]
    return min(rivals, key=lambda rival: rival.misfit.typical).finding if rivals else None


def _beats(rival: Misfit, stated: Misfit) -> bool:
    """An F test, in which the epochs at one place count once."""
    spare = min(rival.spare.mean(), stated.spare.mean())
    if spare < 0.5:
        return False
    freedom = spare * min(rival.places, stated.places)
    ratio = np.exp((stated.log_squares - rival.log_squares).mean())
    return bool(ratio > max(_LEAST_RATIO, fdtri(freedom, freedom, 1 - _CHANCE)))


def _gain(rival: Misfit, stated: Misfit) -> str:
    return f"the readings stray from the calibration by {rival.share:.1%}, not {stated.share:.1%}"


def _swaps(stated: Misfit) -> Iterator[Rival]:
    epochs, ids = stated.epochs, stated.room.calibration.channel.signals.names
    for pair in _suspect_pairs(stated):
        rss = epochs.rss.copy()
        rss[:, pair] = rss[:, pair[::-1]]
        rival = Misfit.of(stated.room, epochs._replace(rss=rss))
        rows = np.asarray((stated.informative | rival.informative)[:, pair].any(axis=1))
        if rows.any() and _beats(rival.take(rows), stated.take(rows)):
            one, other = (ids[led] for led in pair)
            message = (
                f"The columns of {one} and {other} look exchanged in this recording. Exchanged "
                f"back, {_gain(rival.take(rows), stated.take(rows))}."
            )
            mend = (
                "Check the two LEDs' tones or wires, and map them with the file's `columns`. If "
                "this recording is right, they are exchanged in those that gave the calibration."
            )
            yield Rival(Finding("swapped_columns", message, mend, led=one), rival)


def _suspect_pairs(stated: Misfit) -> list[list[int]]:
    """Among few LEDs a fix spreads the fault over all. Among many, the two stand out."""
    informative = stated.informative
    squares = (stated.residual**2 * informative).sum(axis=0) / (informative.sum(axis=0) + 1)
    if squares.max() < 1.0:
        return []
    worst = np.argsort(-squares)[: len(squares) if len(squares) <= 6 else _SUSPECTS].tolist()
    pairs = {frozenset(pair) for pair in combinations(worst, 2)}
    for led in worst[:2]:
        # Its partner is the LED that should read what it reads.
        gap = np.nansum((stated.epochs.rss[:, [led]] - stated.expected) ** 2, axis=0)
        gap[led] = np.inf
        pairs.add(frozenset((led, int(gap.argmin()))))
    return sorted(sorted(pair) for pair in pairs if len(pair) == 2)


def _heights(stated: Misfit, room_at: Callable[[float | None], LitRoom]) -> Iterator[Rival]:
    if stated.room.size_m[2] > 0:
        return
    stated_m = float(stated.room.optics.low_m[2])
    height_m = float(np.median(Misfit.of(room_at(None), stated.epochs).position_m[:, 2]))
    leds_m = stated.room.calibration.channel.leds.position_m[:, 2]
    if abs(height_m - stated_m) < _LEAST_HEIGHT_SHARE * np.abs(leds_m - stated_m).mean():
        return
    rival = Misfit.of(room_at(height_m), stated.epochs)
    if _beats(rival, stated):
        message = (
            f"The receiver reads as if it were at a height of {height_m:.2f} m, not the stated "
            f"{stated_m:.2f} m. There, {_gain(rival, stated)}."
        )
        mend = (
            "Measure it, and correct this recording's `height_m`. If it is right, the LEDs' "
            "height or beams are not those of the calibration."
        )
        yield Rival(Finding("height_mismatch", message, mend, value=height_m), rival)


def _attitudes(stated: Misfit) -> Iterator[Rival]:
    epochs, measured = stated.epochs, stated.epochs.measured
    if not measured.any():
        return
    level = shortest_turn(epochs.direction, stated.room.calibration.channel.facing[None, :])
    for account, mend, turned in _misreadings(epochs.rotation[measured], level):
        rotation = epochs.rotation.copy()
        rotation[measured] = turned
        normal = rotation @ epochs.direction
        if np.allclose(normal, epochs.normal, atol=1e-3):
            continue
        rival = Misfit.of(stated.room, epochs._replace(rotation=rotation, normal=normal))
        if _beats(rival.take(measured), stated.take(measured)):
            message = f"The `attitude` contradicts the readings. {account}, {_gain(rival, stated)}."
            yield Rival(Finding("attitude_mismatch", message, mend), rival)


def _misreadings(rotation: Floats, level: Floats) -> Iterator[tuple[str, str, Floats]]:
    """What (N, 3, 3) attitudes would be, had their file been read in each other usual way."""
    read = Rotation.from_matrix(rotation)
    angles = read.as_euler("ZYX")  # yaw, pitch, roll

    def turned(other: Floats) -> Floats:
        return Rotation.from_euler("ZYX", other).as_matrix()

    order = "State the order with the attitude's `columns`, whose keys are `qw`, `qx`, `qy`, `qz`."
    for place, shift in (("first", -1), ("last", 1)):
        other = Rotation.from_quat(np.roll(read.as_quat(), shift, axis=1))
        yield f"With the quaternion's w taken as its {place} column", order, other.as_matrix()
    mend = "Write the turn from the receiver's axes to the room's: negate a quaternion's x, y, z."
    yield "Taken as the opposite turn", mend, read.inv().as_matrix()
    yield "Taken as radians", 'State its `unit = "rad"`.', turned(np.degrees(angles))
    mend = "Exchange `roll_deg` and `pitch_deg` in its `columns`."
    yield "With roll and pitch exchanged", mend, turned(angles[:, [0, 2, 1]])
    for negated in (["roll"], ["pitch"], ["yaw"], ["pitch", "yaw"], ["roll", "pitch"]):
        signs = np.where(np.isin(["yaw", "pitch", "roll"], negated), -1, 1)
        keys = ", ".join(f"{name}_deg = -1" for name in negated)
        mend = f"State its `scale = {{ {keys} }}`, or for a quaternion its `axes`."
        yield f"With {' and '.join(negated)} negated", mend, turned(angles * signs)
    y_up = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
    yield "With y as its up axis", 'State its `up_axis = "y"`.', y_up @ rotation @ y_up.T
    mend = "Check its file, clock, `unit`, `axes` and `columns`, or remove the `attitude`."
    yield "Without it", mend, np.broadcast_to(level, rotation.shape)

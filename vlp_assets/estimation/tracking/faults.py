"""What the user should know about a located recording: shadows, drift, scale, ambiguity."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from vlp_assets.arrays import Bools, Floats, Ints
from vlp_assets.findings import Finding
from vlp_assets.optics.geometry import Leds

MERGE_S = 1.0  # shadows on one access point that are closer than this are one
MOST_SHADOWS = 20
DEAD_S, DEAD_LOSS = 5.0, 0.9  # so dark, for so long and to the end, is a dead LED and no shadow
NOTABLE_SHARE = 0.05  # of the epochs; less is left to the covariance
FEWEST_AMBIGUOUS = 3
DRIFT, DRIFT_S = 0.08, 15.0  # the least change of brightness that is a fault, and time to see it
DRIFT_PARTS, FEWEST_IN_PART = 5, 10
RETUNE = (
    "Record a longer walk, or give the LEDs other channels: `vlp plan --tones N` proposes them."
)
_CLEAR_THE_WAY = (
    "Keep people and things out of the line from the LED to the receiver, or mount the receiver"
    " higher. `default` leaves the shadowed readings out; most other methods do not. A wall"
    " belongs in `room.walls`."
)


@dataclass(frozen=True)
class _Shadow:
    name: str  # of the LED, or of its access point if it hides several
    led: str  # the one that is hidden most
    rows: Ints
    loss: float


def _shadows(time_s: Floats, lost: Floats, lit: Bools, leds: Leds) -> Iterator[_Shadow]:
    signals = leds.by_signal()
    groups, ever = np.array(signals.access_points), lost.any(axis=0)
    for group in dict.fromkeys(groups[ever]):
        members = np.flatnonzero(groups == group)
        dark = np.flatnonzero(lost[:, members].any(axis=1))
        breaks = (np.diff(time_s[dark]) > MERGE_S) & (np.diff(dark) > 1)
        for rows in np.split(dark, np.flatnonzero(breaks) + 1):
            losses = lost[np.ix_(rows, members)]
            hidden, loss = (losses > 0).sum(axis=0), float(losses[losses > 0].mean())
            most = members[hidden.argmax()]
            name = leds.title(most) if np.count_nonzero(hidden) == 1 else f"Access point {group}"
            dies = loss > DEAD_LOSS and time_s[-1] - time_s[rows[0]] >= DEAD_S
            if not dies or lit[rows[0] :, members[hidden > 0]].any():
                yield _Shadow(name, signals.ids[most], rows, loss)


def shadows_in_track(time_s: Floats, lost: Floats, lit: Bools, leds: Leds) -> list[Finding]:
    """The longest shadows in order of time, and one finding for all the rest."""
    shadows = sorted(_shadows(time_s, lost, lit, leds), key=lambda shadow: -len(shadow.rows))
    findings = []
    for shadow in sorted(shadows[:MOST_SHADOWS], key=lambda shadow: shadow.rows[0]):
        first, last = shadow.rows[[0, -1]]
        since, until = time_s[[first, last]] - time_s[0]
        when = f"at {since:.1f} s" if first == last else f"from {since:.1f} s to {until:.1f} s"
        share = len(shadow.rows) / (last - first + 1)
        often = "" if share > 0.9 else f" in {share:.0%} of the epochs"
        finding = Finding(
            "blockage",
            f"{shadow.name} lost {shadow.loss:.0%} of its light{often} {when} into the recording.",
            _CLEAR_THE_WAY,
            led=shadow.led,
            start_s=float(time_s[first]),
            end_s=float(time_s[last]),
            value=100 * shadow.loss,
        )
        findings.append(finding)
    if len(shadows) > MOST_SHADOWS:
        percent = 100 * float(lost.any(axis=1).mean())
        message = (
            f"Shorter shadows that are not listed: {len(shadows) - MOST_SHADOWS}."
            f" In all, {percent:.1f}% of the epochs have an LED in shadow."
        )
        findings.append(Finding("blockage", message, _CLEAR_THE_WAY, value=percent))
    return findings


def shadows_in_points(lost: Floats, leds: Leds) -> list[Finding]:
    share = (lost > 0).mean(axis=0)
    return [
        Finding(
            "blockage",
            f"{leds.title(led)} is in shadow at {share[led]:.0%} of the points.",
            _CLEAR_THE_WAY,
            led=leds.signals.names[led],
            value=100 * float(share[led]),
        )
        for led in np.argsort(-share, kind="stable")[:MOST_SHADOWS]
        if NOTABLE_SHARE <= share[led] < 1.0 - NOTABLE_SHARE  # more is a dead LED
    ]


def drifts(time_s: Floats, brightness: Floats, leds: Leds) -> list[Finding]:
    """A steady change in all the LEDs' brightness, or else in that of the one that changes most."""
    if time_s[-1] - time_s[0] < DRIFT_S:
        return []
    known = ~np.isnan(brightness)
    together = np.nansum(brightness, axis=1) / np.maximum(known.sum(axis=1), 1)
    changes = np.array([_steady_change(series) for series in brightness.T])
    common = _steady_change(np.where(known.any(axis=1), together, np.nan))
    worst = int(np.abs(changes).argmax())
    if abs(common) > max(DRIFT, 0.6 * abs(changes[worst])):
        led, change, subject = None, common, "All LEDs read"
        mend = "Let the LEDs and the amplifier warm up first, and check the receiver's supply."
    elif abs(changes[worst]) > DRIFT:
        led, change, subject = (
            leds.signals.names[worst],
            changes[worst],
            f"{leds.title(worst)} reads",
        )
        mend = "Let the LED warm up first, and check its driver and that nothing turns it."
    else:
        return []
    way = "lower" if change < 0 else "higher"
    message = f"{subject} {abs(change):.0%} {way} at the recording's end than at its start."
    return [Finding("gain_drift", message, mend, led=led, value=100 * float(change))]


def _steady_change(series: Floats) -> float:
    """From the first fifth to the last, if it is one way and well above the scatter; else 0."""
    parts = [part[~np.isnan(part)] for part in np.array_split(series, DRIFT_PARTS)]
    if min(map(len, parts)) < FEWEST_IN_PART:
        return 0.0
    quartiles = [np.sort(part)[[len(part) // 4, len(part) // 2, -len(part) // 4]] for part in parts]
    low, level, high = np.transpose(quartiles)
    change = level[-1] - level[0]
    # The slack lets a level be a little out of line; a single step is a change of place.
    steps = np.array([b - a for a, b in pairwise(level)]) * np.sign(change)
    is_steady = -0.1 * abs(change) < steps.min() and steps.max() < 0.7 * abs(change)
    return float(change / level[0]) if is_steady and abs(change) > 3 * np.mean(high - low) else 0.0


def set_aside(refused: dict[str, str]) -> list[Finding]:
    mend = (
        "Check that its file is this recording's, its units and axes, and that its clock is within"
        " a second of the light's; `clock_offset_s` states a larger offset."
    )
    return [
        Finding("sensor_set_aside", f"The `{name}` was set aside: {reason}.", mend)
        for name, reason in refused.items()
    ]


def other_scale(level: float) -> list[Finding]:
    if level == 1.0:
        return []
    rounded = float(f"{level:.2g}")
    message = (
        f"The readings are about {rounded:g} times what the calibration expects. `default` allows"
        " for that; the other methods do not."
    )
    mend = (
        "Check that this recording has the unit and the amplifier setting of the survey or the"
        " stated gains, no ambient offset, and the right `height_m`. The file's `scale` and"
        " `offset` convert its readings."
    )
    return [Finding("rss_scale", message, mend, value=level)]


def ambiguities(ambiguous: Bools, solves_height: bool, are_sums: bool = False) -> list[Finding]:
    percent = 100 * float(ambiguous.mean())
    if percent < 100 * NOTABLE_SHARE or ambiguous.sum() < min(FEWEST_AMBIGUOUS, len(ambiguous)):
        return []
    message = (
        f"In {percent:.0f}% of the epochs another place fits the readings as well as the one"
        " given. The covariance there reaches to it."
    )
    mend = "Add an LED off the line or circle that the visible ones lie on, or shrink the room."
    if are_sums:
        mend = RETUNE
    if solves_height:
        mend = f"State the receiver's height_m if it is fixed. {mend}"
    return [Finding("ambiguous_geometry", message, mend, value=percent)]

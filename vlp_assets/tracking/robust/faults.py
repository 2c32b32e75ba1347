"""What the user should know about a located recording: its shadows and its ambiguities."""

from itertools import pairwise

import numpy as np

from vlp_assets.arrays import Bools, Floats
from vlp_assets.findings import Finding

MERGE_S = 1.0  # shadows on one LED that are closer than this are one
MOST_SHADOWS = 20
NOTABLE_SHARE = 0.05  # of the epochs; less is left to the covariance
_CLEAR_THE_WAY = (
    "Keep people and things out of the line from the LED to the receiver, or mount the receiver"
    " higher. `default` leaves the shadowed readings out; most other methods do not."
)


def shadows_in_track(time_s: Floats, lost: Floats, leds: tuple[str, ...]) -> list[Finding]:
    """The longest shadows in order of time, and one finding for all the rest."""
    spells = []
    for led in np.flatnonzero(lost.any(axis=0)):
        dark = np.flatnonzero(lost[:, led])
        breaks = (np.diff(time_s[dark]) > MERGE_S) & (np.diff(dark) > 1)
        edges = np.concatenate([[0], np.flatnonzero(breaks) + 1, [len(dark)]])
        spells += [(led, dark[a:b]) for a, b in pairwise(edges)]
    spells.sort(key=lambda spell: -len(spell[1]))
    findings = []
    for led, rows in sorted(spells[:MOST_SHADOWS], key=lambda spell: spell[1][0]):
        start_s, end_s = float(time_s[rows[0]]), float(time_s[rows[-1]])
        percent = 100 * float(lost[rows, led].mean())
        message = (
            f"{leds[led]} lost {percent:.0f}% of its light from {start_s - time_s[0]:.1f} s to"
            f" {end_s - time_s[0]:.1f} s into the recording."
        )
        where = {"led": leds[led], "start_s": start_s, "end_s": end_s, "value": percent}
        findings.append(Finding("blockage", message, _CLEAR_THE_WAY, **where))
    if len(spells) > MOST_SHADOWS:
        percent = 100 * float(lost.any(axis=1).mean())
        message = (
            f"Shorter shadows that are not listed: {len(spells) - MOST_SHADOWS}."
            f" In all, {percent:.1f}% of the epochs have an LED in shadow."
        )
        findings.append(Finding("blockage", message, _CLEAR_THE_WAY, value=percent))
    return findings


def shadows_in_points(lost: Floats, leds: tuple[str, ...]) -> list[Finding]:
    share = (lost > 0).mean(axis=0)
    return [
        Finding(
            "blockage",
            f"{leds[led]} is in shadow at {share[led]:.0%} of the points.",
            _CLEAR_THE_WAY,
            led=leds[led],
            value=100 * float(share[led]),
        )
        for led in np.argsort(-share, kind="stable")[:MOST_SHADOWS]
        if share[led] >= NOTABLE_SHARE
    ]


def ambiguities(ambiguous: Bools, solves_height: bool) -> list[Finding]:
    percent = 100 * float(ambiguous.mean())
    if percent < 100 * NOTABLE_SHARE:
        return []
    message = (
        f"In {percent:.0f}% of the epochs another place fits the readings as well as the one"
        " given. The covariance there reaches to it."
    )
    mend = "Add an LED off the line or circle that the visible ones lie on, or shrink the room."
    if solves_height:
        mend = f"State the receiver's height_m if it is fixed. {mend}"
    return [Finding("ambiguous_geometry", message, mend, value=percent)]

"""What the user is told of LEDs that had no place."""

from collections.abc import Iterator

import numpy as np

from vlp_assets.arrays import Bools
from vlp_assets.estimation.finding.adjustment import Places
from vlp_assets.findings import Finding
from vlp_assets.optics.geometry import Leds

FROM_SURVEY = "from the survey"
FROM_ODOMETRY = "from the light and the odometry of {}"
FROM_OTHERS = "from the track that the other LEDs give"
_OPEN_HEIGHT = 0.03  # an sd beyond this share of the distance is worth a word
_MOST_NAMES = 8


def _names(leds: Leds, which: Bools) -> str:
    ids = [leds.ids[led] for led in np.flatnonzero(which)]
    if which.all() and len(ids) > 1:
        return "every LED"
    rest = len(ids) - _MOST_NAMES
    return ", ".join(ids[:_MOST_NAMES]) + (f" and {rest:,} more" if rest > 0 else "")


def leds_found(leds: Leds, places: Places, new: Bools, how: str) -> Iterator[Finding]:
    whose, across_m = _names(leds, new), float(places.across_sd_m[new].max())
    message = (
        f"The place of {whose} was found {how}, give or take {across_m:.2g} m across the beam. "
        "The `calibrations` table has it."
    )
    yield Finding("leds_found", message, severity="info", value=across_m)
    along_m = float(np.median(places.along_sd_m[new]))
    if along_m > _OPEN_HEIGHT * np.median(places.distance_m[new]):
        message = (
            f"The readings leave the height of {whose} open by {along_m:.2g} m, since a higher LED "
            "with a narrower beam gives nearly the same light. That matters little at the height "
            "at which they were taken, but more at another."
        )
        mend = (
            "Check that the room's box ends where the LEDs hang. State each LED's `order`, or "
            "record at a second height."
        )
        yield Finding("led_height_open", message, mend, severity="info", value=along_m)


def frame_is_odometrys(recording: str) -> Finding:
    message = (
        f"No LED has a stated place and no survey shows one, so positions are in the frame of the "
        f"odometry of {recording}. Their metres are those of its wheels, and the error bars leave "
        "out any error in the wheels' size."
    )
    mend = "For the room's own frame and true metres, state the `position_m` of three LEDs."
    return Finding("own_frame", message, mend, severity="info")


def mirror_is_open(recording: str) -> Finding:
    message = (
        f"The LEDs with a place that `{recording}` passes lie on one line, so the mirror image of "
        "the track and the other LEDs about that line fits as well. The odometry was taken to "
        "count its turns from the room's x axis toward its y axis."
    )
    mend = "State the `position_m` of one more LED, off that line."
    return Finding("ambiguous_geometry", message, mend)


def not_tied(leds: Leds, left: Bools, recording: str) -> str:
    return (
        f"campaign.toml has no `position_m` for {_names(leds, left)}. The odometry of "
        f"`{recording}` shows further LEDs, but in a frame of its own, and it passes fewer than "
        "two LEDs with a place.\nState the `position_m` of three LEDs that it passes, or of none "
        "at all. With several tracks, let each pass two LEDs of those before it."
    )


def not_fixed(leds: Leds, left: Bools, fewest_points: int) -> str:
    return (
        f"campaign.toml leaves out the `position_m` of {_names(leds, left)}, and the readings do "
        "not fix it: an LED is dark, or there are too few readings in its light, or they lie near "
        f"one line.\nState it, or record at {fewest_points} places or more on both sides of each "
        "LED. Remove an LED that gives no light."
    )

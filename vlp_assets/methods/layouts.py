"""Layouts: which access points are visible in an epoch."""

import json
from collections.abc import Sequence

import numpy as np

from vlp_assets.arrays import Bools, Floats, Ints
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.fixes.access_points import AccessPoints
from vlp_assets.methods.fixes.cells import distinct_rows

NO_LAYOUT = "none"
CLEAR_SIGMAS = 4.0  # noise alone passes this once in 30,000 readings


def visible_access_points(readings: Readings, calibration: Calibration) -> Bools:
    """(N, A) whether an access point's light is above the floor value and clear of the noise."""
    rss, members = readings.rss, AccessPoints.of(calibration.channel.leds).members
    if readings.connectivity:
        read = visible = rss > 0.5
    else:
        read = rss > (-np.inf if readings.floor is None else readings.floor)
        if calibration.usable is not None:
            read &= np.array(calibration.usable)
        rss = rss - calibration.ambient
        visible = read & (rss > CLEAR_SIGMAS * calibration.sigma)
    if members.shape[0] == members.shape[1]:
        return visible
    visible = visible @ members > 0
    if not readings.connectivity:
        # Several LEDs of one access point can be clear of the noise together, though none is alone.
        total = np.where(read, rss, 0.0) @ members
        visible |= total > CLEAR_SIGMAS * np.sqrt((read * calibration.sigma**2) @ members)
    return visible


def distinct_layouts(visible: Bools) -> tuple[Bools, Ints]:
    """The (K, A) layouts that occur, and the (N,) index of each epoch's."""
    first, index = distinct_rows(visible)
    return visible[first], index


def layout_labels(layouts: Bools, access_points: Sequence[str]) -> list[str]:
    """Labels such as `L1+L3`. A name that could be misread is put in JSON's quotes."""
    names = np.array([_quoted(name) for name in access_points], dtype=object)
    return ["+".join(names[layout]) or NO_LAYOUT for layout in layouts]


def layouts_of(readings: Readings, calibration: Calibration) -> list[str]:
    """The label of each epoch's layout."""
    layouts, index = distinct_layouts(visible_access_points(readings, calibration))
    labels = layout_labels(layouts, AccessPoints.of(calibration.channel.leds).names)
    return np.array(labels, dtype=object)[index].tolist()


def layout_models(visible: Bools, position_m: Floats) -> Ints:
    """(N,) the six groups of Eroglu et al., for access points at these (A, 3) positions.

    0 none, 1 one, 2 two side by side, 3 two across the room, 4 three, 5 four or more.
    """
    count = visible.sum(axis=1)
    model = np.minimum(np.where(count > 2, count + 1, count), 5)
    apart_m = np.linalg.norm(position_m[:, None] - position_m, axis=2)
    pairs = np.flatnonzero(count == 2)
    first, second = np.nonzero(visible[pairs])[1].reshape(-1, 2).T
    model[pairs] += apart_m[first, second] > 0.9 * apart_m.max()
    return model


def _quoted(name: str) -> str:
    is_plain = name not in ("", NO_LAYOUT) and "+" not in name and '"' not in name
    return name if is_plain else json.dumps(name, ensure_ascii=False)

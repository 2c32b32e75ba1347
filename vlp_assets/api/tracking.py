"""Track on arrays, with no manifest, store or Dagster."""

import warnings

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from vlp_assets.arrays import Floats
from vlp_assets.errors import InputError
from vlp_assets.estimation.calibrating.calibrate import calibrate
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.own import OWN_METHODS
from vlp_assets.methods.registry import METHODS, find_method
from vlp_assets.methods.site import Site
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds, Room
from vlp_assets.tables.models.results import Trajectories
from vlp_assets.tables.stages.trajectories import trajectory_rows
from vlp_assets.tables.validation import validated


def track(
    rss: ArrayLike,
    *,
    time_s: ArrayLike | None,
    led_position_m: ArrayLike,
    room_min_m: ArrayLike,
    room_max_m: ArrayLike,
    height_m: float | None = None,
    gain: ArrayLike | None = None,
    order: ArrayLike | None = None,
    rss_floor: float | None = None,
    method: str = "default",
) -> pl.DataFrame:
    """Locate a receiver under LEDs that face down. Returns the columns of `trajectories`.

    Faults found in the readings are raised as Python warnings.

    Args:
        rss: (N, L) readings; NaN is a missing one.
        time_s: (N,) increasing times, or None for unrelated points.
        led_position_m: (L, 3), in the order of the columns of `rss`.
        room_min_m: The room's corner with the least x, y and z.
        room_max_m: The opposite corner.
        height_m: The receiver's z. Left out, it is solved for.
        gain: One value, or one for each LED. Left out, it is found from the readings.
        order: The Lambertian order, likewise.
        rss_floor: A reading at this value means "this or less".
        method: A method that needs no survey, map or priors.
    """
    chosen = find_method(method, METHODS | OWN_METHODS)
    values = np.array(rss, dtype=float, order="C")
    if values.ndim != 2 or values.size == 0 or np.isinf(values).any():
        raise InputError(f"rss must be (epochs, LEDs) without infinities; it is {values.shape}.")
    epochs, count = values.shape
    times = _checked("time_s", np.arange(epochs) if time_s is None else time_s, epochs)
    if (stalled := np.flatnonzero(np.diff(times) <= 0)).size:
        raise InputError(f"time_s does not increase at index {stalled[0] + 1}.")
    room = Room(_checked("room_min_m", room_min_m, 3), _checked("room_max_m", room_max_m, 3))
    if (room.min_m >= room.max_m).any():
        raise InputError("room_min_m must be below room_max_m along x, y and z.")
    leds = Leds.facing_down(_checked("led_position_m", led_position_m, count, 3))
    given = Channel(leds, _by_led("gain", gain, count), _by_led("order", order, count))
    readings = Readings(times, values, height_m, is_track=time_s is not None, floor=rss_floor)

    found = calibrate(given, room, np.full(count, np.nan), None, [readings])
    site = Site(room, found.calibration)
    estimate = chosen.estimate(readings, site)
    for finding in (*found.findings, *estimate.findings):
        if finding.severity == "warning":
            warnings.warn(finding.message, stacklevel=2)
    rows = trajectory_rows(method, estimate, readings, site)
    return validated(Trajectories, rows, "arrays").drop("recording")


def _checked(name: str, value: ArrayLike, *shape: int) -> Floats:
    array = np.array(value, dtype=float, order="C")
    if array.shape != shape or not np.isfinite(array).all():
        raise InputError(f"{name} must be finite and of shape {shape}; it is {array.shape}.")
    return array


def _by_led(name: str, value: ArrayLike | None, count: int) -> Floats:
    if value is None:
        return np.full(count, np.nan)
    values = _checked(name, np.full(count, value) if np.ndim(value) == 0 else value, count)
    if (values < 0).any():
        raise InputError(f"{name} cannot be negative.")
    return values

"""Track on arrays, with no manifest, store or Dagster."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from vlp_assets.api.array_checks import (
    Columns,
    by_led,
    finite,
    number,
    rss_rows,
    sensor_frame,
    unit_vectors,
)
from vlp_assets.errors import InputError
from vlp_assets.estimation.calibrating.calibrate import calibrate
from vlp_assets.estimation.calibrating.survey import Survey
from vlp_assets.estimation.maps.learned_map import learn_map
from vlp_assets.estimation.readings import Readings
from vlp_assets.findings import Finding
from vlp_assets.inputs.manifest.models import RoomSpec
from vlp_assets.methods.own import OWN_METHODS
from vlp_assets.methods.registry import METHODS, find_method
from vlp_assets.methods.site import Site
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds
from vlp_assets.optics.manifest import room_of
from vlp_assets.tables.models.base import polars_schema
from vlp_assets.tables.models.results import Trajectories
from vlp_assets.tables.models.sensors import Sensors
from vlp_assets.tables.stages.mapping import MapLayout
from vlp_assets.tables.stages.sensor_rows import (
    altitude_from,
    imu_from,
    odometry_from,
    rotations_at,
)
from vlp_assets.tables.stages.trajectories import sensor_rows, trajectory_rows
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
    sigma: ArrayLike | None = None,
    led_direction: ArrayLike = (0, 0, -1),
    receiver_direction: ArrayLike = (0, 0, 1),
    fov_deg: float = 90.0,
    rss_floor: float | None = None,
    rss_ceiling: float | None = None,
    window_s: float | None = None,
    survey: tuple[ArrayLike, ArrayLike] | None = None,
    attitude: Columns | None = None,
    imu: Columns | None = None,
    odometry: Columns | None = None,
    altitude: Columns | None = None,
    method: str = "default",
    return_sensors: bool = False,
) -> Any:
    """Locate a receiver. Returns a Polars frame with the columns of `trajectories`.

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
        sigma: The noise of one epoch, likewise.
        led_direction: The axis of all LEDs, or (L, 3).
        receiver_direction: Where the photodiode looks when the receiver is level.
        fov_deg: The widest angle off that at which light is seen.
        rss_floor: A reading at this value means "this or less".
        rss_ceiling: A reading at this value means "this or more".
        window_s: What one epoch averages over.
        survey: (M, 3) known positions of a level receiver, and its (M, L) readings there.
        attitude: A data frame or a dict of columns, named as in a campaign's file: time_s,
            roll_deg, pitch_deg, yaw_deg. Without time_s, it has a row for each epoch.
        imu: Likewise: time_s, ax_m_s2, ay_m_s2, az_m_s2, wx_rad_s, wy_rad_s, wz_rad_s.
        odometry: Likewise: time_s, x_m, y_m, yaw_deg. Positions are then its origin's.
        altitude: Likewise: time_s, z_m.
        method: A method that needs no error priors.
        return_sensors: Return a pair: the track, and the columns of `sensors`.
    """
    chosen = find_method(method, METHODS | OWN_METHODS)
    values, box = rss_rows("rss", rss), _room(room_min_m, room_max_m)
    epochs, count = values.shape
    leds = replace(
        Leds.facing_down(finite("led_position_m", led_position_m, count, 3)),
        direction=unit_vectors("led_direction", led_direction, count),
    )
    if not 0 < finite("fov_deg", fov_deg) <= 90:
        raise InputError(f"fov_deg must be above 0 and at most 90; it is {fov_deg}.")
    readings = Readings(
        time_s=finite("time_s", np.arange(epochs) if time_s is None else time_s, epochs),
        rss=values,
        height_m=number("height_m", height_m),
        is_track=time_s is not None,
        floor=number("rss_floor", rss_floor),
        ceiling=number("rss_ceiling", rss_ceiling),
        window_s=number("window_s", window_s),
        direction=unit_vectors("receiver_direction", receiver_direction),
    )
    _check(readings)
    findings: list[Finding] = []
    sensors = {"attitude": attitude, "imu": imu, "odometry": odometry, "altitude": altitude}
    readings = _with_sensors(readings, sensors, box, findings)
    gains, orders = by_led("gain", gain, count), by_led("order", order, count)
    given = Channel(leds, gains, orders, float(fov_deg), facing=readings.direction)
    noise, points = by_led("sigma", sigma, count), _survey(survey, readings)

    found = calibrate(given, room_of(box), noise, points, [readings])
    site = Site(room_of(box), found.calibration, None if sigma is None else noise, survey=points)
    if points is not None:
        heights_m = None if readings.height_m is None else [readings.height_m] * 2
        grid = MapLayout(box, None, heights_m).grid(found.calibration)
        site = replace(site, fingerprint_map=learn_map(found.calibration, grid, points))
    estimate = chosen.estimate(readings, site)
    for finding in (*findings, *found.findings, *estimate.findings):
        if finding.severity == "warning":
            warnings.warn(finding.message, stacklevel=2)
    rows = validated(Trajectories, trajectory_rows(method, estimate, readings, site), "arrays")
    if not return_sensors:
        return rows.drop("recording")
    parameters = pl.DataFrame(sensor_rows(estimate), schema=polars_schema(Sensors))
    return rows.drop("recording"), parameters.drop("recording")


def _room(min_m: ArrayLike, max_m: ArrayLike) -> RoomSpec:
    low, high = finite("room_min_m", min_m, 3), finite("room_max_m", max_m, 3)
    if (low >= high).any():
        raise InputError("room_min_m must be below room_max_m along x, y and z.")
    return RoomSpec(min_m=low.tolist(), max_m=high.tolist())


def _check(readings: Readings) -> None:
    if (stalled := np.flatnonzero(np.diff(readings.time_s) <= 0)).size:
        raise InputError(f"time_s does not increase at index {stalled[0] + 1}.")
    floor, ceiling = readings.floor, readings.ceiling
    if floor is not None and ceiling is not None and floor >= ceiling:
        raise InputError("rss_ceiling must be greater than rss_floor.")
    if readings.window_s is not None and readings.window_s <= 0:
        raise InputError("window_s must be above 0.")


def _with_sensors(
    readings: Readings, sensors: dict[str, Columns | None], room: RoomSpec, findings: list[Finding]
) -> Readings:
    for name, given in sensors.items():
        if given is None:
            continue
        if name != "attitude" and not readings.is_track:
            raise InputError(f"{name} needs readings that follow each other in time: give time_s.")
        rows = sensor_frame(name, given, readings.time_s, room, findings)
        if name == "attitude":
            rotation = rotations_at(readings.time_s, rows)
            readings = replace(readings, rotation=rotation, normal=rotation @ readings.direction)
        elif name == "imu":
            readings = replace(readings, imu=imu_from(rows))
        elif name == "odometry":
            readings = replace(readings, odometry=odometry_from(rows))
        else:
            readings = replace(readings, altitude=altitude_from(rows))
    return readings


def _survey(given: tuple[ArrayLike, ArrayLike] | None, readings: Readings) -> Survey | None:
    if given is None:
        return None
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError("survey must be a pair: (M, 3) positions, and (M, L) readings.")
    rss = rss_rows("The survey's readings", given[1])
    if rss.shape[1] != readings.rss.shape[1] or np.isnan(rss).all():
        raise InputError(f"The survey must have readings of the {readings.rss.shape[1]} LEDs.")
    position_m, read = (
        finite("The survey's positions", given[0], len(rss), 3),
        ~np.isnan(rss).all(1),
    )
    return Survey(
        position_m=position_m[read],
        rss=rss[read],
        recording=np.zeros(read.sum(), np.int64),
        time_s=np.full(read.sum(), np.nan),
        floor=readings.floor,
        ceiling=readings.ceiling,
        direction=readings.direction,
    )

"""Methods that users register. They see a small, lasting view of a recording."""

import hashlib
import marshal
import re
import runpy
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from vlp_assets.arrays import Floats
from vlp_assets.errors import InputError, NotApplicable
from vlp_assets.estimation.estimate import Estimate
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.registry import METHODS, Method
from vlp_assets.methods.site import Site
from vlp_assets.optics.geometry import UP
from vlp_assets.optics.occlusion import NO_WALLS

OWN_METHODS: dict[str, Method] = {}


@dataclass(frozen=True)
class MethodInput:
    """N epochs of L LEDs, and what is known of the room. It holds no truth but a survey's."""

    time_s: Floats  # (N,)
    rss: Floats  # (N, L); NaN is a missing reading
    is_track: bool  # False for unrelated points
    height_m: float | None  # None where the height is to be solved for
    led_ids: tuple[str, ...]
    led_position_m: Floats  # (L, 3)
    room_min_m: Floats
    room_max_m: Floats
    sigma: Floats  # (L,) the noise of one epoch
    predict_rss: Callable[..., Floats]  # (M, 3) positions, and maybe normals, to (M, L) RSS
    led_direction: Floats = field(default_factory=lambda: -UP[None])  # (L, 3) calibrated axes
    gain: Floats | None = None  # (L,) calibrated
    order: Floats | None = None  # (L,) calibrated
    receiver_direction: Floats = field(default_factory=UP.copy)  # where a level receiver looks
    normal: Floats | None = None  # (N, 3) where it looked, by its attitude; NaN where unmeasured
    fov_deg: float = 90.0
    rss_floor: float | None = None  # a reading at this value means "this or less"
    rss_ceiling: float | None = None  # a reading at this value means "this or more"
    window_s: float | None = None  # what one epoch averages over
    survey: tuple[Floats, Floats] | None = None  # (M, 3) known positions, and (M, L) RSS there
    # The columns of these tables, by name. An IMU has only those of the sensors that it has.
    attitude: dict[str, Floats] | None = None  # at the epochs; NaN where unmeasured
    imu: dict[str, Floats] | None = None
    odometry: dict[str, Floats] | None = None
    altitude: dict[str, Floats] | None = None
    # Where LEDs share channels, `rss`, `sigma` and all other RSS have a column for each channel.
    channels: tuple[str, ...] | None = None  # their names
    led_channel: tuple[str, ...] | None = None  # (L,) the one that each LED adds to
    walls_m: Floats = field(default_factory=NO_WALLS.copy)  # (W, 2, 2) as in `room.walls`


def register_method(
    name: str, function: Callable[[MethodInput], Any], *, version: str | None = None
) -> None:
    """Have `function` run and scored beside the built-in methods.

    It returns positions in metres, (N, 3) or (N, 2) where the height is known, with NaN
    where it has none; or a pair of those and their (N, 3, 3) or (N, 2, 2) covariances. It
    raises NotApplicable to leave a recording out. Its stored results are made again when
    `version` changes; without one, when its source file does.
    """
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]*", name):
        raise InputError(f"{name!r} cannot name a method. Use letters, digits, - or _.")
    if name in METHODS:
        raise InputError(f"{name!r} is a built-in method. Choose another name.")
    own = _Own(name, function)
    OWN_METHODS[name] = Method(name, own, version or _source_digest(name, function))


def load_plugins(paths: Iterable[Path]) -> None:
    """Run Python files that the user named, so that they can register their methods."""
    for path in paths:
        if not path.is_file():
            raise InputError(f"{path}: there is no such plugin file.")
        try:
            runpy.run_path(str(path.resolve()))
        except Exception as error:
            raise InputError(f"{path}: the plugin failed: {_where(error)}") from error


def _source_digest(name: str, function: Any) -> str:
    if not hasattr(function, "__code__"):
        raise InputError(f"Method {name!r} is not a plain function, so give it a `version`.")
    source = Path(function.__code__.co_filename)
    # A notebook's cell has no file.
    code = source.read_bytes() if source.is_file() else marshal.dumps(function.__code__)
    return hashlib.sha256(code + function.__qualname__.encode()).hexdigest()[:12]


def _where(error: Exception) -> str:
    last = traceback.extract_tb(error.__traceback__)[-1]
    place = "" if isinstance(error, SyntaxError) else f" ({last.filename}, line {last.lineno})"
    return f"{type(error).__name__}: {error}{place}"


def _sensor_columns(readings: Readings) -> dict[str, Any]:
    """Each sensor that the recording has, as its table's columns."""

    def columns(time_s: Floats, *groups: tuple[str, Floats | None]) -> dict[str, Floats]:
        named = {"time_s": time_s.copy()}
        for names, values in groups:
            if values is not None:
                named |= zip(names.split(), np.atleast_2d(values.T).copy(), strict=True)
        return named

    found = {}
    if (rotation := readings.rotation) is not None:
        known, angles_deg = ~np.isnan(rotation[:, 0, 0]), np.full((len(rotation), 3), np.nan)
        if known.any():
            angles_deg[known] = Rotation.from_matrix(rotation[known]).as_euler("xyz", degrees=True)
        found["attitude"] = columns(readings.time_s, ("roll_deg pitch_deg yaw_deg", angles_deg))
    if imu := readings.imu:
        felt = "ax_m_s2 ay_m_s2 az_m_s2", imu.acceleration_m_s2
        found["imu"] = columns(
            imu.time_s, felt, ("wx_rad_s wy_rad_s wz_rad_s", imu.turn_rate_rad_s)
        )
    if wheels := readings.odometry:
        yaw = "yaw_deg", np.degrees(wheels.yaw_rad)
        found["odometry"] = columns(wheels.time_s, ("x_m y_m", wheels.position_m), yaw)
    if altitude := readings.altitude:
        found["altitude"] = columns(altitude.time_s, ("z_m", altitude.z_m))
    return found


@dataclass(frozen=True)
class _Own:
    name: str
    function: Callable[[MethodInput], Any]

    def __call__(self, readings: Readings, site: Site) -> Estimate:
        channel, survey = site.calibration.channel, site.survey
        leds = channel.leds
        # Copies, since other methods share these arrays.
        given = MethodInput(
            time_s=readings.time_s.copy(),
            rss=readings.rss.copy(),
            is_track=readings.is_track,
            height_m=readings.height_m,
            led_ids=leds.ids,
            led_position_m=leds.position_m.copy(),
            room_min_m=site.room.min_m.copy(),
            room_max_m=site.room.max_m.copy(),
            sigma=site.calibration.sigma.copy(),
            predict_rss=(site.fingerprint_map or channel).rss,
            led_direction=leds.direction.copy(),
            gain=channel.gain.copy(),
            order=channel.order.copy(),
            receiver_direction=readings.direction.copy(),
            normal=None if readings.normal is None else readings.normal.copy(),
            fov_deg=channel.fov_deg,
            rss_floor=readings.floor,
            rss_ceiling=readings.ceiling,
            window_s=readings.window_s,
            survey=None if survey is None else (survey.position_m.copy(), survey.rss.copy()),
            **_sensor_columns(readings),
            channels=leds.channels and leds.signals.names,
            led_channel=leds.channels,
            walls_m=channel.walls_m.copy(),
        )
        try:
            result = self.function(given)
        except NotApplicable:
            raise
        except Exception as error:
            raise InputError(f"Method {self.name!r} failed: {_where(error)}") from error
        position_m, covariance_m2 = result if isinstance(result, tuple) else (result, None)
        return self._estimate(np.asarray(position_m, float), covariance_m2, readings)

    def _estimate(self, position_m: Floats, covariance_m2: Any, readings: Readings) -> Estimate:
        epochs = len(readings)
        shapes = [(epochs, 3)] + ([] if readings.height_m is None else [(epochs, 2)])
        if position_m.shape not in shapes:
            raise InputError(
                f"Method {self.name!r} returned positions of shape {position_m.shape}; "
                f"they must be {' or '.join(map(str, shapes))}."
            )
        axes = position_m.shape[1]
        if axes == 2:
            position_m = np.column_stack([position_m, np.full(epochs, readings.height_m)])
        if covariance_m2 is None:
            return Estimate(position_m)
        if np.shape(covariance_m2) != (epochs, axes, axes):
            raise InputError(
                f"Method {self.name!r} returned covariances of shape {np.shape(covariance_m2)}; "
                f"they must be {(epochs, axes, axes)}."
            )
        return Estimate(position_m, np.pad(covariance_m2, [(0, 0), (0, 3 - axes), (0, 3 - axes)]))

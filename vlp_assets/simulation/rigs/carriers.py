"""How wheels, a walker and a multirotor follow a route. Each trails it by under a second."""

import cmath
import math

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from vlp_assets.arrays import Floats
from vlp_assets.optics.geometry import UP
from vlp_assets.simulation.disturbances import stream
from vlp_assets.simulation.rigs.motion import GRAVITY_M_S2, TrueMotion
from vlp_assets.simulation.rigs.specs import CarrierSpec
from vlp_assets.simulation.routes import Route
from vlp_assets.simulation.scenario import Scenario, ScenarioRecording

STEP_S = 0.01
_TRAIL_S = 0.8
_MOTOR_S = 0.1  # the time constant of speed and turn rate
_STEERING_S = 0.4  # that of the heading: four times the motors', so that it does not overshoot
_STRIDE_HZ = 1.8
_WALK_M_S = 0.7  # from about this speed on, strides have their full size
_VIBRATION_HZ = (5.0, 15.0)
_VIBRATION_ARM_M = 0.3  # it also rocks the carrier, as if about a point this far off

Poses = tuple[Floats, Floats]  # (N, 3) origins, and (N, 3) roll, pitch and yaw in radians


def motion_along(route: Route, carrier: CarrierSpec, rng: np.random.Generator) -> TrueMotion:
    """The carrier's motion. Until the route first moves, it is wholly at rest."""
    time_s = np.arange(max(math.ceil(route.duration_s / STEP_S - 1e-9), 5) + 1) * STEP_S
    follow = {"wheeled": _wheeled, "carried": _carried, "flying": _flying}[carrier.kind]
    origin_m, angles_rad = follow(route.at(time_s), carrier, rng)
    lever_arm_m = (*carrier.lever_arm_m, 0.0)
    return TrueMotion.through(time_s, origin_m, angles_rad, lever_arm_m, carrier.lean_deg)


def recorded_motion(
    scenario: Scenario, recording: ScenarioRecording, route: Route
) -> TrueMotion | None:
    """That of a recording in time; None where the scenario has no carrier."""
    rng = stream(scenario.seed, recording.id, "carrier")
    return motion_along(route, scenario.carrier, rng) if scenario.carrier else None


def _wheeled(route_m: Floats, carrier: CarrierSpec, rng: np.random.Generator) -> Poses:
    """It moves only along its heading, and slows down for a corner or turns on the spot."""
    plane_m, yaw_rad = _pursue(route_m, math.radians(carrier.turn_rate_deg_s))
    origin_m = np.column_stack([plane_m, _lagged(route_m[:, 2], _TRAIL_S)])
    wheel_m_s = _speed_m_s(origin_m) + 0.2 * np.abs(np.gradient(yaw_rad, STEP_S))
    driving = _lagged(np.tanh(wheel_m_s / 0.05), 0.2)
    shift_m, rock_rad = _vibration(rng, driving * carrier.vibration_m_s2)
    return origin_m + shift_m, np.column_stack([rock_rad, yaw_rad])


def _carried(route_m: Floats, carrier: CarrierSpec, rng: np.random.Generator) -> Poses:
    """It bobs with each stride, sways from foot to foot, and points roughly along the course."""
    origin_m, count = _lagged(route_m, _TRAIL_S), len(route_m)
    course_rad = _lagged(_pursue(route_m, math.pi)[1], _TRAIL_S)
    held = _under_way(route_m)
    stride_m = carrier.bob_m * _lagged(np.tanh(_speed_m_s(origin_m) / _WALK_M_S), 0.5)
    stride_hz = _STRIDE_HZ * (1 + 0.05 * _wander(rng, count, 1, 3.0)[:, 0])
    phase_rad = 2 * np.pi * np.cumsum(stride_hz) * STEP_S
    aside_m = stride_m * np.sin(phase_rad / 2)
    left = np.column_stack([-np.sin(course_rad), np.cos(course_rad), np.zeros(count)])
    origin_m = origin_m + aside_m[:, None] * left + np.outer(stride_m * np.sin(phase_rad), UP)
    tilt_rad = math.radians(carrier.sway_deg) * _wander(rng, count, 2, 0.6) * held[:, None]
    astray_rad = math.radians(carrier.heading_sd_deg) * _wander(rng, count, 1, 2.0)[:, 0]
    return origin_m, np.column_stack([tilt_rad, course_rad + astray_rad * held])


def _flying(route_m: Floats, carrier: CarrierSpec, rng: np.random.Generator) -> Poses:
    """Its z is the thrust's axis, which gives the acceleration against gravity and drag."""
    count, aloft = len(route_m), _under_way(route_m)
    gust_m = carrier.gust_m * _wander(rng, count, 3, 0.5) * aloft[:, None]
    origin_m = _lagged(route_m, _TRAIL_S) + gust_m
    velocity_m_s = np.gradient(origin_m, STEP_S, axis=0, edge_order=2)
    acceleration_m_s2 = np.gradient(velocity_m_s, STEP_S, axis=0, edge_order=2)
    thrust = acceleration_m_s2 + carrier.drag_per_s * velocity_m_s + GRAVITY_M_S2 * UP
    astray_rad = math.radians(carrier.heading_sd_deg) * _wander(rng, count, 1, 4.0)[:, 0]
    yaw_rad = rng.uniform(-np.pi, np.pi) + astray_rad * aloft
    level = (thrust[:, 0] + 1j * thrust[:, 1]) * np.exp(-1j * yaw_rad)
    pitch_rad = np.arctan2(level.real, thrust[:, 2])
    roll_rad = np.arctan2(-level.imag, np.hypot(level.real, thrust[:, 2]))
    shift_m, rock_rad = _vibration(rng, aloft * carrier.vibration_m_s2)
    tilt_rad = np.column_stack([roll_rad, pitch_rad]) + rock_rad
    return origin_m + shift_m, np.column_stack([tilt_rad, yaw_rad])


def _pursue(route_m: Floats, fastest_rad_s: float) -> tuple[Floats, Floats]:
    """(N, 2) places and (N,) yaws of a unicycle that steers toward where the route is now."""
    targets = route_m[:, 0] + 1j * route_m[:, 1]
    place = complex(targets[0])
    yaw = cmath.phase(targets[np.argmax(np.abs(targets - place) > 1e-6)] - place)
    speed = turn_rate = 0.0
    places, yaws = [], []
    for target in targets.tolist():
        places.append(place)
        yaws.append(yaw)
        distance, bearing = cmath.polar((target - place) * cmath.exp(-1j * yaw))
        # Within a millimetre it has arrived, and a bearing means nothing.
        steer = bearing / _STEERING_S * math.tanh((distance / 1e-3) ** 2) / fastest_rad_s
        wanted_speed = distance / _TRAIL_S * math.cos(bearing / 2) ** 8
        next_speed = speed + (wanted_speed - speed) * STEP_S / _MOTOR_S
        next_rate = turn_rate + (fastest_rad_s * math.tanh(steer) - turn_rate) * STEP_S / _MOTOR_S
        turn = (turn_rate + next_rate) / 2 * STEP_S
        place += cmath.rect((speed + next_speed) / 2 * STEP_S, yaw + turn / 2)
        yaw, speed, turn_rate = yaw + turn, next_speed, next_rate
    return np.column_stack([np.real(places), np.imag(places)]), np.array(yaws)


def _lagged(values: Floats, delay_s: float) -> Floats:
    """Through four first-order lags: smooth enough to differentiate, and never early."""
    keep, change = math.exp(-4 * STEP_S / delay_s), values - values[0]
    for _ in range(4):
        change = lfilter([1 - keep], [1, -keep], change, axis=0)
    return values[0] + change


def _under_way(route_m: Floats) -> Floats:
    """(N,) from 0 to 1, once the route has first moved."""
    moved = np.maximum.accumulate(np.abs(route_m - route_m[0]).max(axis=1) > 1e-9)
    return _lagged(moved.astype(float), 1.5)


def _speed_m_s(origin_m: Floats) -> Floats:
    return np.linalg.norm(np.gradient(origin_m, STEP_S, axis=0), axis=1)


def _wander(rng: np.random.Generator, count: int, width: int, lasts_s: float) -> Floats:
    """(count, width) smooth Gaussian noise of unit variance."""
    steps = lasts_s / STEP_S
    edge = math.ceil(6 * steps)
    white = rng.standard_normal((count + 2 * edge, width))
    smooth = gaussian_filter1d(white, steps, axis=0, truncate=6)[edge:-edge]
    return smooth * math.sqrt(2 * math.sqrt(math.pi) * steps)


def _vibration(rng: np.random.Generator, sd_m_s2: Floats) -> Poses:
    """(N, 3) shifts whose acceleration has this size, and (N, 2) roll and pitch."""
    tones, time_s = 12, np.arange(len(sd_m_s2))[:, None] * STEP_S
    shift_m = np.zeros((len(time_s), 5))
    for _ in range(tones):
        rad_s, phase_rad = 2 * np.pi * rng.uniform(*_VIBRATION_HZ, 5), rng.uniform(0, 2 * np.pi, 5)
        shift_m += np.sin(rad_s * time_s + phase_rad) / rad_s**2
    shift_m *= math.sqrt(2 / tones) * sd_m_s2[:, None]
    return shift_m[:, :3], shift_m[:, 3:] / _VIBRATION_ARM_M

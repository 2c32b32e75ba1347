"""Where the receiver goes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from vlp_assets.arrays import Floats
from vlp_assets.optics.geometry import Room
from vlp_assets.optics.occlusion import NO_WALLS, distance_to_walls_m
from vlp_assets.simulation.disturbances import stream
from vlp_assets.simulation.scenario import RouteSpec, Scenario, ScenarioRecording

UNTIMED = ("grid", "scatter")
DURATION_S = 30.0
THESIS_START_M = (0.3, 0.3)
THESIS_VELOCITY_M_S = (0.1, 0.3)
_FINE_STEP_S = 0.02
_CLEARANCE_M, _LONGEST_LEG_M = 0.3, 4.0  # among walls


@dataclass(frozen=True)
class Route:
    """Straight lines between knots. It starts at time 0."""

    time_s: Floats  # (K,)
    position_m: Floats  # (K, 3)

    @classmethod
    def through(cls, points_m: Floats, speed_m_s: float = 1.0) -> "Route":
        legs_m = np.linalg.norm(np.diff(points_m, axis=0), axis=1)
        return cls(np.concatenate([[0.0], np.cumsum(legs_m)]) / speed_m_s, points_m)

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1])

    def at(self, time_s: Floats) -> Floats:
        """(N, 3) positions; before the start and after the end, the receiver waits."""
        return np.column_stack([np.interp(time_s, self.time_s, x) for x in self.position_m.T])

    def sampled(self, step_s: float) -> "Route":
        time_s = np.arange(math.floor(self.duration_s / step_s + 1e-9) + 1) * step_s
        return Route(time_s, self.at(time_s))

    def until(self, end_s: float) -> "Route":
        time_s = np.append(self.time_s[self.time_s < end_s], end_s)
        return Route(time_s, self.at(time_s))


def random_waypoints(
    rng: np.random.Generator,
    room: Room,
    heights_m: tuple[float, float],
    length_m: float = 30.0,
    *,
    stop_when_cornered: bool = True,
) -> Route:
    """A walk at 1 m/s from a wall, with turns of at most 90 deg (Eroglu, Erden and Guvenc).

    Where no such turn is found the paper's walk ends; else it turns as far as it must.
    """
    low, high = [*room.min_m[:2], heights_m[0]], [*room.max_m[:2], heights_m[1]]
    start, axis = rng.uniform(low, high), rng.integers(2)
    start[axis] = (low, high)[rng.integers(2)][axis]
    points, heading, walked_m = [start], np.zeros(2), 0.0
    while walked_m < length_m:
        candidates = rng.uniform(low, high, (100, 3))
        onward = (candidates - points[-1])[:, :2] @ heading >= 0
        if stop_when_cornered and not onward.any():
            break
        leg = candidates[onward.argmax()] - points[-1]
        points.append(points[-1] + leg)
        heading, walked_m = leg[:2], walked_m + float(np.linalg.norm(leg))
    return Route.through(np.array(points)).until(min(walked_m, length_m))


def walls_of(scenario: Scenario) -> Floats:
    return np.array(scenario.room.walls, dtype=float).reshape(-1, 2, 2)


def exploring_walk(
    rng: np.random.Generator,
    room: Room,
    walls_m: Floats,
    heights_m: tuple[float, float],
    length_m: float,
) -> Route:
    """A walk at 1 m/s that keeps clear of the walls, and heads for where it has been least."""
    low, high = [*room.min_m[:2], heights_m[0]], [*room.max_m[:2], heights_m[1]]
    starts = rng.uniform(low, high, (100, 3))
    points, walked_m = [starts[distance_to_walls_m(walls_m, starts).argmax()]], 0.0
    shares = np.linspace(0, 1, 21)[1:, None, None]
    while walked_m < length_m:
        here = points[-1]
        ends = np.clip(here + rng.uniform(-0.7, 0.7, (200, 3)) * _LONGEST_LEG_M, low, high)
        ends[:, 2] = rng.uniform(*heights_m)
        clear_m = distance_to_walls_m(walls_m, here + shares * (ends - here)).min(axis=0)
        if not (is_clear := clear_m > _CLEARANCE_M).any():
            break
        ends = ends[is_clear]
        visits = np.exp(-np.linalg.norm(ends[:, None] - points[-500:], axis=2) / 1.5).sum(axis=1)
        points.append(ends[visits.argmin()])
        walked_m += max(float(np.linalg.norm(points[-1] - here)), 0.01)
    return Route.through(np.array(points)).until(length_m)


def triangle(room: Room, height_m: float, margin_m: float = 0.5) -> Floats:
    """The corners of Zhuang's lap, clockwise from the far corner and back to it."""
    (x0, y0), (x1, y1) = room.min_m[:2] + margin_m, room.max_m[:2] - margin_m
    return np.array([[x, y, height_m] for x, y in ((x1, y1), (x1, y0), (x0, y0), (x1, y1))])


def straight(room: Room, height_m: float) -> Route:
    """Vatansever's straight path: 15 s from near the room's corner."""
    start = np.array([*(room.min_m[:2] + THESIS_START_M), height_m])
    end = start + 15.0 * np.array([*THESIS_VELOCITY_M_S, 0.0])
    return Route(np.array([0.0, 15.0]), np.array([start, end]))


def s_shaped(room: Room, height_m: float) -> Route:
    """Vatansever's S: right from 5 to 8 s, left from 12 to 15 s. 90 deg and 20 s are ours."""
    time_s = np.linspace(0, 20, round(20 / _FINE_STEP_S) + 1)
    turn = np.interp(time_s[1:] - _FINE_STEP_S / 2, [5, 8, 12, 15], [0, 1, 1, 0]) * -np.pi / 2
    steps = complex(*THESIS_VELOCITY_M_S) * np.exp(1j * turn) * _FINE_STEP_S
    plane = complex(*(room.min_m[:2] + THESIS_START_M)) + np.concatenate([[0], np.cumsum(steps)])
    return Route(time_s, np.column_stack([plane.real, plane.imag, np.full(len(plane), height_m)]))


def grid_shape(spec: RouteSpec, room: Room) -> tuple[int, int]:
    """How many points fit along x and y."""
    x, y = np.floor((room.max_m - room.min_m - 2 * spec.margin_m)[:2] / spec.spacing_m + 1e-9) + 1
    return int(x), int(y)


def points_of(spec: RouteSpec, room: Room, height_m: float, rng: np.random.Generator) -> Floats:
    """(N, 3) unrelated points of a `grid` or a `scatter`."""
    if spec.kind == "grid":
        x, y = np.meshgrid(*_ticks(spec, room))
        return np.column_stack([x.ravel(), y.ravel(), np.full(x.size, height_m)])
    inner, heights_m = _inset(room, spec.margin_m), spec.heights_m or (height_m, height_m)
    low, high = [*inner.min_m[:2], heights_m[0]], [*inner.max_m[:2], heights_m[1]]
    return rng.uniform(low, high, (spec.count, 3))


def route_of(
    spec: RouteSpec,
    room: Room,
    height_m: float,
    rng: np.random.Generator,
    walls_m: Floats = NO_WALLS,
) -> Route:
    """The route of a kind that runs in time."""
    route = _sharp_route(spec, room, height_m, rng, walls_m)
    if spec.rest_s:
        position_m = np.vstack([route.position_m[:1], route.position_m])
        route = Route(np.concatenate([[0.0], route.time_s + spec.rest_s]), position_m)
    if spec.smooth_s:
        time_s = np.linspace(0, route.duration_s, math.ceil(route.duration_s / _FINE_STEP_S) + 1)
        width = spec.smooth_s / _FINE_STEP_S / 2
        route = Route(time_s, gaussian_filter1d(route.at(time_s), width, axis=0, mode="nearest"))
    return route


def recorded_route(scenario: Scenario, recording: ScenarioRecording, room: Room) -> Route:
    """The route that a recording takes with the scenario's seed."""
    rng = stream(scenario.seed, recording.id, "route")
    return route_of(recording.route, room, scenario.receiver.height_m, rng, walls_of(scenario))


def recorded_points(scenario: Scenario, recording: ScenarioRecording, room: Room) -> Floats:
    """Likewise, the points of a `grid` or a `scatter`."""
    rng = stream(scenario.seed, recording.id, "route")
    return points_of(recording.route, room, scenario.receiver.height_m, rng)


def _sharp_route(
    spec: RouteSpec, room: Room, height_m: float, rng: np.random.Generator, walls_m: Floats
) -> Route:
    speed_m_s, duration_s = spec.speed_m_s or 1.0, spec.duration_s or DURATION_S
    points_m = np.array([(*point, height_m)[:3] for point in spec.points_m or ()], float)
    match spec.kind:
        case "still":
            centre_m = [*(room.min_m + room.max_m)[:2] / 2, height_m]
            place_m = points_m[0] if spec.points_m else centre_m
            return Route(np.array([0.0, duration_s]), np.array([place_m, place_m]))
        case "waypoints":
            inner, heights_m = _inset(room, spec.margin_m), spec.heights_m or (height_m, height_m)
            length_m = duration_s * speed_m_s
            if len(walls_m):
                walk = exploring_walk(rng, inner, walls_m, heights_m, length_m)
            else:
                walk = random_waypoints(rng, inner, heights_m, length_m, stop_when_cornered=False)
            return Route(walk.time_s / speed_m_s, walk.position_m)
        case "s-shaped" | "straight" if not spec.points_m:
            route = (straight if spec.kind == "straight" else s_shaped)(room, height_m)
            return Route.through(route.position_m, speed_m_s) if spec.speed_m_s else route
        case "triangle" if not spec.points_m:
            points_m = triangle(room, height_m, spec.margin_m)
        case "triangle":
            points_m = np.vstack([points_m, points_m[:1]])
        case "sweep":
            inner = _inset(room, spec.margin_m)
            ends_m = np.array([inner.min_m[0], inner.max_m[0]])
            lanes = enumerate(_ticks(spec, room)[1])
            points_m = np.array([[x, y, height_m] for i, y in lanes for x in np.roll(ends_m, i)])
    if spec.times_s:
        return Route(np.array(spec.times_s, float), points_m)
    return Route.through(points_m, speed_m_s)


def _inset(room: Room, margin_m: float) -> Room:
    margin = np.array([margin_m, margin_m, 0.0])
    return Room(room.min_m + margin, room.max_m - margin)


def _ticks(spec: RouteSpec, room: Room) -> list[Floats]:
    centre_m = (room.min_m + room.max_m) / 2
    return [
        centre_m[axis] + (np.arange(count) - (count - 1) / 2) * spec.spacing_m
        for axis, count in enumerate(grid_shape(spec, room))
    ]

"""A scenario's room and light, as arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from vlp_assets.arrays import Floats, Ints
from vlp_assets.optics import lamps
from vlp_assets.optics.channel import Channel, lambertian_order
from vlp_assets.optics.emitters import Emitters
from vlp_assets.optics.geometry import UP, Leds, Room
from vlp_assets.optics.reflections import Reflections
from vlp_assets.simulation.disturbances import stream
from vlp_assets.simulation.routes import walls_of
from vlp_assets.simulation.scenario import LampSpec, Scenario, ScenarioReceiver

ACCESS_POINTS = ("access-point", "sectored")
FACETS = {"diffusing": 1, "extreme-diffuser": 16}


@dataclass(frozen=True)
class Scene:
    room: Room
    leds: Leds  # as a manifest states them: one for each column of `rss`
    emitters: Emitters  # as they really are
    reflections: Reflections

    @classmethod
    def of(cls, scenario: Scenario) -> "Scene":
        room = Room(np.array(scenario.room.min_m, float), np.array(scenario.room.max_m, float))
        leds = _stated_leds(scenario, room)
        emitters = _emitters(scenario, leds)
        walls = Reflections(emitters, room, scenario.room.reflectivity, scenario.room.bounces)
        return cls(room, leds, emitters, walls)

    @property
    def channel(self) -> Channel:
        """The true line-of-sight channel. A 25-LED lamp has 25 columns in it."""
        return self.emitters.channel

    @cached_property
    def access_point(self) -> Ints:
        """(L,) each LED's access point, numbered from 0."""
        names = list(dict.fromkeys(self.leds.access_points))
        return np.array([names.index(name) for name in self.leds.access_points])

    def reflected(self, position_m: Floats, normal: Floats | None = None) -> Floats | float:
        normal = self.channel.facing if normal is None else normal
        return self.reflections.rss(position_m, normal) if self.reflections.reflectivity else 0.0

    def rss(self, position_m: Floats, normal: Floats | None = None) -> Floats:
        """(N, L) mean RSS, direct and reflected."""
        normal = self.channel.facing if normal is None else normal
        return self.emitters.rss(position_m, normal) + self.reflected(position_m, normal)


def led_ids(lamp: LampSpec) -> list[str]:
    if lamp.kind in ACCESS_POINTS:
        return [f"{lamp.id}-{number + 1}" for number in range(lamp.leds or 0)]
    return [lamp.id]


def _stated_leds(scenario: Scenario, room: Room) -> Leds:
    owners = [lamp for lamp in scenario.lamps for _ in led_ids(lamp)]
    signals = tuple(lamp.channel or led for lamp in scenario.lamps for led in led_ids(lamp))
    return Leds(
        ids=tuple(led for lamp in scenario.lamps for led in led_ids(lamp)),
        position_m=np.array([lamp.position_m for lamp in owners], float),
        direction=np.vstack([_led_axes(lamp, room) for lamp in scenario.lamps]),
        access_points=tuple(lamp.id for lamp in owners),
        channels=signals if any(lamp.channel for lamp in owners) else None,
    )


def _led_axes(lamp: LampSpec, room: Room) -> Floats:
    axis = -UP if lamp.direction is None else np.array(lamp.direction, float)
    inward = ((room.min_m + room.max_m) / 2 - lamp.position_m) * [1, 1, 0]
    if lamp.kind == "access-point":
        if lamp.direction is None and inward.any():
            axis = lamps.unit(inward) - UP
        return lamps.access_point_axes(axis, lamp.leds or 0)
    if lamp.kind == "sectored":
        # A corner's diagonal, so that the sectors run from wall to wall.
        if lamp.direction is None:
            axis = np.sign(inward) if inward.any() else np.array([1.0, 0.0, 0.0])
        return lamps.sector_axes(axis, lamp.leds or 0, lamp.span_deg)
    return lamps.unit(axis)[None]


def _emitters(scenario: Scenario, leds: Leds) -> Emitters:
    by_id = {lamp.id: lamp for lamp in scenario.lamps}
    owners = [by_id[name] for name in leds.access_points]
    position_m = leds.position_m.copy()
    for fault in scenario.faults_of("moved_led"):
        position_m[leds.ids.index(str(fault.led))] += fault.shift_m
    for fault in scenario.faults_of("misplaced_leds"):
        for lamp in scenario.lamps:
            shift_m = stream(scenario.seed, "misplaced", lamp.id).normal(0, fault.sd_m, 2)
            position_m[np.array(leds.access_points) == lamp.id, :2] += shift_m
    axes = []
    for lamp, axis in zip(owners, leds.direction, strict=True):
        aimed = axis[None] if lamp.kind in ("plain", *ACCESS_POINTS) else lamps.lamp25_axes(axis)
        axes.append(Rotation.from_euler("xy", lamp.tilt_deg, degrees=True).apply(aimed))
    signal = np.repeat(np.arange(len(leds)), [len(aimed) for aimed in axes])
    owners = [owners[led] for led in signal]
    true_leds = Leds(
        ids=tuple(leds.ids[led] for led in signal),
        position_m=position_m[signal],
        direction=np.vstack(axes),
        access_points=tuple(lamp.id for lamp in owners),
    )
    gain = np.array([_gain(lamp, scenario.receiver) for lamp in owners])
    order = np.array([_order(lamp) for lamp in owners])
    facing = lamps.unit(np.array(scenario.receiver.direction))
    return Emitters(
        Channel(
            true_leds,
            gain,
            order,
            scenario.receiver.fov_deg,
            facing=facing,
            walls_m=walls_of(scenario),
        ),
        signal,
        diffuser_deg=np.array([lamp.diffuser_deg * (lamp.kind in FACETS) for lamp in owners]),
        facets=np.array([FACETS.get(lamp.kind, 1) for lamp in owners]),
        beams=tuple(lamp.beam for lamp in owners),
    )


def _order(lamp: LampSpec) -> float:
    if lamp.semi_angle_deg is not None:
        return lambertian_order(lamp.semi_angle_deg)
    return 1.0 if lamp.order is None else lamp.order


def _gain(lamp: LampSpec, receiver: ScenarioReceiver) -> float:
    if lamp.gain is not None:
        return lamp.gain
    optics_gain = receiver.filter_gain
    if receiver.concentrator_index is not None:
        optics_gain *= lamps.concentrator_gain(receiver.concentrator_index, receiver.fov_deg)
    return lamps.datasheet_gain(lamp.power_w or 0.0, receiver.area_m2, _order(lamp), optics_gain)

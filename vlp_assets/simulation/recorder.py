"""The light that reaches a receiver along its route, block by block."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from vlp_assets.arrays import Floats
from vlp_assets.inputs.manifest.transforms import rotation_matrix
from vlp_assets.optics.receiver_noise import FrontEnd
from vlp_assets.optics.reflections import PATCHES
from vlp_assets.simulation.disturbances import Drift, Shadows, stream
from vlp_assets.simulation.rigs.motion import TrueMotion
from vlp_assets.simulation.routes import Route
from vlp_assets.simulation.scenario import FaultSpec, Scenario, ScenarioRecording
from vlp_assets.simulation.scene import Scene

# Static recordings and surveys are made with care: level, and with nobody near.
HANDHELD = ("track", "points")
_BLOCK_VALUES = 1 << 20


@dataclass(frozen=True)
class Block:
    """N instants of a recording."""

    time_s: Floats  # (N,)
    position_m: Floats  # (N, 3) with any height error
    attitude_deg: Floats  # (N, 3) roll, pitch and yaw
    light: Floats  # (N, C) each signal's RSS before noise
    rss: Floats  # (N, C)


def epoch_count(route: Route, rate_hz: float) -> int:
    return max(math.ceil(route.duration_s * rate_hz - 1e-6), 1)


def front_end_variance(scenario: Scenario, light: Floats, bandwidth_hz: float) -> Floats:
    """Shot and thermal noise, in watts squared, given all the light received."""
    noise = scenario.noise
    front_end = FrontEnd(
        scenario.receiver.area_m2, bandwidth_hz=bandwidth_hz, background_a=noise.background_a
    )
    shot_a2 = noise.shot * front_end.shot_variance_a2(light)
    thermal_a2 = noise.thermal * front_end.thermal_variance_a2()
    return (shot_a2 + thermal_a2) / front_end.responsivity_a_w**2


def white_variance(scenario: Scenario, light: Floats) -> Floats:
    """(N, L) variance of one epoch's white noise."""
    noise = scenario.noise
    variance = np.square(noise.sigma) + np.zeros_like(light)
    if scenario.output.kind != "capture":  # there it is added to each sample
        total = light.sum(axis=1, keepdims=True)
        variance += front_end_variance(scenario, total, noise.bandwidth_hz)
    if noise.snr_db is None:
        return variance
    return np.maximum(variance, light**2 * 10 ** (-noise.snr_db / 10))


def _progress(step: FaultSpec, time_s: Floats) -> Floats:
    """(N, 1) from 0 before a step to 1 while it holds."""

    def since(start_s: float) -> Floats:
        return np.clip((time_s - start_s + 1e-9) / max(step.ramp_s, 1e-12), 0, 1)

    return (since(step.start_s) - since(step.end_s or math.inf))[:, None]


class Recorder:
    """One recording's random state. `take` tells apart the captures of one recording."""

    def __init__(
        self,
        scenario: Scenario,
        scene: Scene,
        recording: ScenarioRecording,
        route: Route,
        rate_hz: float,
        *,
        related: bool = True,
        take: str = "",
        motion: TrueMotion | None = None,
    ):
        self.scenario, self.scene, self.recording, self.route = scenario, scene, recording, route
        self.rate_hz, self.motion = rate_hz, motion
        self._names = (recording.id, take)
        self._handheld = recording.role in HANDHELD
        step_s = 1 / rate_hz if related else math.inf
        noise, leds = scenario.noise, len(scene.leds.signals)
        facets = len(scene.emitters.facet_emitter)
        self._wobble = Drift(self.stream("wobble"), 3, step_s, scenario.receiver.wobble_s)
        self._offsets = Drift(self.stream("diffuser"), facets, step_s, noise.diffuser_s)
        self._colour = Drift(self.stream("colour"), leds, step_s, noise.coloured_s)
        self._white, self._walk = self.stream("white"), self.stream("walk")
        self._walked = np.zeros(leds)
        self._shadows = Shadows.draw(self.stream("shadows"), scenario.shadows, route.duration_s)
        self._shadow_places_m = route.at(self._shadows.start_s)
        self._blocking = self.stream("blocking")
        self._access_points_m = np.array([lamp.position_m for lamp in scenario.lamps])
        self._clear = np.empty((0, len(scenario.lamps)), bool)
        self._clear_from = 0

    def stream(self, purpose: str) -> np.random.Generator:
        return stream(self.scenario.seed, *self._names, purpose)

    def blocks(self, count: int) -> Iterator[Block]:
        """The first `count` instants, in flat memory."""
        emitters = self.scene.emitters
        width = len(emitters.signal) + len(emitters.facet_emitter)
        size = max(_BLOCK_VALUES // (width + PATCHES * bool(self.scenario.room.reflectivity)), 2)
        for first in range(0, count, size):
            yield self._block(np.arange(first, min(first + size, count)) / self.rate_hz)

    def _block(self, time_s: Floats) -> Block:
        scene = self.scene
        position_m, attitude_deg = self._pose(time_s)
        normal = rotation_matrix(attitude_deg) @ scene.channel.facing
        direct = scene.emitters.rss_now(position_m, normal, self._offsets.take(len(time_s)))
        if self._handheld:
            shaded = self._shadows.passed(time_s, self._shadow_places_m, self._access_points_m)
            direct *= (shaded * self._unblocked(time_s))[:, scene.access_point]
        light = (direct + scene.reflected(position_m, normal)) * self._brightness(time_s)
        light = scene.leds.signals.summed(light)
        for fault in self.scenario.faults_of("ambient_step", self.recording.id):
            light += fault.added * _progress(fault, time_s)
        rss = light + self._noise(light)
        labels = self._labels()
        return Block(time_s, position_m, attitude_deg, light[:, labels], rss[:, labels])

    def _pose(self, time_s: Floats) -> tuple[Floats, Floats]:
        """(N, 3) places of the photodiode, and (N, 3) roll, pitch and yaw in degrees."""
        if self.motion:
            attitude = Rotation.from_matrix(self.motion.rotation(time_s))
            return self.motion.position_m(time_s), attitude.as_euler("xyz", degrees=True)
        receiver = self.scenario.receiver
        wobble = self._wobble.take(len(time_s)) * self._handheld
        position_m = self.route.at(time_s)
        position_m[:, 2] += wobble[:, 2] * receiver.height_sd_m
        tilt_deg = np.clip(wobble[:, :2] * receiver.tilt_sd_deg, -80, 80)
        return self.scene.room.clip(position_m), np.column_stack([tilt_deg, np.zeros(len(time_s))])

    def _unblocked(self, time_s: Floats) -> Floats:
        """(N, A) flags, drawn once an epoch however finely the epoch is sampled."""
        epoch = np.floor(time_s * self.scenario.output.rate_hz + 1e-6).astype(int)
        missing = epoch[-1] + 1 - self._clear_from - len(self._clear)
        fresh = self._blocking.random((missing, self._clear.shape[1]))
        clear = np.vstack([self._clear, fresh >= self.scenario.shadows.blocking])
        flags = clear[epoch - self._clear_from]
        self._clear, self._clear_from = clear[-1:], epoch[-1]
        return flags

    def _brightness(self, time_s: Floats) -> Floats:
        """(N, L) each LED's output, as a share of its usual."""
        ids, recording = self.scene.leds.ids, self.recording
        lit = [recording.lit is None or led in recording.lit for led in ids]
        share = np.tile(np.array(lit, float), (len(time_s), 1))
        for fault in self.scenario.faults_of("dead_led", recording.id):
            share[time_s >= fault.start_s, ids.index(str(fault.led))] = 0.0
        for fault in self.scenario.faults_of("darkness", recording.id):
            share[(time_s >= fault.start_s) & (time_s < fault.start_s + fault.duration_s)] = 0.0
        for fault in self.scenario.faults_of("gain_drift", recording.id):
            struck = np.array([fault.led in (None, led) for led in ids])
            share *= 1 + fault.change * np.outer(time_s / self.route.duration_s, struck)
        for fault in self.scenario.faults_of("lamps_dimmed", recording.id):
            share *= 1 + (fault.factor - 1) * _progress(fault, time_s) * np.isin(
                ids, fault.leds or ids
            )
        return share

    def _noise(self, light: Floats) -> Floats:
        noise = self.scenario.noise
        finer = self.rate_hz / self.scenario.output.rate_hz
        sigma = np.sqrt(white_variance(self.scenario, light) * finer)
        total = sigma * self._white.standard_normal(light.shape)
        if any(noise.coloured_sigma):
            total += self._colour.take(len(light)) * noise.coloured_sigma
        if noise.random_walk:
            steps = self._walk.normal(0, noise.random_walk / math.sqrt(self.rate_hz), light.shape)
            walk = self._walked + np.cumsum(steps, axis=0)
            total, self._walked = total + walk, walk[-1]
        return total

    def _labels(self) -> list[int]:
        """The signal whose light appears under each label."""
        ids, signals = self.scene.leds.ids, self.scene.leds.signals
        labels = list(range(len(signals)))
        for fault in self.scenario.faults_of("swapped_labels", self.recording.id):
            a, b = signals.column[[ids.index(str(fault.led)), ids.index(str(fault.other))]]
            labels[a], labels[b] = labels[b], labels[a]
        return labels

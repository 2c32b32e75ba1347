"""What each LED sends, and the samples that a receiver's converter makes of it all."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg, signal

from vlp_assets.arrays import Floats, Ints
from vlp_assets.simulation import routes
from vlp_assets.simulation.recorder import Block, Recorder, front_end_variance
from vlp_assets.simulation.scenario import AdcSpec, Scenario
from vlp_assets.simulation.scene import Scene, led_ids

ENVELOPE_RATE_HZ = 100.0
_FLICKER_HZ = 100.0
_TABLE = 1 << 14
_CHUNK = 1 << 16
_PLACES = 500  # of each route, to find its brightest


def stated_tones(scenario: Scenario) -> dict[str, float]:
    """Each LED's tone as the manifest gives it."""
    tones = {
        led: (lamp.frequency_hz or 0.0) + number * (lamp.frequency_step_hz or 0.0)
        for lamp in scenario.lamps
        for number, led in enumerate(led_ids(lamp))
    }
    rate_hz = scenario.adc.sample_rate_hz
    for fault in scenario.faults_of("tone_clash"):
        # The strongest harmonic, folded, and 1 Hz off it so that the two beat.
        harmonic = 3 if abs(scenario.adc.duty - 0.5) < 0.1 else 2
        landing_hz = harmonic * tones[str(fault.other)]
        tones[str(fault.led)] = abs((landing_hz + rate_hz / 2) % rate_hz - rate_hz / 2) + 1.0
    return tones


def codes_of(scenario: Scenario) -> Ints:
    """(L, chips) of +1 and -1: the lamps' own, or orthogonal ones with no steady part."""
    if scenario.lamps[0].code:
        return np.where(np.array([lamp.code for lamp in scenario.lamps]) > 0, 1, -1)
    leds = sum(len(led_ids(lamp)) for lamp in scenario.lamps)
    chips = max(32, 1 << leds.bit_length())
    # Walsh codes are shifts of each other. Shuffled alike they stay orthogonal, and
    # only one phase fits them.
    return linalg.hadamard(chips)[1 : leds + 1, np.random.default_rng(0).permutation(chips)]


@dataclass(frozen=True)
class Converter:
    """A receiver's filter and ADC, and one period of each LED's signal as it leaves the filter."""

    adc: AdcSpec
    periods: Floats  # (L, T) light for each unit of RSS
    codes_per_rss: float
    brightest: float  # the most light at the receiver's height, in RSS units

    @classmethod
    def of(cls, scenario: Scenario, scene: Scene) -> "Converter":
        adc = scenario.adc
        if adc.chip_rate_hz:
            codes = codes_of(scenario)
            on = np.repeat(codes + 1.0, max(_TABLE // codes.shape[1], 16), axis=1)
            periods = [_filtered(row, adc.chip_rate_hz / codes.shape[1], adc) for row in on]
        else:
            pulse = (np.arange(_TABLE) < adc.duty * _TABLE).astype(float)
            periods = [_filtered(pulse, tone, adc) for tone in stated_tones(scenario).values()]
            periods = [row / (2 * abs(np.fft.rfft(row)[1]) / _TABLE) for row in periods]
        periods = [periods[led] for led in scene.leds.signals.leader]
        peaks = brightest_places(scenario, scene) @ np.max(periods, axis=1)
        brightest = float(peaks.max()) + adc.ambient + 2 * adc.flicker
        full_scale = adc.full_scale or 1.25 * brightest or 1.0
        return cls(adc, np.array(periods, np.float32), (2**adc.bits - 1) / full_scale, brightest)

    def samples(self, recorder: Recorder, blocks: Iterable[Block], count: int) -> Iterator[Ints]:
        """`count` ADC codes, in chunks. The blocks must reach past the last one."""
        adc, scenario = self.adc, recorder.scenario
        cycles_hz, phases = self._clocks(recorder)
        rng = recorder.stream("samples")
        top = 2**adc.bits - 1
        for fault in scenario.faults_of("clipping", recorder.recording.id):
            top = min(top, round(fault.level * self.brightest * self.codes_per_rss))
        for time_s, knots_s, envelope in _chunks(blocks, adc.sample_rate_hz, count):
            light = np.full(len(time_s), adc.ambient + adc.flicker, float)
            if adc.flicker:
                light += adc.flicker * np.sin(2 * np.pi * _FLICKER_HZ * time_s)
            for led, period in enumerate(self.periods):
                place = ((cycles_hz[led] * time_s + phases[led]) * len(period)).astype(np.int64)
                light += np.interp(time_s, knots_s, envelope[:, led]) * period[place % len(period)]
            front_end = front_end_variance(scenario, np.abs(light), adc.sample_rate_hz / 2)
            sigma = np.sqrt(adc.noise_codes**2 + front_end * self.codes_per_rss**2)
            # The amplifier's offset keeps noise in the dark off the bottom code.
            codes = (light * self.codes_per_rss + 2**adc.bits / 32) + sigma * rng.standard_normal(
                len(light)
            )
            yield np.clip(np.rint(codes), 0, top).astype(self.dtype)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype("<u2" if self.adc.bits <= 16 else "<i4")

    def _clocks(self, recorder: Recorder) -> tuple[Floats, Floats]:
        """Each LED's periods a second, and its phase at time 0. Codes share one phase."""
        scenario, rng, leds = recorder.scenario, recorder.stream("phases"), len(self.periods)
        if self.adc.chip_rate_hz:
            cycle_hz = self.adc.chip_rate_hz / codes_of(scenario).shape[1]
            return np.full(leds, cycle_hz), np.full(leds, rng.random())
        tones = stated_tones(scenario)
        for fault in scenario.faults_of("tone_offset", recorder.recording.id):
            tones[str(fault.led)] += fault.offset_hz
        return np.array(list(tones.values()))[recorder.scene.leds.signals.leader], rng.random(leds)


def brightest_places(scenario: Scenario, scene: Scene) -> Floats:
    """(N, C) RSS wherever the receiver may be brightest."""
    facing = scene.channel.facing
    places_m = _visited(scenario, scene) if facing[:2].any() else _nearest_level(scenario, scene)
    spread = np.sqrt(scene.emitters.variance(places_m, facing))
    return scene.leds.signals.summed(scene.rss(places_m) + 2 * spread)


def _visited(scenario: Scenario, scene: Scene) -> Floats:
    """The routes' own places: a level that holds a wall's lamp is without bound in brightness."""
    places_m: list[Floats] = [(scene.room.min_m + scene.room.max_m)[None] / 2]
    for recording in scenario.recordings:
        if recording.route.kind in routes.UNTIMED:
            points_m = routes.recorded_points(scenario, recording, scene.room)
            places_m.append(points_m[:: math.ceil(len(points_m) / _PLACES)])
        else:
            route = routes.recorded_route(scenario, recording, scene.room)
            places_m.append(route.at(np.linspace(0, route.duration_s, _PLACES)))
    return np.vstack(places_m)


def _nearest_level(scenario: Scenario, scene: Scene) -> Floats:
    """Over the floor plan and in line with each lamp, at the routes' height nearest the lamps."""
    heights_m = [scenario.receiver.height_m]
    for route in (recording.route for recording in scenario.recordings):
        heights_m += [*(route.heights_m or ()), *(z for p in route.points_m or () for z in p[2:])]
    x, y = np.meshgrid(*np.linspace(scene.room.min_m, scene.room.max_m, 21).T[:2])
    plan_m = np.vstack([np.column_stack([x.ravel(), y.ravel()]), scene.leds.position_m[:, :2]])
    nearest_m = max(heights_m) if scene.channel.facing[2] > 0 else min(heights_m)
    return np.column_stack([plan_m, np.full(len(plan_m), nearest_m)])


def envelope_count(samples: int, adc: AdcSpec) -> int:
    """How many instants of the envelope it takes to reach past a capture's last sample."""
    return math.ceil(samples / adc.sample_rate_hz * ENVELOPE_RATE_HZ - 1e-9) + 1


def _filtered(period: Floats, cycle_hz: float, adc: AdcSpec) -> Floats:
    """A periodic signal after the analogue low-pass. Sampling it later aliases what is left."""
    if adc.low_pass_hz is None:
        return period
    spectrum = np.fft.rfft(period)
    numerator, denominator = signal.butter(4, 1.0, analog=True)
    relative = np.arange(len(spectrum)) * cycle_hz / adc.low_pass_hz
    return np.fft.irfft(spectrum * signal.freqs(numerator, denominator, relative)[1], len(period))


def _chunks(
    blocks: Iterable[Block], sample_rate_hz: float, count: int
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Sample times, with the envelope's times and (K, L) values around them."""
    done, last = 0, None
    for block in blocks:
        knots_s, envelope = block.time_s, block.rss
        if last is not None:
            knots_s = np.concatenate([last.time_s[-1:], knots_s])
            envelope = np.vstack([last.rss[-1:], envelope])
        reach = min(math.floor(knots_s[-1] * sample_rate_hz) + 1, count)
        for first in range(done, reach, _CHUNK):
            time_s = np.arange(first, min(first + _CHUNK, reach)) / sample_rate_hz
            low, high = np.searchsorted(knots_s, time_s[[0, -1]])
            around = slice(max(low - 1, 0), high + 1)
            yield time_s, knots_s[around], envelope[around]
        done, last = reach, block

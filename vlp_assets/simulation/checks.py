"""Refuses a scenario that is impossible or too large, before anything is made."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from vlp_assets.inputs.manifest.models import Section
from vlp_assets.optics.geometry import Room
from vlp_assets.optics.reflections import PATCHES
from vlp_assets.simulation import routes, waveforms
from vlp_assets.simulation.disturbances import stream
from vlp_assets.simulation.floor_checks import floor_problems
from vlp_assets.simulation.recordings import POINT_CAPTURE_S
from vlp_assets.simulation.rigs.checks import rig_problems
from vlp_assets.simulation.scenario import (
    FaultSpec,
    LampSpec,
    RouteSpec,
    Scenario,
    ScenarioRecording,
)
from vlp_assets.simulation.scene import ACCESS_POINTS, FACETS, Scene, led_ids

MAX_LEDS = 1000
MAX_RECORDINGS = 2000
MAX_DURATION_S = 100_000
MAX_WAYPOINTS = 100_000
MAX_READINGS = 2e8
MAX_SAMPLES = 4e9
MAX_RAYS = 2e10

Problems = Iterator[tuple[str, str]]  # a key, and what is wrong with the mend

_MOVING = {"speed_m_s", "rest_s", "smooth_s"}
_ROUTE_KEYS = {
    "still": {"points_m", "duration_s"},
    "waypoints": _MOVING | {"duration_s", "heights_m", "margin_m"},
    "straight": _MOVING | {"points_m"},
    "s-shaped": _MOVING,
    "triangle": _MOVING | {"points_m", "margin_m"},
    "sweep": _MOVING | {"spacing_m", "margin_m"},
    "path": _MOVING | {"points_m", "times_s"},
    "grid": {"spacing_m", "margin_m", "duration_s"},
    "scatter": {"count", "heights_m", "margin_m", "duration_s"},
}
_FAULT_KEYS = {
    "tone_clash": {"led", "other"},
    "tone_offset": {"led", "recording", "offset_hz"},
    "clipping": {"recording", "level"},
    "dropped_samples": {"recording", "start_s", "duration_s"},
    "dead_led": {"led", "recording", "start_s"},
    "swapped_labels": {"led", "other", "recording"},
    "moved_led": {"led", "shift_m"},
    "clock_offset": {"recording", "offset_s"},
    "gain_drift": {"led", "recording", "change"},
    "darkness": {"recording", "start_s", "duration_s"},
    "ambient_step": {"recording", "start_s", "end_s", "ramp_s", "added"},
    "lamps_dimmed": {"recording", "start_s", "end_s", "ramp_s", "factor", "leds"},
    "misplaced_leds": {"sd_m"},
}
_LAMP_KEYS = {
    "leds": ACCESS_POINTS,
    "frequency_step_hz": ACCESS_POINTS,
    "span_deg": ("sectored",),
    "diffuser_deg": tuple(FACETS),
    "beam": ("plain", *ACCESS_POINTS),
    "channel": ("plain", "25-led", *FACETS),
    "code": ("plain", "25-led", *FACETS),
}


def first_problem(scenario: Scenario) -> tuple[str, str] | None:
    """The first key that is wrong, and why. Each check relies on those before it."""
    return next(_problems(scenario), None)


def _problems(scenario: Scenario) -> Problems:
    room = Room(np.array(scenario.room.min_m, float), np.array(scenario.room.max_m, float))
    if (room.max_m - room.min_m < 0.01).any():
        yield "room.max_m", "it must lie beyond min_m in x, y and z. Give the opposite corner."
    if np.linalg.norm(scenario.receiver.direction) < 1e-9:
        yield "receiver.direction", "it points nowhere. Give where the photodiode looks."
    yield from _heights("receiver.height_m", [scenario.receiver.height_m], scenario)
    for lamp in scenario.lamps:
        yield from _under(f'lamps["{lamp.id}"]', _lamp(lamp, scenario, room))
    leds = [led for lamp in scenario.lamps for led in led_ids(lamp)]
    if len(leds) > MAX_LEDS:
        yield "lamps", f"they hold {len(leds)} LEDs, and the limit is {MAX_LEDS}. Use fewer."
    yield from _repeated("lamps", [lamp.id for lamp in scenario.lamps])
    yield from _repeated("lamps", [*leds, "time_s", "x_m", "y_m", "z_m", "delay_s"])
    yield from _repeated("recordings", [*(r.id for r in scenario.recordings), "impulse_response"])
    signals = {lamp.channel or led for lamp in scenario.lamps for led in led_ids(lamp)}
    yield from _settings(scenario, room, len(signals))
    for index, fault in enumerate(scenario.faults):
        yield from _under(f"faults[{index + 1}]", _fault(fault, scenario, leds))
    if scenario.output.kind == "capture":
        yield from _codes(scenario) if scenario.adc.chip_rate_hz else _tones(scenario)
    for recording in scenario.recordings:
        yield from _under(
            f'recordings["{recording.id}"]', _recording(recording, scenario, room, leds)
        )
    yield from _size(scenario, room, len(leds))
    yield from floor_problems(scenario, room)
    yield from rig_problems(scenario, room)
    turned = scenario.receiver.direction[2] <= 0
    if turned and not waveforms.brightest_places(scenario, Scene.of(scenario)).any():
        mend = "Give the lamps a direction toward the receiver, which is down unless stated."
        yield "receiver.direction", f"no light reaches a photodiode that looks this way. {mend}"


def _lamp(lamp: LampSpec, scenario: Scenario, room: Room) -> Problems:
    yield from _inside("position_m", np.array([lamp.position_m]), room)
    for key, kinds in _LAMP_KEYS.items():
        if key in lamp.model_fields_set and lamp.kind not in kinds:
            yield key, f"a {lamp.kind} lamp has none. Remove it, or change the kind."
    if lamp.kind in ACCESS_POINTS and lamp.leds is None:
        yield "leds", "it is missing. Say how many LEDs this access point has."
    if lamp.kind == "access-point" and not 3 <= (lamp.leds or 0) <= 20:
        yield "leds", f"an access point has 3 to 20 LEDs, not {lamp.leds}."
    aimed = 2 if lamp.kind == "sectored" else 3
    if lamp.direction is not None and np.linalg.norm(lamp.direction[:aimed]) < 1e-9:
        yield "direction", "it points nowhere (for sectors, to no side). Give the lamp's axis."
    if (lamp.gain is None) == (lamp.power_w is None):
        yield "gain", "give either gain or power_w."
    if lamp.order is not None and lamp.semi_angle_deg is not None:
        yield "order", "semi_angle_deg says the same. Give only one of them."
    if lamp.power_w is None and (scenario.noise.shot or scenario.noise.thermal):
        yield "power_w", "shot and thermal noise need light in watts. Give it in place of gain."
    if scenario.output.state_gains and lamp.kind not in ("plain", *ACCESS_POINTS):
        yield "kind", "such a lamp has no one gain and order. Remove output.state_gains."


def _settings(scenario: Scenario, room: Room, leds: int) -> Problems:
    for key in ("sigma", "coloured_sigma"):
        if (count := len(getattr(scenario.noise, key))) not in (1, leds):
            yield f"noise.{key}", f"it has {count} values for {leds} LEDs. Give 1 or {leds}."
    least, most = scenario.shadows.passes
    if not least <= most <= 1:
        yield "shadows.passes", "give the least and then the most, each from 0 to 1."
    if (place_m := scenario.output.impulse_response_m) is not None:
        yield from _inside("output.impulse_response_m", np.array([place_m]), room)
        if any(scenario.receiver.direction[:2]) or scenario.receiver.direction[2] < 0:
            yield "output.impulse_response_m", "it is for a receiver that looks up. Remove it."
        across_m = np.linalg.norm(room.max_m - room.min_m)
        if across_m > 100 or leds * across_m * scenario.room.bounces**2 > 5000:
            mend = "Use fewer LEDs or room.bounces, in a room under 100 m across."
            yield "output.impulse_response_m", f"it would take too long. {mend}"


def _tones(scenario: Scenario) -> Problems:
    limit_hz = scenario.adc.sample_rate_hz / 2
    tones = waveforms.stated_tones(scenario)
    for lamp in scenario.lamps:
        key = f'lamps["{lamp.id}"].frequency_hz'
        if lamp.frequency_hz is None:
            yield key, "a capture needs each lamp's tone. Give it, or adc.chip_rate_hz for codes."
        if (tone_hz := max(tones[led] for led in led_ids(lamp))) >= limit_hz:
            yield key, f"{tone_hz:g} Hz is not below half of adc.sample_rate_hz. Raise the rate."
        if tone_hz > 4 * (scenario.adc.low_pass_hz or limit_hz):
            yield key, f"adc.low_pass_hz removes a tone of {tone_hz:g} Hz. Raise the corner."
    sent = {lamp.channel or led: tones[led] for lamp in scenario.lamps for led in led_ids(lamp)}
    for tone_hz, count in Counter(sent.values()).items():
        if count > 1:
            mend = "Give each its own frequency_hz, and an access point a frequency_step_hz."
            mend += " Or give them one channel."
            yield "lamps", f"{count} LEDs share {tone_hz:g} Hz. {mend}"


def _codes(scenario: Scenario) -> Problems:
    if 2 * (scenario.adc.chip_rate_hz or 0) > scenario.adc.sample_rate_hz:
        yield "adc.chip_rate_hz", "a chip needs two samples or more. Raise adc.sample_rate_hz."
    for lamp in scenario.lamps:
        if len(lamp.code or ()) != len(scenario.lamps[0].code or ()):
            yield f'lamps["{lamp.id}"].code', "give all lamps codes of one length, or none any."
    codes = waveforms.codes_of(scenario)
    if np.linalg.matrix_rank(codes - codes.mean(axis=1, keepdims=True)) < len(codes):
        yield "lamps", "their codes cannot be told apart, or from steady light. Leave `code` out."


def _fault(fault: FaultSpec, scenario: Scenario, leds: list[str]) -> Problems:
    keys = _FAULT_KEYS[fault.kind]
    yield from _foreign(fault, keys, fault.kind)
    for key in sorted(keys & {"led", "other"}):
        name = getattr(fault, key)
        if name not in leds and (name or fault.kind != "gain_drift"):
            yield key, f"it must be an LED's id, such as {leds[0]}."
    if unknown := set(fault.leds or ()) - set(leds):
        yield "leds", f"no LED is called {min(unknown)}. Give LEDs' ids, such as {leds[0]}."
    if fault.end_s is not None and fault.end_s <= fault.start_s:
        yield "end_s", "it must come after start_s. Leave it out for a step that stays."
    if fault.kind == "ambient_step" and not fault.added:
        yield "added", "it is missing. Say what the step adds to every reading."
    if fault.kind == "ambient_step" and scenario.output.kind != "rss":
        yield "kind", 'it adds to a log\'s readings. Set output.kind = "rss".'
    if fault.other is not None and fault.other == fault.led:
        yield "other", "it is the same LED. Name another."
    if fault.recording not in (None, *(recording.id for recording in scenario.recordings)):
        yield "recording", f"no recording is called {fault.recording}. Give a recording's id."
    kind = scenario.output.kind
    if fault.kind.startswith("tone") and (kind != "capture" or scenario.adc.chip_rate_hz):
        yield "kind", 'it needs tones. Set output.kind = "capture", with no adc.chip_rate_hz.'
    if fault.kind == "clipping" and kind == "connectivity":
        yield "kind", "a connectivity log cannot clip. Remove the fault."


def _recording(
    spec: ScenarioRecording, scenario: Scenario, room: Room, leds: list[str]
) -> Problems:
    untimed = spec.route.kind in routes.UNTIMED
    kinds = {"static": spec.route.kind == "still", "track": not untimed, "points": untimed}
    if not kinds.get(spec.role, True):
        mend = "`static` is still, `points` are a grid or a scatter, and a `track` is neither."
        yield "role", f"it does not fit a {spec.route.kind} route. {mend}"
    if spec.role == "survey" and not spec.truth:
        yield "truth", "a survey needs its positions. Remove this key."
    if spec.attitude and untimed:
        yield "attitude", "it needs a route that runs in time. Remove this key."
    if unknown := set(spec.lit or ()) - set(leds):
        yield "lit", f"no LED is called {min(unknown)}. Give LEDs' ids, such as {leds[0]}."
    yield from _under("route", _route(spec.route, scenario, room))


def _route(spec: RouteSpec, scenario: Scenario, room: Room) -> Problems:
    keys, points = _ROUTE_KEYS[spec.kind], len(spec.points_m or ())
    yield from _foreign(spec, keys, f"a {spec.kind} route")
    wanted = {"still": 1, "straight": 2, "triangle": 3}.get(spec.kind, max(points, 2))
    if points != wanted and (points or spec.kind == "path"):
        yield "points_m", f"this route takes {wanted} points, not {points}."
    if (times_s := spec.times_s) is not None:
        if len(times_s) != points or times_s[0] != 0 or (np.diff(times_s) <= 0).any():
            yield "times_s", "give one time for each point, rising from 0."
        if spec.speed_m_s is not None:
            yield "speed_m_s", "times_s sets the speed. Give only one of them."
    if spec.heights_m is not None and spec.heights_m[0] > spec.heights_m[1]:
        yield "heights_m", "give the least height first."
    yield from _heights("heights_m", spec.heights_m or (), scenario)
    yield from _heights("points_m", [z for p in spec.points_m or () for z in p[2:]], scenario)
    free_m = (room.max_m - room.min_m)[:2] - 2 * spec.margin_m
    if "margin_m" in keys and not points and free_m.min() <= 0:
        yield "margin_m", f"{spec.margin_m:g} m from each wall leaves no floor. Lower it."
    if spec.kind == "sweep" and routes.grid_shape(spec, room)[1] > MAX_WAYPOINTS:
        yield "spacing_m", f"it makes over {MAX_WAYPOINTS} lanes. Raise it."
    if spec.kind == "waypoints":
        legs = 3 * _duration_s(spec, scenario, room) * (spec.speed_m_s or 1.0) / free_m.max()
        if legs > MAX_WAYPOINTS:
            yield "duration_s", f"it takes over {MAX_WAYPOINTS} waypoints. Shorten it."
    elif spec.kind not in routes.UNTIMED:
        if not 0 < (duration_s := _duration_s(spec, scenario, room)) <= MAX_DURATION_S:
            lasts = f"the route lasts {duration_s:g} s"
            yield "speed_m_s", f"{lasts}, and must last over 0 and at most {MAX_DURATION_S} s."
        key = "points_m" if points else "kind"
        yield from _inside(key, _outline(spec, scenario, room).position_m, room)


def _size(scenario: Scenario, room: Room, leds: int) -> Problems:
    is_capture = scenario.output.kind == "capture"
    rate_hz = waveforms.ENVELOPE_RATE_HZ if is_capture else scenario.output.rate_hz
    rays = PATCHES * bool(scenario.room.reflectivity) + sum(
        (lamp.leds or 1)
        if lamp.kind in ("plain", *ACCESS_POINTS)
        else 25 * FACETS.get(lamp.kind, 1)
        for lamp in scenario.lamps
    )
    files, epochs = 0, 0.0
    for recording in scenario.recordings:
        spec, key = recording.route, f'recordings["{recording.id}"].route'
        if spec.kind in routes.UNTIMED:
            columns, rows = routes.grid_shape(spec, room)
            points = columns * rows if spec.kind == "grid" else spec.count
            key += ".spacing_m" if spec.kind == "grid" else ".count"
            files += points if is_capture else 1
            epochs += points * ((spec.duration_s or POINT_CAPTURE_S) * rate_hz if is_capture else 1)
        else:
            key += ".duration_s" if spec.duration_s else ".speed_m_s"
            files, epochs = files + 1, epochs + _duration_s(spec, scenario, room) * rate_hz
        samples = epochs / rate_hz * scenario.adc.sample_rate_hz * is_capture
        for amount, limit, what, mend in (
            (files, MAX_RECORDINGS, "recordings", "Use fewer points, or a sweep."),
            (samples, MAX_SAMPLES, "samples", "Record less, or lower adc.sample_rate_hz."),
            (epochs * leds, MAX_READINGS, "readings", "Record less, or lower output.rate_hz."),
            (epochs * rays + samples * leds, MAX_RAYS, "rays", "Record less, or use fewer lamps."),
        ):
            if amount > limit:
                yield key, f"it makes {amount:.3g} {what}, and the limit is {limit:g}. {mend}"


def _duration_s(spec: RouteSpec, scenario: Scenario, room: Room) -> float:
    if spec.kind == "waypoints":
        return (spec.duration_s or routes.DURATION_S) + spec.rest_s
    return _outline(spec, scenario, room).duration_s


def _outline(spec: RouteSpec, scenario: Scenario, room: Room) -> routes.Route:
    sharp = spec.model_copy(update={"smooth_s": 0.0})
    return routes.route_of(sharp, room, scenario.receiver.height_m, stream(scenario.seed))


def _heights(key: str, heights_m: Iterable[float], scenario: Scenario) -> Problems:
    floor_m, ceiling_m = scenario.room.min_m[2], scenario.room.max_m[2]
    lamps_m = [lamp.position_m[2] for lamp in scenario.lamps]
    top_m, bottom_m = min(max(lamps_m), ceiling_m), max(min(lamps_m), floor_m)
    *aside, upward = scenario.receiver.direction
    for height_m in heights_m:
        if any(aside):
            if not floor_m <= height_m <= ceiling_m:
                yield key, f"{height_m:g} m is not between the floor and the ceiling."
        elif upward < 0:
            if not bottom_m < height_m <= ceiling_m:
                yield (
                    key,
                    f"{height_m:g} m is not between the lamps ({bottom_m:g} m) and the ceiling.",
                )
        elif not floor_m <= height_m < top_m:
            mend = " For lamps below it, give receiver.direction." * (height_m >= top_m)
            yield key, f"{height_m:g} m is not between the floor and the lamps ({top_m:g} m).{mend}"


def _inside(key: str, points_m: np.ndarray, room: Room) -> Problems:
    for point_m in points_m[np.abs(room.clip(points_m) - points_m).max(axis=1) > 1e-9]:
        yield key, f"{point_m.round(3).tolist()} is outside the room. Move it, or widen the room."


def _foreign(section: Section, keys: set[str], owner: str) -> Problems:
    for key in sorted(section.model_fields_set - keys - {"kind"}):
        yield key, f"it means nothing to {owner}, which takes {', '.join(sorted(keys))}."


def _repeated(key: str, names: list[str]) -> Problems:
    for name, count in Counter(name.casefold() for name in names).items():
        if count > 1:
            yield key, f"the id {name} is taken (letter case aside). Give each its own."


def _under(table: str, problems: Problems) -> Problems:
    return ((f"{table}.{key}", message) for key, message in problems)

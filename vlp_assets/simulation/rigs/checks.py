"""Refuses a carrier or sensors that contradict the rest of a scenario."""

from collections.abc import Iterator

import numpy as np

from vlp_assets.optics.geometry import Room
from vlp_assets.simulation import routes
from vlp_assets.simulation.rigs.carriers import recorded_motion
from vlp_assets.simulation.scenario import Scenario

MAX_CARRIED_S = 3600
MAX_SENSOR_ROWS = 2e6

_ONLY_FOR = {
    "vibration_m_s2": ("wheeled", "flying"),
    "turn_rate_deg_s": ("wheeled",),
    "sway_deg": ("carried",),
    "bob_m": ("carried",),
    "heading_sd_deg": ("carried", "flying"),
    "gust_m": ("flying",),
    "drag_per_s": ("flying",),
}


def rig_problems(scenario: Scenario, room: Room) -> Iterator[tuple[str, str]]:
    """Keys, and what is wrong with the mend. The routes must have been checked."""
    carrier = scenario.carrier
    sensors = {key: s for key in ("imu", "odometry", "barometer") if (s := getattr(scenario, key))}
    if carrier is None:
        for key in sensors:
            yield key, 'it needs something to ride on. Add [carrier] with kind = "wheeled".'
        return
    for key, kinds in _ONLY_FOR.items():
        if key in carrier.model_fields_set and carrier.kind not in kinds:
            yield f"carrier.{key}", f"a {carrier.kind} one has none. Remove it, or change the kind."
    for key in ("tilt_sd_deg", "height_sd_m"):
        if getattr(scenario.receiver, key):
            yield f"receiver.{key}", "the carrier sets how the receiver moves. Remove this key."
    for recording in scenario.recordings:
        if recording.route.kind in routes.UNTIMED:
            continue
        key = f'recordings["{recording.id}"].route'
        route = routes.recorded_route(scenario, recording, room)
        if route.duration_s > MAX_CARRIED_S:
            yield key, f"with a carrier it may last {MAX_CARRIED_S} s at most. Shorten it."
        for name, sensor in sensors.items():
            if (rows := route.duration_s * sensor.rate_hz) > MAX_SENSOR_ROWS:
                makes = f"it makes {rows:.3g} rows, and the limit is {MAX_SENSOR_ROWS:g}"
                yield f"{name}.rate_hz", f"{makes}. Lower it."
        if carrier.kind == "wheeled" and np.ptp(route.position_m[:, 2]) > 1e-9:
            yield key, "wheels keep to one height. Remove the heights, or change carrier.kind."
        motion = recorded_motion(scenario, recording, route)
        place_m = motion.position_m(motion.times_s(10)) if motion else route.position_m
        # A millimetre allows for vibration on the floor.
        if (out_m := np.abs(room.clip(place_m) - place_m).max()) > 1e-3:
            yield (
                key,
                f"the carrier takes the photodiode {out_m:.2g} m out of the room. Move it in.",
            )

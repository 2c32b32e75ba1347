"""What a scenario with walls or shared channels cannot have."""

from collections.abc import Iterator
from itertools import pairwise

from vlp_assets.inputs.manifest.checks import wall_faults
from vlp_assets.optics.geometry import Room
from vlp_assets.optics.occlusion import meets_wall
from vlp_assets.simulation import routes
from vlp_assets.simulation.scenario import Scenario
from vlp_assets.simulation.scene import FACETS, led_ids


def floor_problems(scenario: Scenario, room: Room) -> Iterator[tuple[str, str]]:
    if scenario.room.walls:
        yield from wall_faults(scenario.room.walls, scenario.room.min_m, scenario.room.max_m)
        yield from _among_walls(scenario, room)
    taken = {
        "time_s",
        "x_m",
        "y_m",
        "z_m",
        *(led for lamp in scenario.lamps for led in led_ids(lamp)),
    }
    first = {lamp.channel: lamp for lamp in reversed(scenario.lamps)}
    for lamp in (lamp for lamp in scenario.lamps if lamp.channel):
        key, other = f'lamps["{lamp.id}"].channel', first[lamp.channel]
        if lamp.channel in taken:
            yield key, f"the name {lamp.channel} is taken. Give the channel another."
        if scenario.output.kind == "connectivity" or scenario.adc.chip_rate_hz:
            yield key, "only RSS logs and tones are simulated as sums. Remove it."
        if lamp.frequency_hz != other.frequency_hz:
            yield key, f"{other.id} is on it with another tone. Give both one frequency_hz."


def _among_walls(scenario: Scenario, room: Room) -> Iterator[tuple[str, str]]:
    if scenario.room.reflectivity or scenario.output.impulse_response_m:
        yield "room.walls", "reflections are followed only in a room without any. Remove either."
    if any(lamp.kind in FACETS for lamp in scenario.lamps):
        yield "room.walls", "diffusers are simulated only in a room without any. Remove either."
    walls_m = routes.walls_of(scenario)
    for recording in scenario.recordings:
        if recording.route.kind not in (*routes.UNTIMED, "waypoints"):
            for start_m, end_m in pairwise(
                routes.recorded_route(scenario, recording, room).position_m
            ):
                if meets_wall(walls_m, start_m, end_m):
                    where = f"it passes through a wall after {start_m[:2].round(2).tolist()}"
                    yield f'recordings["{recording.id}"].route', f"{where}. Lead it through a door."

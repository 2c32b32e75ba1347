"""Clean campaigns drawn at random: a ceiling of 4 to 30 LEDs, and one short recording."""

import math
from dataclasses import dataclass, field

import numpy as np

CALIBRATIONS = ("given", "survey", "readings")


@dataclass
class Lab:
    """A scenario, and the edits that are made to its folder once it is written."""

    scenario: dict
    calibration: str
    peak: float  # what the receiver reads under a lamp
    edits: list = field(default_factory=list)

    @property
    def lamps(self):
        return self.scenario["lamps"]

    @property
    def walk(self):
        return self.scenario["recordings"][-1]

    @property
    def drop_m(self):
        return self.lamps[0]["position_m"][2] - self.scenario["receiver"]["height_m"]


def random_lab(rng, calibration, needs_track=False):
    count = round(math.exp(rng.uniform(math.log(4), math.log(30))))
    ceiling_m, height_m = rng.uniform(2.5, 3.5), rng.uniform(0.3, 1.2)
    drop_m, columns = ceiling_m - height_m, math.ceil(math.sqrt(count))
    pitch_m = drop_m * rng.uniform(0.7, 1.2) * rng.uniform(0.9, 1.1, 2)
    cells = np.array([divmod(k, columns) for k in range(count)])
    places_m = (cells + 0.5 + rng.uniform(-0.15, 0.15, cells.shape)) * pitch_m
    sides_m = (cells.max(axis=0) + 1) * pitch_m
    gain, order = 10 ** rng.uniform(0, 3), rng.uniform(0.8, 2.0)
    lamps = [
        {
            "id": f"L{k + 1}",
            "position_m": [*place_m.round(3).tolist(), round(ceiling_m, 3)],
            "gain": gain * rng.lognormal(0, 0.1),
            "order": order * rng.lognormal(0, 0.05),
        }
        for k, place_m in enumerate(places_m)
    ]
    peak = gain / drop_m**2
    # Readings alone cannot give both the gains and the height, and the product says so.
    solves_height = count >= 6 and calibration != "readings" and rng.random() < 0.25
    scenario = {
        "name": "lab",
        "seed": int(rng.integers(2**31)),
        "room": {"max_m": [*sides_m.round(3).tolist(), round(ceiling_m + 0.02, 3)]},
        "receiver": {"height_m": round(height_m, 3)},
        "lamps": lamps,
        "noise": {"sigma": peak * 10 ** rng.uniform(-2.8, -2.0)},
        "output": {"state_gains": calibration == "given", "state_height": not solves_height},
        "recordings": _recordings(rng, calibration, count, needs_track),
        "faults": [],
    }
    return Lab(scenario, calibration, peak)


def _recordings(rng, calibration, leds, needs_track):
    recordings = []
    if rng.random() < 0.5:
        rest = {"kind": "still", "duration_s": 10}
        recordings.append({"id": "rest", "role": "static", "route": rest, "truth": False})
    if calibration == "survey":
        points = {"kind": "scatter", "count": int(rng.integers(20, 60)) + 3 * leds}
        recordings.append({"id": "survey", "role": "survey", "route": points})
    if needs_track or rng.random() < 0.8:
        route = {"kind": "waypoints", "duration_s": 30, "smooth_s": 0.8}
        walk = {"role": "track", "route": route | {"speed_m_s": rng.uniform(0.6, 1.3)}}
    else:
        walk = {"role": "points", "route": {"kind": "scatter", "count": 100}}
    return [*recordings, {"id": "walk", **walk}]

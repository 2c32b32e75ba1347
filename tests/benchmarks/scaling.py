"""Each size of a campaign ten times over: the time may grow as the job does, and no more."""

import itertools
import time
from pathlib import Path

from tests.benchmarks.measuring import Result
from tests.benchmarks.pipeline import assert_accurate
from tests.benchmarks.runs import rest_and_survey, scratch, walks
from tests.campaigns import processed
from tests.floors import hall
from vlp_assets.simulation.loading import load_scenario
from vlp_assets.simulation.writing import write_campaign


def _samples(count):
    capture = {"output": {"kind": "capture"}, "adc": {"sample_rate_hz": 24_000 * count / 14.4e6}}
    return capture | {"recordings": rest_and_survey() + walks([600])}


def _epochs(count):
    return {"recordings": rest_and_survey() + walks([count / 10])}


def _recordings(count):
    return {"recordings": rest_and_survey() + walks([60] * count)}


def _leds(count):
    """A hall with an LED every 2 m, and a survey point on each square metre."""
    rows = {20: 4, 200: 10}[count]
    columns = count // rows
    lamps = [
        {"id": f"L{i}-{j}", "position_m": [2 * i + 1, 2 * j + 1, 2.8], "gain": 500}
        for i, j in itertools.product(range(columns), range(rows))
    ]
    recordings = rest_and_survey({"kind": "grid"}) + walks([300])
    return {"room": {"max_m": [2 * columns, 2 * rows, 3]}, "lamps": lamps, "recordings": recordings}


def _hall(count):
    """Its LEDs share 16 channels. There is no survey, and the walk grows with the area."""
    columns, rows = {50: (10, 5), 500: (25, 20)}[count]
    return hall(columns, rows) | {"recordings": walks([1.2 * count])}


def _survey_points(count):
    return {"recordings": rest_and_survey({"kind": "scatter", "count": count}) + walks([60])}


# The usual size, the scenario for a size, and the growth that the job itself needs.
_SIZES = {
    "samples": (14_400_000, _samples, 10),
    "epochs": (6000, _epochs, 10),
    "recordings": (10, _recordings, 10),
    # A hall ten times as large has ten times the cells and points, each with every LED.
    "LEDs": (20, _leds, 100),
    "LEDs on 16 channels": (50, _hall, 10),
    "survey points": (6000, _survey_points, 10),
}


def measure(quick: bool) -> list[Result]:
    _cpu_s(_epochs(100))  # pays for any compilation
    results = []
    for name, (usual, scenario, needed) in _SIZES.items():
        if quick and name.startswith(("samples", "LEDs")):
            continue
        usual //= 10 if quick else 1
        small_s, large_s = (_cpu_s(scenario(count)) for count in (usual, 10 * usual))
        work, peer = f"{10 * usual:,} {name}", f"{usual:,} {name}"
        target, agreement = needed, "mean error under 5 cm"
        results.append(Result(work, peer, large_s, small_s, target, agreement, at_most=True))
    return results


def _cpu_s(changes: dict) -> float:
    """All tables, in this process, so that no start-up time flatters the ratio."""
    with scratch() as name:
        campaign = write_campaign(load_scenario("tiny", changes), Path(name) / "campaign")
        start = time.process_time()
        store = processed(campaign, Path(name) / "store", methods=["default"])
        taken_s = time.process_time() - start
        assert_accurate(store.root)
    return taken_s

import pytest

from tests.campaigns import build, editing, simulated
from tests.reports.reading import HOSTILE, HOSTILE_LED


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    """`lab`: raw captures with shadows, a late truth and markup in its names. `bare`: no survey."""
    root = tmp_path_factory.mktemp("reports")
    changes = {
        "output": {"kind": "capture"},
        "shadows": {"share": 0.15},
        "faults": [{"kind": "clock_offset", "recording": "walk", "offset_s": 0.4}],
    }
    for name, more in (("lab", {}), ("bare", {"leave_out": ["survey"]})):
        folder = simulated(root / name, "demo", changes | more)
        with editing(folder) as manifest:
            manifest["methods"] = ["default", "least-squares", "proximity", "connectivity-aoa"]
            manifest["recordings"][-1]["id"] = HOSTILE
            manifest["leds"][0]["id"] = HOSTILE_LED
        built = build(folder, root / "store")
    return built

import tracemalloc

import numpy as np
import pytest

from tests.campaigns import editing
from tests.public_campaigns import public_campaign
from tests.signal.waves import noise, sines, times
from tests.tables.stages.written_campaigns import Built, log, write_columns
from vlp_assets.errors import InputError
from vlp_assets.signal.capture import Capture
from vlp_assets.signal.demodulation import demodulate, demodulate_tones
from vlp_assets.simulation import writing
from vlp_assets.simulation.loading import load_scenario
from vlp_assets.tables import writer

TONES = {"A": {"frequency_hz": 310.0}, "B": {"frequency_hz": 743.0}}
WALK = {"id": "walk", "role": "track", "route": {"kind": "waypoints", "duration_s": 12}}


def capture(duration_s=2.0):
    t = times(duration_s, 4000)
    return t, sines(t, [310, 743], [2, 0.5]) + noise(t, 0.01)


def test_a_stored_capture_with_holes_gives_what_its_array_gives(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "BATCH_ROWS", 5000)
    t, values = capture(10)
    values[[77, 5001, 5002]] = values[20_000:24_000] = np.nan
    kept = np.isfinite(values)
    walk = {"role": "track", "columns": {"time_s": 100 + t[kept], "volts": values[kept]}}
    built = Built(write_columns(tmp_path / "lab", TONES, {"walk": walk}), "spectra")
    rss, expected = built.table("rss"), demodulate(values, 4000, [310, 743])
    assert rss["led"].to_list() == ["A", "B"] * 99
    np.testing.assert_allclose(rss["time_s"][::2], 100 + expected.time_s)
    np.testing.assert_allclose(rss["rss"].to_numpy(), expected.rss.ravel(), rtol=1e-4)
    assert rss["rss"].null_count() == 2 * 11
    peak = built.table("spectra").sort("amplitude").row(-1, named=True)
    assert (peak["frequency_hz"], peak["amplitude"]) == pytest.approx((310, 2), rel=0.15)


def test_memory_follows_neither_a_long_capture_nor_a_long_pause():
    second = sines(times(1, 20_000), [1810], [1]).astype(np.float32)
    pause = np.array([20_000 * 1000]), np.array([20_000 * 86_400 * 30])
    long = Capture(
        20_000, 20_000 * 2000, lambda a, b: np.resize(np.roll(second, -a), b - a), *pause
    )
    tracemalloc.start()
    result = demodulate_tones(long, np.array([1810.0]), ["A"], np.array([True]), None, None)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 4 * long.rows / 3
    assert np.isfinite(result.rss).sum() == 2 * 9999
    assert len(result.rss) < 21_000


@pytest.mark.parametrize(
    ("leds", "said"),
    [
        ({"A": {"frequency_hz": 2500.0}}, "walk.csv.*A has frequency_hz = 2500.*half the sample"),
        ({"A": {"frequency_hz": 310.0}, "B": {}}, "B.*frequency_hz|frequency_hz.*B"),
        (
            {name: {"frequency_hz": 310.0, "channel": f"C{name}"} for name in "AB"},
            "310",
        ),
    ],
)
def test_tones_that_cannot_be_demodulated_are_refused(tmp_path, leds, said):
    walk = {"role": "track", "sample_rate_hz": 4000, "columns": {"volts": capture()[1]}}
    with pytest.raises(InputError, match=said):
        Built(write_columns(tmp_path / "lab", leds, {"walk": walk}), "rss")


def test_moving_an_led_demodulates_nothing_again(tmp_path):
    walk = {"role": "track", "sample_rate_hz": 4000, "columns": {"volts": capture()[1]}}
    campaign = write_columns(tmp_path / "lab", TONES, {"walk": walk})
    before = Built(campaign, "rss").stamps("rss")
    with editing(campaign) as manifest:
        manifest["leds"][0]["position_m"] = [2, 2, 3]
    assert Built(campaign, "rss").stamps("rss") == before


def test_a_ceiling_in_a_log_is_found_and_a_rest_at_the_brightest_place_is_none(tmp_path):
    swell = 50 + 40 * np.sin(np.arange(200) / 9)
    resting = np.minimum(100 - 0.3 * np.arange(200), 90)
    walk = log("track", A=np.minimum(swell, 80), B=swell, C=resting, D=np.rint(swell / 2))
    built = Built(write_columns(tmp_path / "lab", {n: {} for n in "ABCD"}, {"walk": walk}), "rss")
    assert built.kinds("rss") == [("saturation", "A")]
    assert "rss_ceiling = 80" in built.findings("rss")[0]["mend"]
    np.testing.assert_allclose(built.table("rss").filter(led="B")["rss"], swell)


@pytest.mark.parametrize(
    ("changes", "kinds"),
    [
        ({}, []),
        ({"shadows": {"share": 0.3}}, []),
        ({"shadows": {"blocking": 0.25}}, []),
        ({"adc": {"chip_rate_hz": 2000}}, []),
        ({"faults": [{"kind": "dead_led", "led": "L2"}]}, []),
        ({"faults": [{"kind": "tone_offset", "led": "L3"}]}, [("tone_offset", "L3")]),
        ({"faults": [{"kind": "clipping", "level": 0.5}]}, [("saturation", None)]),
        (
            {"faults": [{"kind": "tone_clash", "led": "L2", "other": "L5"}]},
            [("tone_collision", "L2")],
        ),
    ],
)
def test_each_simulated_fault_raises_its_own_finding(tmp_path, changes, kinds):
    scenario = load_scenario("demo", {"recordings": [WALK], **changes})
    assert Built(writing.write_campaign(scenario, tmp_path / "lab"), "rss").kinds("rss") == kinds


def test_the_public_capture_has_one_fault(tmp_path, public_data):
    built = Built(public_campaign("wuhan-raw", tmp_path))
    warnings = {(f["kind"], f["led"]) for f in built.findings("rss") if f["severity"] == "warning"}
    assert warnings == {("tone_collision", "L2")}
    levels = built.table("noise_profiles")["level"]
    np.testing.assert_allclose(levels, [15, 17.1, 18.4, 27.5, 33.1, 18.6], rtol=0.03)

import numpy as np
import polars as pl
import pytest

from tests.campaigns import editing
from tests.public_campaigns import public_campaign
from tests.signal.waves import noise, sines, times
from tests.tables.stages.written_campaigns import Built, log, write_columns

NBS14 = [892, 809, 823, 798, 671, 644, 883, 903, 677]


def built(tmp_path, recordings, leds="A", **sections):
    leds = leds if isinstance(leds, dict) else {name: {} for name in leds}
    return Built(write_columns(tmp_path / "lab", leds, recordings, **sections))


def white(level, sigma, count=2000, seed=0):
    return np.random.default_rng(seed).normal(level, sigma, count)


@pytest.mark.parametrize(("values", "deviation"), [(NBS14, 91.22945), ([1, -1] * 50, 1.41421)])
def test_the_deviation_at_one_sample(tmp_path, values, deviation):
    first = (
        built(tmp_path, {"rest": log("static", A=values)}).table("allan_curves").row(0, named=True)
    )
    assert (first["tau_s"], first["deviation"]) == pytest.approx((1, deviation), rel=1e-5)
    assert first["lower"] < deviation < first["upper"]


def test_three_seconds_show_white_noise_and_no_random_walk(tmp_path):
    made = built(tmp_path, {"rest": log("static", 100, A=white(5, 0.2, 300))})
    row = made.table("noise_profiles").row(0, named=True)
    assert (row["white_noise"], row["sigma"]) == pytest.approx((0.02, 0.2), rel=0.1)
    assert (row["random_walk"], row["random_walk_identifiable"]) == (None, False)
    messages = [finding["message"] for finding in made.findings("noise_profiles")]
    assert any("random walk is not identifiable" in message for message in messages)


@pytest.mark.parametrize("hop_s", [0.02, 0.1, 0.2])
@pytest.mark.parametrize("lit", [["A"], []])
def test_a_captures_noise_is_that_of_its_samples_whatever_the_overlap(tmp_path, hop_s, lit):
    t = times(200, 1000)
    volts = sines(t, [233], [len(lit)]) + noise(t, 0.1)
    rest = {"role": "static", "sample_rate_hz": 1000, "lit": lit, "columns": {"volts": volts}}
    made = built(
        tmp_path, {"rest": rest}, {"A": {"frequency_hz": 233}}, demodulation={"hop_s": hop_s}
    )
    row = made.table("noise_profiles").row(0, named=True)
    # A Hann window of n samples passes 3 / n of their variance into an amplitude.
    assert row["sigma"] == pytest.approx(0.1 * np.sqrt(3 / 200), rel=0.08)
    if hop_s < 0.2:
        assert row["white_noise"] == pytest.approx(0.1 * np.sqrt(2 / 1000), rel=0.08)
    assert (row["source"], row["random_walk"]) == ("static" if lit else "dark", None)


def test_each_led_takes_the_recording_in_which_it_is_lit(tmp_path):
    dark = white(0.5, 0.01)
    recordings = {
        "first": log("static", A=white(9, 0.3), B=dark, C=dark) | {"lit": ["A"]},
        "second": log("static", A=dark, B=white(4, 0.1), C=dark) | {"lit": ["B"]},
    }
    profiles = built(tmp_path, recordings, "ABC").table("noise_profiles")
    assert profiles["source"].to_list() == ["static", "static", "dark"]
    np.testing.assert_allclose(profiles["sigma"], [0.3, 0.1, 0.01], rtol=0.05)


def test_an_led_on_the_floor_unseen_or_stuck_is_marked_and_not_taken_for_quiet(tmp_path):
    columns = {
        "B": np.maximum(white(15, 1), 15),
        "C": np.full(2000, np.nan),
        "D": np.full(2000, 20),
    }
    rest = log("static", A=white(30, 1), **columns)
    profiles = built(tmp_path, {"rest": rest}, "ABCD", receiver={"rss_floor": 15}).table(
        "noise_profiles"
    )
    assert profiles["source"].to_list() == ["static", "none", "none", "none"]
    assert profiles["sigma"].null_count() == 3


def test_gaps_are_said_and_do_not_count_as_noise(tmp_path):
    rest = log("static", 10, A=white(5, 0.1))
    rest["columns"]["time_s"][1000:] += 30
    made = built(tmp_path, {"rest": rest})
    assert made.kinds("allan_curves") == [("uneven_sampling", None)]
    assert made.table("allan_curves")["terms"][0] == 1998


def test_a_track_is_searched_for_a_rest_only_where_no_static_recording_is_lit(tmp_path):
    walk = log("track", 10, A=white(5, 0.1) + np.maximum(np.arange(2000) - 1200, 0) * 0.05)
    dark = log("static", 10, A=white(0.2, 0.01)) | {"lit": []}
    made = built(tmp_path, {"walk": walk, "dark": dark})
    (still,) = made.findings("allan_curves")
    assert (still["kind"], still["end_s"]) == ("still_stretch", pytest.approx(116, abs=6))
    assert made.table("noise_profiles")["sigma"][0] == pytest.approx(0.1, rel=0.06)
    made = built(tmp_path, {"walk": walk, "rest": log("static", 10, A=white(5, 0.3))})
    assert set(made.table("allan_curves")["recording"]) == {"rest"}


@pytest.mark.parametrize("sensor", ["odometry", "imu"])
def test_another_sensor_vetoes_a_rest_that_the_light_allows(tmp_path, sensor):
    time_s = np.arange(0, 200, 0.05)
    driving, zero = time_s > 120, np.zeros(len(time_s))
    columns = {"x_m": 0.02 * driving * (time_s - 120), "y_m": zero, "yaw_deg": zero}
    if sensor == "imu":
        shaken = white(0, 1, len(time_s)) * np.where(driving, 0.2, 0.01)
        columns = {"ax_m_s2": shaken, "ay_m_s2": zero, "az_m_s2": zero + 9.81}
    (tmp_path / "lab").mkdir()
    pl.DataFrame({"time_s": time_s, **columns}).write_csv(tmp_path / "lab" / "sensor.csv")
    made = built(tmp_path, {"walk": log("track", 10, A=white(5, 0.1)) | {sensor: "sensor.csv"}})
    (still,) = made.findings("allan_curves")
    assert 105 < still["end_s"] < 120.5


@pytest.mark.parametrize("rows", [1, 2, 200])
def test_without_any_rest_every_led_still_has_its_row(tmp_path, rows):
    ramp = 2.0 + np.arange(rows)
    made = built(tmp_path, {"walk": log("track", A=ramp, B=ramp)}, "AB")
    assert made.table("noise_profiles").select("led", "source", "sigma").rows() == [
        ("A", "none", None),
        ("B", "none", None),
    ]


@pytest.mark.parametrize("has_static", [True, False])
def test_the_public_logs_have_their_published_deviations(tmp_path, public_data, has_static):
    campaign = public_campaign("owp", tmp_path)
    with editing(campaign) as manifest:
        kept = "rest" if has_static else "03-05"
        manifest["recordings"] = [r for r in manifest["recordings"] if r["id"] == kept]
    made, published = Built(campaign), [4.25e-3, 2.25e-3, 1.88e-3, 1.73e-3]
    np.testing.assert_allclose(
        made.table("allan_curves").filter(factor=1)["deviation"], published, 0.05
    )
    np.testing.assert_allclose(made.table("noise_profiles")["sigma"], published, 0.05)

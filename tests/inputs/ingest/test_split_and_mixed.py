"""Rates in headers, times over several columns, and files that hold more than one series."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.inputs.ingest.campaigns import capture_of, log_of, truth_of
from vlp_assets.errors import InputError
from vlp_assets.inputs.ingest.channels import read_channels

VALUES = np.sin(np.arange(40)).round(4)


def rows(header, form, count=40):
    return header + "\n" + "".join(form(i) + "\n" for i in range(count))


@pytest.mark.parametrize(
    "header",
    [
        "# Sample rate: 20,000 Hz",
        "# Sample rate: 20 000 Hz",
        "# rate=20k",
        "Sample Rate: 20 KHZ",
        "Sample Rate,20000",
        "Sample Rate (kHz);20",
        "Sampling interval: 50u",
        "dt_us=50",
        "XInc:,5.0E-5\nData:",
    ],
)
def test_a_rate_above_a_single_column(tmp_path, header):
    found = capture_of(tmp_path, {"a.csv": rows(header, lambda i: f"{VALUES[i]:.4f}")})
    assert found.facts["sample_rate_hz"] == pytest.approx(20_000)
    assert_allclose(found.rows["value"], VALUES, rtol=1e-6)


@pytest.mark.parametrize(("rate", "rate_hz"), [("25,000 Hz", 25), ("25.000 Hz", None)])
def test_a_rate_has_the_decimal_mark_of_the_data(tmp_path, rate, rate_hz):
    text = rows(f"Rate: {rate}\na;b", lambda i: f"{VALUES[i]:.4f};0,5".replace(".", ","))
    (tmp_path / "a.csv").write_text(text)
    assert read_channels(tmp_path / "a.csv").sample_rate_hz == rate_hz


def test_settings_above_the_data_are_no_names(tmp_path):
    header = "Sampling Period,5.000e-05,\nMode,Detail,\nWaveform Data,"
    found = capture_of(tmp_path, {"a.csv": rows(header, lambda i: f"{i * 5e-5:e},{VALUES[i]},")})
    assert_allclose(found.rows["value"], VALUES, rtol=1e-6)


@pytest.mark.parametrize(
    ("names", "form", "start_s", "step_s"),
    [
        ("stamp.sec,stamp.nanosec", lambda i: f"{70 + i // 10},{i % 10 * 10**8}", 70, 0.1),
        ("Date,Time,ms", lambda i: f"1970-01-02,00:01:0{i // 10},{i % 10}00", 86460, 0.1),
        ("hour,minute,second", lambda i: f"10,{(50 + i) // 60},{(50 + i) % 60}", 36050, 1),
        ("time_s,exposure_ms", lambda i: f"{i},{i % 7}", 0, 1),
        ("time_s,millis", lambda i: f"{i},{500 + 1000 * i}", 0, 1),
        ("Time (h)", lambda i: f"{i / 100}", 0, 36),
    ],
)
def test_a_time_over_several_columns(tmp_path, names, form, start_s, step_s):
    log = log_of(tmp_path, {"a.csv": rows(f"{names},L1,L2", lambda i: f"{form(i)},{i % 3},7")})
    assert_allclose(log.time_s, start_s + step_s * np.arange(40), rtol=0, atol=1e-6)


@pytest.mark.parametrize(("column", "tags"), [("tag", "ab"), ("id", (1, 2))])
def test_two_tags_in_one_truth_file(tmp_path, column, tags):
    text = rows(f"t,{column},x,y", lambda i: f"{i / 20},{tags[i % 2]},{1 + i / 100},{1 + i % 2}")
    with pytest.raises(InputError, match=f'where = {{ "{column}" = "{tags[0]}" }}'):
        truth_of(tmp_path, {"t.csv": text}, truth="t.csv")
    truth = {"path": "t.csv", "where": {column: tags[1]}}
    assert truth_of(tmp_path, {}, truth=truth).rows["y_m"].to_list() == [2] * 20
    with pytest.raises(InputError, match="where chooses none of its rows"):
        truth_of(tmp_path, {}, truth=truth | {"where": {column: "c"}})


def test_other_records_among_the_readings(tmp_path):
    text = rows("kind,t,L1,L2", lambda i: f"RSS,{i},{30 + i % 3},7" if i % 3 else f"IMU,{i},0.1,9")
    with pytest.raises(InputError, match="take turns between IMU, RSS in kind"):
        log_of(tmp_path, {"a.csv": text})
    log = log_of(tmp_path, {}, file={"path": "a.csv", "where": {"1": "RSS"}})
    assert log.rss[:, 1].tolist() == [7] * 26


def test_a_changing_status_is_one_series(tmp_path):
    text = rows("t,id,fix,L1,L2", lambda i: f"{i},{i % 4},{'ab'[i % 2]},{5 + VALUES[i]},7")
    assert len(log_of(tmp_path, {"a.csv": text}).rss) == 40


def test_readings_of_a_long_survey_stay_with_their_place(tmp_path):
    text = "x,y,led,rss\n0,0,L1,10\n1,0,L1,11\n2,0,L1,12\n2,0,L2,22\n1,0,L2,21\n"
    log = log_of(tmp_path, {"a.csv": text}, role="survey")
    assert_allclose(log.rss, [[10, np.nan], [11, 21], [12, 22]])
    assert truth_of(tmp_path, {"a.csv": text}, role="survey").rows["x_m"].to_list() == [0, 1, 2]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("t,pose.position.x,pose.position.y,twist.linear.x,twist.linear.y", "{t},1.5,2,0,0"),
        ("t,p_RS_x [m],p_RS_y [m],q_RS_w [],q_RS_x [],q_RS_y []", "{t},1.5,2,1,0,0"),
        (
            "PathFileType\t4\t(X/Y/Z)\ta.trc\nDataRate\tNumFrames\tUnits\n10.0\t40\tmm\n"
            "Frame#\tTime\tPD\t\t\n\t\tX1\tY1\tZ1\n",
            "{i}\t{t}\t1500.0\t2000.0\t500.0",
        ),
    ],
    ids=["odometry", "EuRoC", "TRC"],
)
def test_truth_beside_other_quantities(tmp_path, header, form):
    text = rows(header, lambda i: form.format(i=i + 1, t=i / 10))
    found = truth_of(tmp_path, {"t.csv": text}, truth="t.csv").rows
    assert found["time_s", "x_m", "y_m"].row(-1) == pytest.approx((3.9, 1.5, 2))


def test_stops_and_moves_are_one_series(tmp_path):
    def row(i):
        return f"{i},{'rest' if i % 10 else 'move'},{1 + i // 10 / 10 + 0.05 * bool(i % 10)},2"

    found = truth_of(tmp_path, {"t.csv": rows("t,state,x,y", row, 200)}, truth="t.csv")
    assert found.rows.height == 200


def test_a_long_log_has_a_channel_for_each_led(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(rows("time_s,led,rss", lambda i: f"{i // 2 / 10},L{i % 2 + 1},{VALUES[i]}"))
    found = read_channels(path)
    assert (found.names, found.sample_rate_hz) == (["L1", "L2"], 10)
    assert_allclose(found.values, VALUES.reshape(-1, 2))
    path.write_text(rows("time_s,LED,signal", lambda i: f"{i},{VALUES[i]},3"))
    assert read_channels(path).names == ["LED", "signal"]

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.inputs.ingest.campaigns import log_of, read_log, write_one_recording
from vlp_assets.errors import InputError

NAN = np.nan
RSS = [[3, 4], [5, NAN], [7, 8]]


def source(**keys):
    return {"path": "a.csv", **keys}


def timed(times, header="time_s"):
    return {"a.csv": f"{header},L1,L2\n" + "".join(f"{t},{i},9\n" for i, t in enumerate(times))}


@pytest.mark.parametrize(
    "text",
    [
        "time_s,L1,L2\n0,3,4\n0.5,5,\n1,7,8",
        "l2 , TIME (ms),l1,note\n4,0,3,x\nn/a,500,5,\n8,1000,7,y\n",
        "t,RSS L1 [V],rss_L2 [V]\n0,3,4\n0.5,5,NaN\n1,7,8\n",
        "0,3,4\n0.5,5,\n1,7,8\n",
        "Rig,A,night\nms,L1,L2\n0,3,4\n500,5,\n1000,7,8\n",
        "#time_s,L1,L2\n0,3,4\n0.5,5,\n1,7,8\n",
        "T,exposure_ms,time_s,L1,L2\n21,5,0,3,4\n20,5,0.5,5,\n22,5,1,7,8\n",
        "time_s,led,rss\n0,L1,3\n0,L2,4\n0.5,L1,5\n1,L2,8\n1,L1,7\n",
        "time_s,led,rss\n0,L1,3\n0.5,L1,5\n1,L1,7\n0,L2,4\n1,L2,8\n",
        "time_s,led,rss\n0,l1,3\n0.01,l2,4\n0.5,l1,5\n1,l1,7\n1.01,l2,8\n",
        "Time;LED;RSS\n0;L1;3\n0;L2;4\n0;L9;1\n0,5;L1;5\n1;L1;7\n1;L2;8\n",
    ],
)
def test_wide_and_long_logs_give_the_same_grid(tmp_path, text):
    log = log_of(tmp_path, {"a.csv": text})
    assert_array_equal(log.time_s, [0, 0.5, 1])
    assert_array_equal(log.rss, RSS)
    assert log.has_times and not log.connectivity
    assert all(finding.severity == "info" for finding in log.findings)


def test_the_manifest_maps_scales_and_chooses(tmp_path):
    text = "".join(f"{100 * i} 9 {i} {10 * i}\n" for i in range(10))
    file = source(
        columns={"time_s": 1, "L1": 4, "L2": 3},
        time_unit="ms",
        scale={"L1": 0.5},
        offset=1,
        rows={"start": 1, "step": 2},
        clock_offset_s=10,
        span_s=[10.2, 10.7],
    )
    log = log_of(tmp_path, {"a.csv": text}, file=file)
    assert_allclose(log.time_s, [10.3, 10.5, 10.7])
    assert_array_equal(log.rss, [[16, 4], [26, 6], [36, 8]])


@pytest.mark.parametrize(
    "header, keys, linear",
    [("L1 (dBm),L2 (dBm)", {}, [0.01, 1e-4]), ("L1,L2", {"unit": "dBV"}, [0.1, 0.01])],
)
def test_decibels_become_linear(tmp_path, header, keys, linear):
    log = log_of(tmp_path, {"a.csv": f"t,{header}\n0,-20,-40\n"}, file=source(**keys))
    assert_allclose(log.rss, [linear])


@pytest.mark.parametrize(
    "text",
    [
        "t,L1,L2\n0,1,0\n1,1,1\n",
        "t,L1,L2\n0,True,False\n1,TRUE,true\n",
        "t,led\n0,L1\n1,L1\n1,L2\n",
    ],
)
def test_connectivity(tmp_path, text):
    log = log_of(tmp_path, {"a.csv": text})
    assert log.connectivity
    assert_array_equal(log.rss, [[1, 0], [1, 1]])


def test_points_count_an_epoch_in_which_nothing_was_read(tmp_path):
    log = log_of(tmp_path, {"a.csv": "L1,L2\n,\n3,4\n,\n\n7,8\n,\n,\n"}, role="points")
    assert_array_equal(log.rss, [[NAN, NAN], [3, 4], [NAN, NAN], [7, 8]])
    assert_array_equal(log.time_s, [0, 1, 2, 3])
    assert not log.has_times


def test_a_header_of_numbers_is_no_epoch(tmp_path):
    folder = write_one_recording(tmp_path, {"a.csv": "2,1\n4,3\n"}, role="points")
    manifest = folder / "campaign.toml"
    manifest.write_text(manifest.read_text().replace('"L', '"'))
    assert_array_equal(read_log(folder).rss, [[3, 4]])


def test_an_unlit_led_needs_no_column(tmp_path):
    log = log_of(tmp_path, {"a.csv": "L2\n4\n5\n"}, role="static", lit=["L2"], sample_rate_hz=4)
    assert_array_equal(log.rss, [[NAN, 4], [NAN, 5]])
    assert_array_equal(log.time_s, [0, 0.25])


@pytest.mark.parametrize(
    "header, times, keys, expected",
    [
        ("millis", [2**32 - 200, 2**32 - 100, 0, 100], {}, [4294967.096, 0.1]),
        ("t_us", [65000, 65400, 264, 664], {}, [0.065, 0.0004]),
        (
            "tick",
            [800, 900, 0, 100],
            {"columns": {"time_s": 1}, "time_wrap": 1000, "time_unit": 0.01},
            [8, 1],
        ),
        ("time", ["23:59:58", "23:59:59", "00:00:00", "0:00:01"], {}, [86398, 1]),
        ("time", ["11:59:59 AM", "12:00:00 PM", "12:00:01 PM"], {}, [43199, 1]),
        ("time", ["59:58.5", "59:59.5", "00:00.5"], {}, [3598.5, 1]),
        ("time", ["2024-01-01T01:00:00+01:00", "2024-01-01 00:00:02Z"], {}, [1704067200, 2]),
        ("time", ["13/01/2024 00:00:00", "13/01/2024 00:00:02"], {}, [1705104000, 2]),
        ("time", ["01-Jan-2024 00:00:00.5", "01-Jan-2024 00:00:01"], {}, [1704067200.5, 0.5]),
        (
            "time",
            ["01/02/24 00:00:00", "01/02/24 00:00:02"],
            {"time_format": "%m/%d/%y %H:%M:%S"},
            [1704153600, 2],
        ),
        (
            "time",
            ["20240101_000000", "20240101_000002"],
            {"time_format": "%Y%m%d_%H%M%S"},
            [1704067200, 2],
        ),
        ("date,time", ["2024-01-01,23:59:59", "2024-01-02,00:00:01"], {}, [1704153599, 2]),
        ("timestamp", [1704067200000, 1704067200040], {}, [1704067200, 0.04]),
    ],
)
def test_clocks(tmp_path, header, times, keys, expected):
    log = log_of(tmp_path, timed(times, header), file=source(**keys))
    start_s, step_s = expected
    assert_allclose(log.time_s, start_s + step_s * np.arange(len(times)), rtol=0, atol=1e-6)


def test_a_time_out_of_order_is_named_and_no_row_is_lost(tmp_path):
    log = log_of(tmp_path, timed([0, 1, 9999, 3, 4]))
    assert_array_equal(log.time_s, [0, 1, 2, 3, 4])
    assert_array_equal(log.rss[:, 0], [0, 1, 2, 3, 4])
    (finding,) = log.findings
    assert finding.message.startswith("a.csv, row 3: the time 9999 s")
    assert finding.severity == "warning"


def test_repeated_times_are_named_and_spread(tmp_path):
    log = log_of(tmp_path, timed([1, 1, 1, 2]))
    assert_allclose(log.time_s, [1, 4 / 3, 5 / 3, 2])
    assert log.findings[0].message.startswith("a.csv, rows 1 to 3")


def test_whole_numbers_of_an_unstated_unit_are_doubted(tmp_path):
    (finding,) = log_of(tmp_path, timed([0, 100, 200], "time")).findings
    assert "time_unit" in finding.mend


def test_numbered_files_are_joined_in_natural_order(tmp_path):
    files = {"p10.csv": "L2,t,L1\n8,1,7\n", "p2.csv": "0.5,5,\n", "p1.csv": "t,L1,L2\n0,3,4\n"}
    log = log_of(tmp_path, files, file="p*.csv")
    assert_array_equal(log.time_s, [0, 0.5, 1])
    assert_array_equal(log.rss, RSS)


def test_lines_left_out_are_counted(tmp_path):
    text = "boot\nt,L1,L2\n0,3,4\nLOW BATTERY 12\n0.5,5,\nt,L1,L2\n1,7,8\n1.5,9"
    log = log_of(tmp_path, {"a.csv": text})
    assert_array_equal(log.rss, RSS)
    cut, banners = log.findings
    assert cut.kind == "cut_off" and "'1.5,9'" in cut.message
    assert banners.value == 2 and "line 4" in banners.message


def test_a_rare_garbled_row_is_reported_and_keeps_its_epoch(tmp_path):
    files = timed(range(200))
    files["a.csv"] = files["a.csv"].replace("\n7,7,9", "\n7,7?3,9")
    log = log_of(tmp_path, files)
    assert_array_equal(log.rss[6:9], [[6, 9], [NAN, 9], [8, 9]])
    assert "row 8 (line 9)" in log.findings[0].message


@pytest.mark.parametrize(
    "text, keys, message",
    [
        ("", {}, "a.csv: the file is empty"),
        ("some words\nand more\n", {}, "a.csv: has no rows of numbers"),
        ("t,L1,L2\n", {}, "a.csv: has no rows of numbers"),
        ("t,L1,LED2\n0,3,4\n", {}, "no column for LED or channel L2; it has t, L1, LED2"),
        ("t,L1,L2,l2\n0,3,4,5\n", {"columns": {"L1": "L7"}}, "no column L7"),
        ("t,L1,L2,L2\n0,3,4,5\n", {}, "columns 3 and 4 are both called L2"),
        ("t,L1,L2\n0,3,4\n1,abc,4\n2,3,4\n", {}, r"row 2 \(line 3\): 'abc' is not a number"),
        ("t,L1,L2\n0,3,4\nabc,3,4\n2,3,4\n", {}, r"row 2 \(line 3\): 'abc' is not a number"),
        ("t,L1,L2\n0,low,4\n1,high,4\n", {}, "L1 holds 'low', not numbers"),
        ("t,L1,L2\n0,3,4\n1,1,234.5,4\n2,3,4\n", {}, "row 2 .* does not have the 3 cells"),
        ("t,L1,L2\n0,5,3,25,4,5\n", {}, "some commas may mark decimals"),
        ("L1,L2\n3,4\n", {}, "has no times.*sample_rate_hz"),
        ("t,L1,L2\n0,-50,-61\n", {}, 'unit = "dB"'),
        ("t,L1 (V),L2 (mV)\n0,5,61\n", {}, "different units"),
        ("t;L1;L2\n0;1,234;4\n1;987;4\n", {}, "1,234 the comma may mark decimals or thousands"),
        ("t,L1,L2\n01/02/2024 10:00:00,3,4\n", {}, "day or its month first. State time_format"),
        ("t,L1,L2\n45376.5,3,4\n45376.5001,3,4\n", {}, "time_unit = 86400"),
        ("t,L1,L2\n5,3,4\n5,3,4\n", {}, "rows 1 to 2: all have the time 5 s"),
        (
            "t,L1,L2\n40,3,4\n41.1,3,4\n3,3,4\n4,3,4\n",
            {},
            "row 3: time goes back from 41.1 s to 3 s",
        ),
        ("t,L1,L2\n0,3,4\n", {"span_s": [5, 6]}, "span_s keeps none"),
        ("t,L1,L2\n0,3,4\n", {"rows": {"start": 5}}, "rows chooses none"),
        (
            "t,led,rss\n0,1,4\n0,2,4\n",
            {},
            "no rows for LED or channel L1, L2, and has rows for 1, 2",
        ),
        ("t,L1,L2\n0,3,4\n", {"path": "A.csv"}, "A.csv: no such file.*Did you mean a.csv"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=message):
        log_of(tmp_path, {"a.csv": text}, file=source(**keys))

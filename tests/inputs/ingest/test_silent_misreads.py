"""Ordinary files that could pass for something else: each is read right, or refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.inputs.ingest.campaigns import capture_of, log_of, truth_of
from vlp_assets.errors import InputError

TIME_S = np.arange(20) / 10
RSS = np.random.default_rng(0).uniform(10, 99, (20, 2)).round(4)
LOG = pd.DataFrame({"time_s": TIME_S, "L1": RSS[:, 0], "L2": RSS[:, 1]})
UNNAMED = pd.DataFrame(LOG.to_numpy())


def lines(header, form):
    return header + "\n" + "".join(form(*row) + "\n" for row in LOG.to_numpy().tolist())


@pytest.mark.parametrize(
    "text",
    [
        LOG.to_string(),
        LOG.set_axis(range(1, 21)).to_csv(sep=" ", index_label=False),  # R's write.table
        UNNAMED.to_csv(index=False),
        lines("millis(),L1,L2", lambda t, a, b: f"{round(1000 * t)},{a},{b}"),
        lines("time_s,L1,L2", lambda t, a, b: f"{t},{a},{b};"),
    ],
    ids=["printed", "R", "numbered", "millis()", "closing semicolon"],
)
def test_a_log_as_scripts_write_it(tmp_path, text):
    log = log_of(tmp_path, {"a.csv": text})
    assert_allclose(np.column_stack([log.time_s, log.rss]), LOG)


def test_a_first_row_of_0_1_2_among_whole_numbers_is_data(tmp_path):
    log = log_of(tmp_path, {"a.csv": "0,1,2\n1,5,6\n2,3,4\n3,7,8\n"})
    assert log.rss[0].tolist() == [1, 2]


def test_a_series_from_pandas_gains_no_sample(tmp_path):
    found = capture_of(tmp_path, {"a.csv": UNNAMED[1].rename(None).to_csv()}, sample_rate_hz=1000)
    assert_allclose(found.rows["value"], RSS[:, 0], rtol=1e-6)


def test_positions_under_row_numbers(tmp_path):
    text = pd.DataFrame(RSS[:5] / 20, columns=["x", "y"]).to_string()
    files = {"a.csv": "L1,L2\n" + "3,4\n" * 5, "t.csv": text}
    found = truth_of(tmp_path, files, role="points", truth="t.csv")
    assert_allclose(found.rows["x_m", "y_m"], RSS[:5] / 20)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (LOG[:10].to_csv() + LOG[10:].iloc[:, [0, 2, 1]].to_csv(), "line 12: the names come again"),
        (lines("t_ms;L1;L2", lambda t, a, b: f"{1000 * t + 5000:,.0f};{a};{b}"), "or thousands"),
        ("t,L1,L2\n0,950m,3\n1,1.05,3\n2,980m,4\n", "milli or metres"),
        (lines("t,L1,L2", lambda t, a, b: f"{739336.5 + t / 86400},{a},{b}"), "time_unit = 86400"),
    ],
    ids=["joined", "thousands", "prefix", "datenum"],
)
def test_what_is_ambiguous_is_refused(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        log_of(tmp_path, {"a.csv": text})


@pytest.mark.parametrize("placeholder", ["-999", "-9999.0", "9.9E+37"])
def test_a_placeholder_is_no_reading(tmp_path, placeholder):
    log = log_of(tmp_path, {"a.csv": f"t,L1,L2\n0,3,4\n1,{placeholder},6\n2,7,8\n"})
    assert_allclose(log.rss, [[3, 4], [np.nan, 6], [7, 8]])


@pytest.mark.parametrize(
    ("rows", "x_m"),
    [
        (["1,1,1", "0,0,0", "2,1,1", "3,2,1"], [1, np.nan, 2, 3]),
        (["1,1,1", "-9999,-9999,-9999", "2,1,1", "3,2,1"], [1, np.nan, 2, 3]),
        (["0,0,0", "1,0,0", "2,1,0", "3,2,0"], [0, 1, 2, 3]),
    ],
)
def test_a_lost_marker_is_no_position_but_the_origin_is(tmp_path, rows, x_m):
    text = "t,x,y,z\n" + "".join(f"{t},{row}\n" for t, row in enumerate(rows))
    assert_allclose(truth_of(tmp_path, {"t.csv": text}, truth="t.csv").rows["x_m"], x_m)


def test_a_unit_written_onto_the_axis(tmp_path):
    found = truth_of(tmp_path, {"t.csv": "t,Xcm,Ycm\n0,150,250\n1,160,260\n"}, truth="t.csv")
    assert_allclose(found.rows["x_m"], [1.5, 1.6])


def test_two_positions_of_one_name_are_refused(tmp_path):
    with pytest.raises(InputError, match="both called x"):
        truth_of(tmp_path, {"t.csv": "t,x,y,x,y\n0,1,1,2,2\n1,1,1,2,2\n"}, truth="t.csv")


@pytest.mark.parametrize(
    ("last_reading", "last_truth", "x_m"), [(",", "3,3", [1, 2]), ("7,8", ",", [1, 2, np.nan])]
)
def test_an_empty_last_row_does_not_upset_matching_by_row(tmp_path, last_reading, last_truth, x_m):
    files = {
        "a.csv": f"L1,L2\n3,4\n5,6\n{last_reading}\n",
        "t.csv": f"x_m,y_m\n1,1\n2,2\n{last_truth}\n",
    }
    assert_allclose(truth_of(tmp_path, files, role="points", truth="t.csv").rows["x_m"], x_m)


def stamped(header, stamps):
    return {"a.csv": f"{header}\n" + "".join(f"{stamp},3,4\n" for stamp in stamps)}


def mends(findings):
    return " ".join(finding.mend for finding in findings if finding.severity == "warning")


def keyed(**keys):
    return {"file": {"path": "a.csv", **keys}}


@pytest.mark.parametrize(
    ("name", "stamps", "keys", "time_s"),
    [
        ("time", ["2:23 PM", "2:24 PM"], {}, [51780, 51840]),
        ("time (hh:mm)", ["23:58", "23:59", "00:00"], {}, [86280, 86340, 86400]),
        ("time (mm:ss)", ["14:23", "14:24"], {}, [863, 864]),
        ("time", ["34:23", "34:24"], {}, [2063, 2064]),
        ("date,time", ["1970-01-02,00:01", "1970-01-02,00:02"], {}, [86460, 86520]),
        ("time", ["14:23", "14:24"], {"sample_rate_hz": 1 / 60}, [51780, 51840]),
        ("time", ["14:23", "14:24"], keyed(time_format="%H:%M"), [51780, 51840]),
        ("time", ["14:23", "14:24"], keyed(time_format="%M:%S"), [863, 864]),
        ("time", [142359.0, 142359.5, 142400.0], {}, [51839, 51839.5, 51840]),
        ("time", [235958, 235959, "000000"], {}, [86398, 86399, 86400]),
        ("hhmmss", [92301, 92302], {}, [33781, 33782]),
        ("time", [92301, 92302], keyed(time_format="%H%M%S"), [33781, 33782]),
        ("time", [58, 59, 100], keyed(time_unit="s"), [58, 59, 100]),
        ("time", [0.5, 50.5, 100.5, 150.5], {}, [0.5, 50.5, 100.5, 150.5]),
        ("# time in ms\ntime", [0, 2], {}, [0, 0.002]),
        ("Walk 3, timestamps are in microseconds\nt", [0, 2], {}, [0, 2e-6]),
        ("# units: ms, V\nt", [0, 2], {}, [0, 0.002]),
        ("# time in ms\ntime_s", [0, 2], {}, [0, 2]),
        ("# exposure time in ms\n# on time (ms): 5\nt", [0, 2], {}, [0, 2]),
    ],
)
def test_times_that_the_file_or_a_key_settles(tmp_path, name, stamps, keys, time_s):
    log = log_of(tmp_path, stamped(f"{name},L1,L2", stamps), **keys)
    assert_allclose(log.time_s, time_s, rtol=1e-12)
    assert not mends(log.findings)


@pytest.mark.parametrize(
    ("name", "stamps", "key"),
    [
        ("time", ["14:23", "14:24"], '"%H:%M"'),
        ("time", [*range(142340, 142350), 142405], '"%H%M%S"'),
        ("# time in ms\n# time in s\nt", [0, 2], "time_unit"),
    ],
)
def test_times_in_doubt_name_their_key(tmp_path, name, stamps, key):
    assert key in mends(log_of(tmp_path, stamped(f"{name},L1,L2", stamps)).findings)


@pytest.mark.parametrize(
    ("header", "x_m", "warns"),
    [
        ("# units: mm\nt,x,y", 0.002, False),
        ("# positions in cm", 0.02, False),
        ("# time in s, x, y in mm\nt,x,y", 0.002, False),
        ("# units: mm\nt,x_m,y_m", 2, False),
        ("# positions in [mm]\nt,x,y", 0.002, False),
        ("# data in\nt,x,y", 2, False),
        ("# LED positions in mm\nt,x,y", 2, False),
        ("# units: mm\n# positions in cm\nt,x,y", 2, True),
    ],
)
def test_a_length_unit_in_a_comment(tmp_path, header, x_m, warns):
    found = truth_of(tmp_path, {"t.csv": f"{header}\n0,2,3\n1,2,3\n"}, truth="t.csv")
    assert_allclose(found.rows["x_m"], x_m)
    assert bool(mends(found.findings)) == warns


@pytest.mark.parametrize(
    ("first", "values", "samples", "warns"),
    [
        (40, RSS.ravel(), 40, False),
        (40, 500 + np.arange(40) % 7, 40, False),
        (0, 500 + RSS.ravel(), 40, False),
        (0, np.arange(40) % 5 / 2 - 1, 40, False),
        (0, np.sin(np.arange(1, 41)), 41, True),
        (5000, RSS.ravel(), 41, True),
        (0, np.arange(40) % 7, 41, False),
        (50, RSS.ravel(), 41, False),
    ],
)
def test_a_lone_number_above_one_column(tmp_path, first, values, samples, warns):
    text = "".join(f"{value}\n" for value in [first, *values.tolist()])
    found = capture_of(tmp_path, {"a.csv": text}, sample_rate_hz=1000)
    assert_allclose(found.rows["value"], [first, *values][-samples:], rtol=1e-6)
    assert ("skip_lines = 1" in mends(found.findings)) == warns


@pytest.mark.parametrize("truth_end", ["", ",\n", "4,4\n5,5\n", "4,4\n,\n,\n,\n"])
def test_empty_rows_keep_epochs_and_truth_in_step(tmp_path, truth_end):
    files = {"a.csv": "L1,L2\n3,4\n,\n5,6\n,\n,\n", "t.csv": f"x,y\n1,1\n2,2\n3,3\n{truth_end}"}
    found = truth_of(tmp_path, files, role="points", truth="t.csv")
    assert found.rows["time_s", "x_m"].rows() == [(0, 1), (1, 2), (2, 3)]
    assert_allclose(log_of(tmp_path, files, role="points").rss[:, 0], [3, np.nan, 5])


@pytest.mark.parametrize(
    ("cells", "recording", "found"),
    [
        (",", {}, [("dead_led", "warning")]),
        ("0,0", {}, [("dead_led", "warning")]),
        ("0,0", {"lit": []}, []),
        ("3,", {}, [("columns", "info")]),
        ("3,", {"lit": ["L1"]}, []),
    ],
)
def test_a_log_without_light_says_so(tmp_path, cells, recording, found):
    text = lines("time_s,L1,L2", lambda t, a, b: f"{t},{cells}")
    log = log_of(tmp_path, {"a.csv": text}, **recording)
    assert [(finding.kind, finding.severity) for finding in log.findings] == found


def test_a_survey_as_two_matrices(tmp_path):
    np.savez(tmp_path / "s.npz", pos=RSS / 20, rss=RSS)
    assert_allclose(log_of(tmp_path, {}, role="survey", file="s.npz").rss, RSS)
    assert_allclose(
        truth_of(tmp_path, {}, role="survey", file="s.npz").rows["x_m", "y_m"], RSS / 20
    )


def test_numbered_columns_go_by_their_numbers(tmp_path):
    log = log_of(tmp_path, {"a.csv": lines("time_s,LED2,LED1", lambda t, a, b: f"{t},{b},{a}")})
    assert_allclose(log.rss, RSS)
    with pytest.raises(InputError, match="has no column for LED or channel L1, L2"):
        log_of(tmp_path, {"a.csv": lines("time_s,LED0,LED1", lambda t, a, b: f"{t},{a},{b}")})


@pytest.mark.parametrize("names", ["x,y,gt_x,gt_y", "x,y,x_true,y_true", "tx_x,tx_y,rx_x,rx_y"])
def test_a_log_with_two_positions_is_scored_by_the_true_one(tmp_path, names):
    text = lines(f"time_s,{names},L1,L2", lambda t, a, b: f"{t},4,4,1,2,{a},{b}")
    assert truth_of(tmp_path, {"a.csv": text}).rows["x_m", "y_m"].row(0) == (1, 2)


def test_an_unused_height_is_named(tmp_path):
    found = truth_of(tmp_path, {"t.csv": "t,x,y,height\n0,1,2,1\n1,1,2,2\n"}, truth="t.csv")
    assert 'columns = { z_m = "height" }' in found.findings[0].message

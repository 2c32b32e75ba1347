"""Ordinary files that could pass for something else: each is read right, or refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.ingest.campaigns import capture_of, log_of, truth_of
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

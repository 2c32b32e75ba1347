"""Write, vary, read back; corrupt, and get a clear error."""

import csv
import gzip
import io
import traceback

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.inputs.ingest.campaigns import log_of, truth_of
from tests.inputs.readers.test_binary_formats import WRITERS, written
from tests.inputs.readers.test_instrument_layouts import LAYOUTS
from vlp_assets.errors import InputError
from vlp_assets.inputs.drafting.inspection import inspect_file

TITLES = ["Messung Büro 3", "# run 7", "Exported by: Logger 2.1", "", "Operator{0}Ana"]


@st.composite
def savings(draw):
    """A function that saves names and rows of numbers in some ordinary way."""

    def one_of(*choices):
        return draw(st.sampled_from(choices))

    separator = one_of(",", ";", "\t", "|")
    quoting = one_of(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    decimal = one_of(".", ",") if separator != "," or quoting == csv.QUOTE_ALL else "."
    number = one_of("{!r}", "{:.6f}", "{:.9E}", "{:+.5f}")
    missing = one_of("", "NaN", "#N/A", "null")
    spelling = one_of(str, str.upper, str.lower, " {} ".format)
    unit_style = one_of("{} ({})", "{} [{}]", "{}_{}", "{}/{}", "row")
    titles = draw(st.lists(st.sampled_from(TITLES), max_size=3))
    padding, trailing = one_of("", " "), one_of([], [""])
    empty_row, line_end = one_of(None, [], [""] * 3), one_of("\n", "\r\n", "\r")
    encoding = one_of("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
    order, is_packed, has_last_end = one_of(1, -1), draw(st.booleans()), draw(st.booleans())

    def save(names, units, values):
        names = [spelling(name) for name in names]
        pairs = zip(names, units, strict=True)
        head = [names, units] if unit_style == "row" else [[unit_style.format(*p) for p in pairs]]
        rows = [
            [
                missing if np.isnan(v) else padding + number.format(v).replace(".", decimal)
                for v in row
            ]
            for row in values.tolist()
        ]
        rows = [row[::order] + trailing for row in head + rows]
        if empty_row is not None:
            rows.insert(len(head) + 1, empty_row)
        file = io.StringIO()
        file.writelines(title.format(separator) + line_end for title in titles)
        csv.writer(file, delimiter=separator, quoting=quoting, lineterminator=line_end).writerows(
            rows
        )
        text = file.getvalue() if has_last_end else file.getvalue().removesuffix(line_end)
        return gzip.compress(text.encode(encoding)) if is_packed else text.encode(encoding)

    return save


def table(seed, rows, largest):
    random = np.random.default_rng(seed)
    values = random.uniform(0, largest, (rows, 2)).round(4)
    values[1:][random.random((rows - 1, 2)) < 0.1] = np.nan
    return np.cumsum(random.integers(1, 50, rows)), values


@settings(max_examples=100)
@given(savings(), st.integers(0, 99), st.integers(2, 40))
def test_a_log_reads_back(tmp_path_factory, save, seed, rows):
    time_ms, rss = table(seed, rows, 2000)
    content = save(["Time", "L1", "L2"], ["ms", "mV", "mV"], np.column_stack([time_ms, rss]))
    log = log_of(tmp_path_factory.getbasetemp() / "log", {"a.csv": content})
    assert_allclose(log.time_s, time_ms / 1000)
    assert_array_equal(log.rss, rss)
    assert [finding.message for finding in log.findings if finding.severity == "warning"] == []


@settings(max_examples=60)
@given(savings(), st.integers(0, 99), st.integers(2, 40))
def test_truth_reads_back(tmp_path_factory, save, seed, rows):
    time_s, position_cm = table(seed, rows, 500)
    content = save(["t", "x", "y"], ["s", "cm", "cm"], np.column_stack([time_s, position_cm]))
    found = truth_of(tmp_path_factory.getbasetemp() / "truth", {"t.csv": content}, truth="t.csv")
    position_cm[np.isnan(position_cm).any(axis=1)] = np.nan
    assert_allclose(found.rows[:, :3].to_numpy(), np.column_stack([time_s, position_cm / 100]))


@st.composite
def corruptions(draw, contents):
    content = bytearray(draw(st.sampled_from(contents)))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, min(len(content), 600)))
        junk = draw(
            st.binary(max_size=4) | st.sampled_from([b'"', b"\n", b",", b"-", b"e999", b":"])
        )
        content[start : start + draw(st.integers(0, 30))] = junk
    return bytes(content[: draw(st.none() | st.integers(0, len(content)))])


def check_read_or_refused(path, content):
    path.write_bytes(content)
    try:
        found = inspect_file(path)
    except InputError as error:
        assert str(error).startswith(str(path))
        return error
    assert found.samples > 0
    assert found.sample_rate_hz is None or 0 < found.sample_rate_hz < np.inf
    return None


@settings(max_examples=250)
@given(corruptions([text.encode() for text, *_ in LAYOUTS.values()]))
def test_corrupt_text_is_read_or_clearly_refused(tmp_path_factory, content):
    error = check_read_or_refused(tmp_path_factory.getbasetemp() / "corrupt.csv", content)
    # Only other libraries' errors may reach the catch-all: the sniffer's own would be bugs.
    if error is not None and error.__cause__ is not None:
        raised_in = traceback.extract_tb(error.__cause__.__traceback__)[-1].filename
        assert "vlp_assets" not in raised_in
        assert not isinstance(error.__cause__, pl.exceptions.PolarsError)


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=80)
@given(corruptions([written(format) for format in WRITERS if format != "excel"]))
def test_corrupt_binary_is_read_or_clearly_refused(tmp_path_factory, content):
    check_read_or_refused(tmp_path_factory.getbasetemp() / "corrupt.mat", content)

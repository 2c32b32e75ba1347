import gzip
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.inputs.ingest.campaigns import capture_of
from vlp_assets.errors import InputError
from vlp_assets.inputs.ingest.captures import CaptureRows
from vlp_assets.inputs.ingest.sources import OpenSource
from vlp_assets.inputs.readers import streams

CODES = np.random.default_rng(0).integers(1500, 1700, 6000)
SAMPLES = np.arange(len(CODES))


def lines(*columns, header=""):
    return {
        "a.csv": header
        + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    }


@pytest.fixture(params=[1 << 22, 1 << 14], ids=["one block", "many blocks"])
def blocks(request, monkeypatch):
    monkeypatch.setattr(streams, "CHUNK_BYTES", request.param)


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(map(str, CODES)),
        "sample\r\n" + "\r\n".join(map(str, CODES)),
        ",".join(map(str, CODES)),
        "# one line\n" + "; ".join(map(str, CODES)) + ";\n",
        str(CODES.tolist()),
        " ".join(map(str, CODES)) + "\n",
        lines(SAMPLES + 1, CODES)["a.csv"],
        lines(SAMPLES, CODES, header="sample,value\n")["a.csv"],
        lines(SAMPLES % 256, CODES, header="counter,adc\n")["a.csv"],
        gzip.compress("\n".join(map(str, CODES)).encode("utf-16")),
    ],
    ids=[
        "column",
        "named",
        "line",
        "spaced",
        "list",
        "spaces",
        "indexed",
        "sample",
        "counter",
        "gzip",
    ],
)
def test_a_capture_without_times(tmp_path, blocks, text):
    found = capture_of(tmp_path, {"a.csv": text}, sample_rate_hz=2000)
    assert_array_equal(found.rows["value"], CODES)
    assert_array_equal(found.rows["sample"], SAMPLES)
    assert (found.facts["sample_rate_hz"], found.facts["start_s"]) == (2000, 0)
    assert all(finding.severity == "info" for finding in found.findings)


STAMPS = {
    "exact": lambda t: t,
    "Unix": lambda t: t + 1.7e9,
    "rounded": lambda t: t.round(5),
    "coarser than a step": lambda t: t.round(3),
    "five digits": lambda t: [f"{value + 9.9:.5g}" for value in t],
    "late": lambda t: t + np.random.default_rng(1).uniform(0, 0.4, len(t)) / 12000,
    "one very late": lambda t: t + (np.arange(len(t)) == 700) * 0.9 / 12000,
}


@pytest.mark.parametrize("stamps", STAMPS)
def test_rough_stamps_drop_no_sample(tmp_path, blocks, stamps):
    found = capture_of(tmp_path, lines(STAMPS[stamps](SAMPLES / 12000), CODES))
    assert_array_equal(found.rows["sample"], SAMPLES)
    assert found.facts["sample_rate_hz"] == pytest.approx(12000, rel=2e-4)
    assert found.kinds == []


@pytest.mark.parametrize("stamps", ["exact", "Unix", "rounded"])
def test_dropped_samples_leave_holes(tmp_path, blocks, stamps):
    kept = np.delete(SAMPLES, [100, *range(2000, 2700), 5000, 5002])
    found = capture_of(tmp_path, lines(STAMPS[stamps](kept / 12000), CODES[kept]))
    assert_array_equal(found.rows["sample"], kept)
    assert found.facts["sample_rate_hz"] == 12000
    (finding,) = found.findings
    assert (finding.kind, finding.value) == ("dropped_samples", 703)
    assert finding.start_s - found.facts["start_s"] == pytest.approx(100 / 12000, abs=1e-6)


def test_missing_values_leave_holes(tmp_path):
    found = capture_of(tmp_path, {"a.csv": 'v\nNaN\n1\n""\n2\n9.9e37\n3\n'}, sample_rate_hz=1000)
    assert found.rows.rows() == [(0, 1), (2, 2), (4, 3)]
    assert found.facts["start_s"] == 0.001


def test_a_wrapping_microsecond_counter(tmp_path, blocks):
    found = capture_of(
        tmp_path, lines((SAMPLES * 500 + 60_000) % 2**16, CODES), sample_rate_hz=2000
    )
    assert_array_equal(found.rows["sample"], SAMPLES)
    assert (found.facts["sample_rate_hz"], found.facts["start_s"]) == (2000, 0.06)


def test_a_glitch_in_the_times_loses_no_sample(tmp_path):
    found = capture_of(tmp_path, lines(np.where(SAMPLES == 2, 9999, SAMPLES / 1000), CODES))
    assert_array_equal(found.rows["sample"], SAMPLES)
    assert "row 3" in found.findings[0].message


def test_three_samples_around_zero(tmp_path):
    found = capture_of(tmp_path, {"a.csv": "-1e-3,5\n0.0e+00,6\n1e-3,7\n"})
    assert (found.facts["samples"], found.facts["sample_rate_hz"]) == (3, 1000)
    assert found.facts["start_s"] == -1e-3


@pytest.mark.parametrize(
    "text, last",
    [
        (",".join(map(str, CODES)) + ",16", CODES[-1]),
        ("1.250\n2.500\n3.125\n4.750\n5.500\n6.2", 5.5),
        ("1.5e-03\n2.5e-03\n3.5e-03\n4.5e-03\n5.5e-0", 4.5e-3),
        ("1.5\n2.25\n3e", 2.25),
        ("".join(f"{i / 97}\n" for i in range(1, 40)) + "0.4", 39 / 97),
    ],
    ids=["codes", "decimals", "exponent", "bare e", "all digits"],
)
def test_a_cut_last_number_is_reported_and_left_out(tmp_path, text, last):
    found = capture_of(tmp_path, {"a.csv": text}, sample_rate_hz=1000)
    assert (found.rows["value"][-1], found.kinds) == (last, ["cut_off"])


def test_fewer_rows_than_the_header_states_are_reported(tmp_path):
    found = capture_of(tmp_path, {"a.csv": "#Sample rate: 1000Hz\n#Samples: 8192\n1\n2\n"})
    assert (found.facts["samples"], found.kinds) == (2, ["cut_off"])


@pytest.mark.parametrize("channel", ["ch 2", 2])
def test_a_channel_a_span_and_a_scale(tmp_path, blocks, channel):
    files = lines(SAMPLES / 1000, SAMPLES, CODES, header="t,CH1,CH2\n")
    file = {"path": "a.csv", "channel": channel, "span_s": [2, 3], "scale": 2, "unit": "mV"}
    found = capture_of(tmp_path, files, file=file)
    assert_array_equal(found.rows["value"], 2 * CODES[2000:3001])
    assert (found.rows["sample"][0], found.facts["start_s"], found.facts["unit"]) == (0, 2, "mV")


def test_numbered_files_continue_each_other(tmp_path):
    files = {
        f"c{n}.csv": f"X,CH1,Start,Increment\nSequence,Volt,0,1e-3\n0,{n}\n1,{n}\n" for n in (9, 10)
    }
    found = capture_of(tmp_path, files, file={"path": "c*.csv", "ignore_times": True})
    assert found.rows.rows() == [(0, 9), (1, 9), (2, 10), (3, 10)]
    assert found.facts["sample_rate_hz"] == 1000


@pytest.mark.parametrize(
    "text, message",
    [
        ("1\n2\n", "sample_rate_hz"),
        ("t,CH1,CH2\n0,1,2\n", r"2 channels \(CH1, CH2\).*\n.*channel = 1"),
        ("time_s\n0\n1\n", "no channel beside its times"),
        ("t,v\n4,1\n5,1\n6,1\n0,1\n1,1\n2,1\n", "row 4: time goes back"),
        ("t,v\n0,1\n.001,1\n.002,1\n1.7e9,1\n", "row 4: time jumps"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        capture_of(tmp_path, {"a.csv": text})


@pytest.mark.parametrize("separator", [b"\n", b","], ids=["column", "line"])
def test_memory_does_not_follow_the_length(tmp_path, monkeypatch, separator):
    monkeypatch.setattr(streams, "CHUNK_BYTES", 1 << 20)
    peaks = []
    for millions in (2, 6):
        (tmp_path / "a.csv").write_bytes((b"1234" + separator) * (millions * 10**6))
        tracemalloc.start()
        capture = CaptureRows(OpenSource.of_file(tmp_path / "a.csv", 20_000))
        assert sum(len(value) for _, value in capture) == millions * 10**6
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]

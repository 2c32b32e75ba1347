import json

import pytest


@pytest.fixture
def nbs14(tmp_path):
    path = tmp_path / "nbs14.txt"
    path.write_text("892\n809\n823\n798\n671\n644\n883\n903\n677\n")
    return path


def test_without_times_a_sample_is_a_second_and_that_is_said(nbs14, command):
    _, out, said = command("allan", nbs14, "--kind", "adev", "--factors", "1,2,50", "--json")
    rows = [(r["factor"], r["tau_s"], r["deviation"], r["terms"]) for r in json.loads(out)]
    assert rows == [(1, 1, pytest.approx(91.22945), 8), (2, 2, pytest.approx(115.8082), 3)]
    assert "one second" in said
    assert "factor 50" in said


def test_a_stated_rate_and_the_plain_table(nbs14, command):
    _, out, said = command("allan", nbs14, "--sample-rate", 4)
    assert out.splitlines()[2].split()[-6:-3] == ["1", "0.25", "91.22945"]
    assert not said


def test_each_channel_of_a_log_with_a_gap_and_an_empty_cell(tmp_path, command):
    rows = [f"{t / 10},{(-1) ** t},{'' if t == 3 else 2}" for t in (*range(8), *range(20, 28))]
    (tmp_path / "log.csv").write_text("\n".join(["time_s,L1,L2", *rows]))
    _, out, said = command("allan", tmp_path / "log.csv", "--factors", "1", "--json")
    rows = [(r["channel"], r["tau_s"], r["deviation"], r["terms"]) for r in json.loads(out)]
    step = pytest.approx(0.1)
    assert rows == [("L1", step, pytest.approx(2**0.5), 14), ("L2", step, 0, 12)]
    assert "gaps" in said
    assert "missing reading(s) of L2" in said


@pytest.mark.parametrize(
    "option", ["--kind=tdev", "--factors=1,x", "--factors=0", "--factors=99", "--sample-rate=-1"]
)
def test_a_bad_option_is_named(nbs14, option, refusal):
    assert option.split("=")[0] in refusal("allan", nbs14, option)

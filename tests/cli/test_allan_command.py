import json

import pytest
from typer.testing import CliRunner

from vlp_assets.cli.main import app
from vlp_assets.errors import InputError


@pytest.fixture
def nbs14(tmp_path):
    path = tmp_path / "nbs14.txt"
    path.write_text("892\n809\n823\n798\n671\n644\n883\n903\n677\n")
    return path


def allan(*arguments):
    return CliRunner().invoke(app, ["allan", *map(str, arguments)], catch_exceptions=False)


def test_without_times_a_sample_is_a_second_and_that_is_said(nbs14):
    result = allan(nbs14, "--kind", "adev", "--factors", "1,2,50", "--json")
    rows = [
        (r["factor"], r["tau_s"], r["deviation"], r["terms"]) for r in json.loads(result.stdout)
    ]
    assert rows == [(1, 1, pytest.approx(91.22945), 8), (2, 2, pytest.approx(115.8082), 3)]
    assert "one second" in result.stderr
    assert "factor 50" in result.stderr


def test_a_stated_rate_and_the_plain_table(nbs14):
    result = allan(nbs14, "--sample-rate", 4)
    assert result.stdout.splitlines()[1].split()[-6:-3] == ["1", "0.25", "91.22945"]
    assert not result.stderr


def test_each_channel_of_a_log_with_a_gap_and_an_empty_cell(tmp_path):
    rows = [f"{t / 10},{(-1) ** t},{'' if t == 3 else 2}" for t in (*range(8), *range(20, 28))]
    (tmp_path / "log.csv").write_text("\n".join(["time_s,L1,L2", *rows]))
    result = allan(tmp_path / "log.csv", "--factors", "1", "--json")
    rows = [
        (r["channel"], r["tau_s"], r["deviation"], r["terms"]) for r in json.loads(result.stdout)
    ]
    step = pytest.approx(0.1)
    assert rows == [("L1", step, pytest.approx(2**0.5), 14), ("L2", step, 0, 12)]
    assert "gaps" in result.stderr
    assert "missing reading(s) of L2" in result.stderr


@pytest.mark.parametrize(
    "option", ["--kind=tdev", "--factors=1,x", "--factors=0", "--factors=99", "--sample-rate=-1"]
)
def test_a_bad_option_is_named(nbs14, option):
    with pytest.raises(InputError, match=option.split("=")[0]):
        allan(nbs14, option)

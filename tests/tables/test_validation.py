import numpy as np
import polars as pl
import pytest

from vlp_assets.errors import InvalidTable
from vlp_assets.tables.keys import file_name
from vlp_assets.tables.models.results import Trajectories
from vlp_assets.tables.validation import validated

ROW = {"method": ["a"], "epoch": [0], "time_s": [0.0], "layout": [""], "cov_xx_m2": [1.0]}


@pytest.mark.parametrize("kind", [pl.DataFrame, pl.LazyFrame])
@pytest.mark.parametrize(
    "change",
    [{"cov_xx_m2": [-1.0]}, {"x_m": [np.inf]}, {"time_s": [np.nan]}, {"speed": [1.0]}],
    ids=["negative variance", "infinity", "missing time", "unknown column"],
)
def test_bad_rows_are_rejected(kind, change, monkeypatch):
    monkeypatch.setenv("PANDERA_VALIDATION_DEPTH", "SCHEMA_ONLY")
    with pytest.raises(InvalidTable, match=next(iter(change))):
        validated(Trajectories, kind(ROW | change), "walk")


def test_rows_are_conformed_to_the_model():
    rows = validated(Trajectories, pl.LazyFrame(ROW | {"x_m": [np.nan]}), "walk")
    assert rows.columns[:3] == ["recording", "method", "epoch"]
    assert rows.select("recording", "x_m", "cov_xx_m2").row(0) == ("walk", None, 1.0)


def test_file_names_are_safe_and_distinct():
    ids = ["walk", "Walk", "../walk", "_walk", ".walk", "wälk", "步行", "", "a" * 999, "a/b", "a-b"]
    names = [file_name(text, None) for text in ids]
    assert len({name.lower() for name in names}) == len(ids)
    for name in names:
        assert name[0].isalnum() and name.isascii() and "/" not in name and len(name) < 100

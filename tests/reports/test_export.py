import csv

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.io import loadmat

from tests.reports.reading import HOSTILE
from vlp_assets.errors import InputError, StoreError
from vlp_assets.reports.export import _safe_name, _write_csv, export


def test_csv_holds_every_table_but_the_captures_with_exact_numbers(store, tmp_path):
    names = {path.stem for path in export(store, "lab", "csv", tmp_path)}
    assert names == set(store.table_names()) - {"captures"}
    stored = store.table("trajectories", "lab").drop("campaign").collect()
    read = pl.read_csv(tmp_path / "trajectories.csv", schema=stored.schema)
    assert read["recording"][0] == f"'{HOSTILE}"
    read = read.with_columns(pl.col(pl.String).str.strip_prefix("'"))
    assert_frame_equal(read, stored, check_exact=True)


def test_names_that_a_spreadsheet_would_run_or_change_are_marked_as_text(tmp_path):
    marked = ["=1+1", "+a", "-a", "@SUM(A1)", " =1", "\tx", "'q", "007", "03-05", "1e3", "1.10"]
    plain = ["walk", "185427", "L1+L2", 'a,"b"\nc', "é", "2nd run"]
    frame = pl.LazyFrame({"name": marked + plain, "value": -1.5})
    with _write_csv(frame, tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows] == [f"'{name}" for name in marked] + plain
    assert {row["value"] for row in rows} == {"-1.5"}


def test_evo_loads_the_tum_files_and_finds_our_error(store, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings there on import
    from evo.core import metrics, sync
    from evo.tools.file_interface import read_tum_trajectory_file

    paths = export(store, "lab", "tum", tmp_path / "out")
    assert {path.parent for path in paths} == {tmp_path / "out"}
    poses = {path.stem.rsplit("_", 1)[1]: read_tum_trajectory_file(path) for path in paths}
    assert set(poses) == {"default", "least-squares", "proximity", "truth"}
    assert all(pose.check()[0] for pose in poses.values())
    error = metrics.APE(metrics.PoseRelation.translation_part)
    error.process_data(sync.associate_trajectories(poses["truth"], poses["default"], max_diff=0.06))
    ours = store.table("accuracy", "lab").filter(method="default").collect()["rmse_m"].item()
    assert error.get_statistic(metrics.StatisticsType.rmse) == pytest.approx(ours, rel=0.1)


def test_matlab_gets_a_struct_of_columns(store, tmp_path):
    tables = ["trajectories", "findings", "attitudes"]
    assert len(export(store, "lab", "mat", tmp_path, tables)) == 3
    fields = loadmat(tmp_path / "trajectories.mat", simplify_cells=True)["trajectories"]
    stored = store.table("trajectories", "lab").collect()
    np.testing.assert_array_equal(fields["vx_m_s"], stored["vx_m_s"].to_numpy())
    methods = fields["method_names"][fields["method"].astype(int) - 1]
    assert methods.tolist() == stored["method"].to_list()
    assert fields["recording_names"] == HOSTILE


def test_file_names_are_plain_and_never_the_same():
    taken = set()
    names = [_safe_name(name, taken) for name in ("../a b_x", "A/b_x", "歩く_x", "走る_x")]
    assert names == ["a-b_x", "A-b_x-2", "_x", "_x-2"]


def test_a_bad_request_writes_nothing(store, tmp_path):
    (tmp_path / "truth.csv").write_text("mine")
    with pytest.raises(InputError, match="not an empty folder"):
        export(store, "lab", "csv", tmp_path)
    with pytest.raises(StoreError, match="no campaign 'lba'"):
        export(store, "lba", "csv", tmp_path / "out")
    with pytest.raises(StoreError, match="no table 'tracks'"):
        export(store, "lab", "csv", tmp_path / "out", ["leds", "tracks"])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]

import dataclasses
import os
import subprocess
import sys
from pathlib import Path

import dagster as dg
import polars as pl
import pytest

import vlp_assets
from tests.campaigns import drop_last_rows, files_of, rewritten, status
from vlp_assets.assets.campaign_assets import CAMPAIGN_ASSETS, CHECK
from vlp_assets.assets.instance import open_instance
from vlp_assets.assets.runs import session
from vlp_assets.tables.stages.registry import STAGES
from vlp_assets.tables.store import Store

HERE = Path(__file__).parent


@pytest.fixture
def lab(built_lab):
    return built_lab()


def launch(store, *assets):
    job = vlp_assets.dagster_definitions(store).resolve_job_def("process_campaign")
    with open_instance(Store(store)) as instance:
        instance.add_dynamic_partitions("campaign", ["lab"])
        return job.execute_in_process(
            instance=instance,
            partition_key="lab",
            asset_selection=[dg.AssetKey(name) for name in assets] or None,
            raise_on_error=False,
        )


def test_the_asset_graph_is_as_written_down():
    lines = [
        " ".join([f"{spec.key.path[0]}:", *sorted(dep.asset_key.path[0] for dep in spec.deps)])
        for asset in CAMPAIGN_ASSETS
        for spec in asset.specs
    ]
    assert lines == (HERE / "graph.txt").read_text().splitlines()


def test_only_the_survey_and_the_scoring_read_truth():
    readers = {stage.name for stage in STAGES if "truth" in stage.upstream}
    assert readers <= {"survey_points", "errors", "accuracy", "findings"}


def test_every_table_has_a_description_its_columns_and_a_blocking_check():
    for asset in CAMPAIGN_ASSETS[:-1]:
        (spec,), (check,) = asset.specs, asset.check_specs
        assert spec.description and check.blocking
        assert all(column.description for column in spec.metadata["dagster/column_schema"].columns)


def test_a_table_that_fails_its_check_is_not_published(lab, monkeypatch):
    folder, store = lab

    def negative_variance(**_):
        row = {"method": "default", "epoch": 0, "time_s": 0.0, "layout": "", "cov_xx_m2": -1.0}
        return pl.LazyFrame([row])

    def spoilt(stage):
        def tasks(plan):
            return [dataclasses.replace(t, function=negative_variance) for t in stage.tasks(plan)]

        return dataclasses.replace(stage, tasks=tasks) if stage.name == "trajectories" else stage

    before = files_of(store)
    drop_last_rows(folder / "one.csv")
    with monkeypatch.context() as patch:
        patch.setattr(session, "STAGES", [spoilt(stage) for stage in STAGES])
        result = launch(store)
    failed = [check for check in result.get_asset_check_evaluations() if not check.passed]
    assert [(c.asset_key.path[0], c.check_name) for c in failed] == [("trajectories", CHECK)]
    changed = {table for table, _ in rewritten(before, files_of(store))}
    assert "rss" in changed and not changed & {"trajectories", "accuracy", "reports"}
    found = status(store)
    assert found.state == "failed" and "cov_xx_m2" in found.reasons[0]
    assert launch(store).success and status(store).state == "current"


def test_one_asset_launched_alone_is_never_made_from_stale_tables(lab):
    folder, store = lab
    next(store.glob("accuracy/*/one-*")).unlink()
    assert launch(store, "accuracy").success and status(store).state == "current"
    drop_last_rows(folder / "one.csv")
    before = files_of(store)
    assert not launch(store, "trajectories").success
    assert "rss, which is out of date" in status(store).reasons[0]
    assert files_of(store) == before


def test_the_deployment_works_with_dagsters_own_command(lab, tmp_path):
    folder, store = lab
    pipelines = HERE.parents[1] / "pipelines"
    home = tmp_path / "home"
    home.mkdir()
    (home / "dagster.yaml").write_text((pipelines / "dagster.yaml").read_text())
    with dg.DagsterInstance.from_config(str(home)) as instance:
        instance.add_dynamic_partitions("campaign", ["lab"])
    drop_last_rows(folder / "one.csv")
    command = ["asset", "materialize", "-f", "definitions.py", "--select", "*report"]
    subprocess.run(
        [sys.executable, "-m", "dagster", *command, "--partition", "lab"],
        cwd=pipelines,
        env=os.environ | {"DAGSTER_HOME": str(home), "VLP_STORE": str(store)},
        check=True,
        capture_output=True,
    )
    assert status(store).state == "current"

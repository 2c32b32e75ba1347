import dataclasses
import hashlib
import os
import subprocess
import sys
from pathlib import Path

import dagster as dg
import polars as pl
import pytest

from tests.assets.deployment import Deployment, failure_of
from tests.campaigns import drop_last_rows, editing, files_of, rewritten, status
from vlp_assets.assets.campaign_assets import CHECK, READING_STEP, report_asset, table_assets
from vlp_assets.assets.runs import request
from vlp_assets.tables.stages.registry import STAGES

HERE = Path(__file__).parent


@pytest.fixture
def lab(built_lab):
    return built_lab()


def launch(store, *assets):
    return Deployment(store).run("lab", *assets)


def specs():
    return {
        spec.key.path[0]: spec for a in (*table_assets(), report_asset(None)) for spec in a.specs
    }


def test_the_asset_graph_is_as_written_down():
    deps = {name: {dep.asset_key.path[0] for dep in spec.deps} for name, spec in specs().items()}
    assert all("campaign_files" in names for names in deps.values())
    lines = [" ".join([f"{name}:", *sorted(deps[name] - {"campaign_files"})]) for name in deps]
    assert sorted(lines) == sorted((HERE / "graph.txt").read_text().splitlines())


def test_the_groups_follow_the_flow_of_data():
    order = ["inputs", "signal", "calibration", "tracking", "evaluation"]
    place = {name: order.index(spec.group_name) for name, spec in specs().items()}
    assert all(place[name] <= place[stage.name] for stage in STAGES for name in stage.upstream)


def test_only_the_survey_and_the_scoring_read_truth():
    readers = {stage.name for stage in STAGES if "truth" in stage.upstream}
    assert readers <= {"survey_points", "errors", "accuracy", "findings"}


def test_every_table_has_a_description_its_columns_and_a_blocking_check():
    blocked = {c.asset_key for asset in table_assets() for c in asset.check_specs if c.blocking}
    for spec in (specs()[stage.name] for stage in STAGES):
        assert spec.description and spec.key in blocked
        assert all(column.description for column in spec.metadata["dagster/column_schema"].columns)


def test_a_run_shows_scores_checks_warnings_and_files_as_the_tables_have_them(lab):
    folder, store = lab
    changes = ["receiver.height_m=2.2", "recordings.two.truth="]
    result = Deployment(store).run("off", folder=str(folder), set=changes)
    shown = {
        event.asset_key.path[0]: {k: v.value for k, v in event.materialization.metadata.items()}
        for event in result.get_asset_materialization_events()
    }

    def table(name):
        return pl.read_parquet(store / name).filter(campaign="off")

    errors = table("errors").select(m=(pl.col("dx_m") ** 2 + pl.col("dy_m") ** 2).sqrt())["m"]
    assert shown["accuracy"]["mean_m"] == pytest.approx(errors.mean()) and errors.mean() > 0.3
    assert shown["accuracy"]["rmse_m"] == pytest.approx((errors**2).mean() ** 0.5)
    assert shown["findings"]["warnings"] == table("findings").filter(severity="warning").height > 0
    assert "from 3 of 3 recordings" in shown["rss"]["preview"]
    assert shown["leds"]["preview"].startswith("All rows.")
    files = {r.data["file"]: r.data["sha256"] for r in shown["accuracy"]["source_files"].records}
    used = ("campaign.toml", "rest.csv", "one.csv", "two.csv", "one.truth.csv")
    assert files == {
        name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in used
    }

    told = {c.check_name: c for c in result.get_asset_check_evaluations() if c.check_name != CHECK}
    rows = table("checks").filter(pl.col("state") != "not_run")
    failed = rows.filter(state="failed")
    assert (
        result.success and set(told) == set(rows["check"]) and "error_bars_hold" in failed["check"]
    )
    assert {name for name, check in told.items() if not check.passed} == set(failed["check"])
    assert {check.severity for check in told.values()} == {dg.AssetCheckSeverity.WARN}
    assert failed["message"][0] in told[failed["check"][0]].description


def test_a_preview_says_when_it_leaves_recordings_out(lab):
    folder, store = lab
    with editing(folder) as manifest:
        manifest["recordings"] += [
            {"id": f"r{i}", "role": "track", "file": "one.csv"} for i in range(11)
        ]
    (event,) = launch(store, "leds", "captures", "rss").asset_materializations_for_node(
        READING_STEP
    )[2:]
    assert "from 12 of 14 recordings" in event.metadata["preview"].value


@pytest.mark.parametrize(("file", "table"), [("two.truth.csv", "truth"), ("campaign.toml", None)])
def test_a_failure_blames_the_table_at_fault_and_no_other(lab, file, table):
    folder, store = lab
    (folder / file).write_text("junk\n")
    result = launch(store)
    step, said = failure_of(result)
    assert step == READING_STEP and file in said
    assert said.startswith(f"{table} could not be made." if table else str(folder / file))
    failed = [c.asset_key.path[0] for c in result.get_asset_check_evaluations() if not c.passed]
    assert failed == ([table] if table else [])


@pytest.mark.parametrize("partition", ["lab", None])
def test_the_files_can_be_observed_from_the_ui(lab, partition):
    folder, store = lab
    deployment = Deployment(store)
    assert deployment.run("lab").success
    drop_last_rows(folder / "one.csv")
    job = deployment.definitions.resolve_implicit_global_asset_job_def()
    source = [dg.AssetKey("campaign_files")]
    job.execute_in_process(
        instance=deployment.instance, partition_key=partition, asset_selection=source
    )
    assert deployment.shown_as("lab") == {"STALE"}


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
        patch.setattr(request, "STAGES", [spoilt(stage) for stage in STAGES])
        result = launch(store)
    assert failure_of(result)[0] == "trajectories"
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

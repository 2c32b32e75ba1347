"""`pipelines/` under Dagster's real daemon, with its history in a real PostgreSQL server."""

import os
import shutil
import sys
import uuid
from pathlib import Path

import dagster as dg
import pytest
import sqlalchemy

from tests.campaigns import build, drop_last_rows, small_campaign, status
from tests.processes import running, wait_until
from vlp_assets.assets.history import prune
from vlp_assets.tables.store import Store

PIPELINES = Path(__file__).parents[2] / "pipelines"


@pytest.fixture
def database_url():
    """Of a new database on the server that VLP_TEST_POSTGRES_URL names."""
    if not (server := os.environ.get("VLP_TEST_POSTGRES_URL")):
        pytest.skip("set VLP_TEST_POSTGRES_URL to a PostgreSQL server that the tests may use")
    name, url = f"vlp_test_{uuid.uuid4().hex}", sqlalchemy.make_url(server)
    engine = sqlalchemy.create_engine(url)
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        yield url.set(database=name).render_as_string(hide_password=False)
        connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


def test_a_nightly_tick_reprocesses_several_campaigns_though_one_is_broken(
    database_url, built_lab, tmp_path, monkeypatch
):
    lab, store = built_lab()
    hall, broken = (small_campaign(tmp_path / name, name) for name in ("hall", "broken"))
    for folder in (hall, broken):
        build(folder, store)
    for folder in (lab, hall):
        drop_last_rows(folder / "one.csv")
    (broken / "campaign.toml").write_text("name = ")
    pipelines = shutil.copytree(PIPELINES, tmp_path / "pipelines")
    home = pipelines / "postgres"
    settings = {"VLP_POSTGRES_URL": database_url, "VLP_STORE": store, "DAGSTER_HOME": home}
    for name, value in (settings | {"VLP_CRON": "* * * * *", "VLP_SETTLE_S": 4}).items():
        monkeypatch.setenv(name, str(value))

    def first_tick():
        runs = instance.get_runs(
            dg.RunsFilter(tags={"dagster/schedule_name": "nightly_reprocessing"})
        )
        ticks = [run.tags[".dagster/scheduled_execution_time"] for run in runs]
        first = [run for run, tick in zip(runs, ticks, strict=True) if tick == min(ticks)]
        return len(first) == 3 and all(run.is_finished for run in first) and first

    with dg.DagsterInstance.from_config(str(home)) as instance:
        with running(Path(sys.executable).with_name("dagster-daemon"), "run", cwd=pipelines):
            runs = wait_until(first_tick, "the runs of a tick", every_s=1, timeout_s=600)
        ended = {run.tags["dagster/partition"]: run.is_success for run in runs}
        assert ended == {"lab": True, "hall": True, "broken": False}
        assert [status(store, name).state for name in ("lab", "hall")] == ["current"] * 2
        assert not list(home.rglob("*.db")) and not (store / "_state" / "dagster").exists()
        prune(Store(store), instance, keep_runs=1)
        scores = instance.fetch_materializations(dg.AssetKey("accuracy"), limit=9).records
        assert {record.partition_key for record in scores} == {"lab", "hall"}

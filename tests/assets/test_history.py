"""The Dagster instance in a store: its size, other hosts, and damage."""

import dagster as dg
import pytest

from tests.assets.deployment import Deployment
from tests.campaigns import drop_last_rows, small_campaign, status
from tests.processes import free_port
from vlp_assets.assets import instance as home
from vlp_assets.assets.history import own_tags, prune
from vlp_assets.assets.instance import dagster_home, holding_history, open_instance
from vlp_assets.tables.store import Store


def test_old_runs_go_but_for_what_the_lineage_shows(built_lab, tmp_path):
    (_, store), hall = built_lab(), small_campaign(tmp_path / "hall", "hall")
    with open_instance(Store(store)) as instance:
        lab = Deployment(store, instance, keep_runs=2)
        theirs = instance.create_run_for_job(
            dg.GraphDefinition(name="theirs").to_job(),
            tags={"dagster/partition": "lab"},
            status=dg.DagsterRunStatus.SUCCESS,
        )
        superseded, whole = lab.run("lab"), lab.run("lab")
        part = lab.run("lab", "accuracy")
        failures = [lab.run("hall", folder=str(hall / "typo")) for _ in range(4)]
        kept = {run.run_id for run in instance.get_runs()}
        assert kept == {run.run_id for run in (theirs, whole, part, *failures[2:])}
        assert lab.shown_as("lab") == {"FRESH"}
        checks = instance.event_log_storage.get_asset_check_execution_history(
            dg.AssetCheckKey(dg.AssetKey("rss"), "matches_its_model"), limit=99
        )
        assert {check.run_id for check in checks} <= kept and checks
        logs = store / "_state" / "dagster" / "history" / "runs"
        assert not (logs / f"{superseded.run_id}.db").exists()
        assert (logs / f"{whole.run_id}.db").stat().st_size < 50_000
        assert not instance.all_logs(whole.run_id) and instance.all_logs(failures[-1].run_id)


def test_a_queue_of_runs_is_pruned_though_one_log_is_damaged(tmp_path):
    store = Store(tmp_path)
    with open_instance(store) as instance:
        tags = (own_tags(store) | {"dagster/partition": f"c{k}"} for k in range(26))
        runs = [instance.add_run(dg.DagsterRun("process_campaign", tags=each)) for each in tags]
        instance.report_run_failed(runs[0], "It ended.")
    (dagster_home(store) / "history" / "runs" / f"{runs[0].run_id}.db").write_text("junk" * 2000)
    with open_instance(store) as instance:
        for run in runs[1:]:  # all were made before the first began, as in a backfill
            prune(store, instance, keep_runs=3)
            instance.report_run_failed(run, "It ended.")
        assert [run for run in runs if instance.all_logs(run.run_id)] == runs[-3:]


def test_another_host_keeps_out_of_the_history_while_it_is_in_use(built_lab, command, monkeypatch):
    folder, store = built_lab()
    drop_last_rows(folder / "one.csv")
    with monkeypatch.context() as patch:
        patch.setattr(home, "_host", lambda: "head-node")
        holding = holding_history(Store(store))
        files = holding.__enter__()
    before = {path: path.read_bytes() for path in files.rglob("*") if path.is_file()}
    code, _, said = command("run", folder, "--store", store)
    assert code == 0 and "in use on head-node" in said and status(store).state == "current"
    code, _, said = command("ui", "--store", store, "--port", free_port())
    assert code == 1 and "in use on head-node" in said
    assert {path: path.read_bytes() for path in files.rglob("*") if path.is_file()} == before
    holding.__exit__(None, None, None)
    with open_instance(Store(store)) as instance:
        assert instance.get_runs() == []


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("history/runs.db", lambda content: b"no database" * 99),
        ("history/runs/index.db", lambda content: content[:4096] + b"\xff" * (len(content) - 4096)),
        ("history/runs/index.db", lambda content: b""),
    ],
    ids=["overwritten", "bad pages", "emptied"],
)
def test_a_damaged_history_stops_no_run(built_lab, command, name, spoil):
    folder, store = built_lab()
    path = dagster_home(Store(store)) / name
    path.write_bytes(spoil(path.read_bytes()))
    drop_last_rows(folder / "one.csv")
    code, _, said = command("run", folder, "--store", store)
    assert code == 0 and "Traceback" not in said and status(store).state == "current"
    (aside,) = store.glob("_state/dagster-damaged-*")
    assert f"You may delete {aside}" in said.replace("\n", "")
    with open_instance(Store(store)) as instance:
        assert [run.is_success for run in instance.get_runs()] == [True]


def test_settings_that_we_wrote_are_renewed_and_a_users_stay(tmp_path):
    store = Store(tmp_path)
    path = dagster_home(store) / "dagster.yaml"
    ours = path.read_text()
    first_release = (
        ours[: ours.index("python_logs")] + "retention:\n  sensor:\n    purge_after_days: 30\n"
    )
    for before, after in (("", ours), (first_release, ours), (ours + "# mine\n",) * 2):
        path.write_text(before)
        assert (dagster_home(store) / "dagster.yaml").read_text() == after

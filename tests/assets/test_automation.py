import dagster as dg

import vlp_assets
from tests.campaigns import build, drop_last_rows, small_campaign
from vlp_assets.tables.store import Store


def test_the_schedule_asks_for_each_stale_campaign(built_lab, tmp_path):
    folder, store = built_lab()
    other = small_campaign(tmp_path / "hall", "hall")
    build(other, store)
    for each in (folder, other):
        drop_last_rows(each / "one.csv")
    definitions = vlp_assets.dagster_definitions(store, settle_s=0)
    repository = definitions.get_repository_def()
    with (
        dg.instance_for_test() as instance,
        dg.build_schedule_context(instance, repository_def=repository) as context,
    ):
        tick = definitions.resolve_schedule_def("nightly_reprocessing").evaluate_tick(context)
    assert [request.partition_key for request in tick.run_requests] == ["hall", "lab"]


def test_the_sensor_closes_killed_runs_and_spares_live_ones(built_lab, monkeypatch):
    monkeypatch.setattr("vlp_assets.assets.automation._SILENT_S", -1)
    _, store = built_lab()
    sensor = vlp_assets.dagster_definitions(store).sensors[0]
    job = dg.GraphDefinition(name="stand_in").to_job()
    with dg.instance_for_test() as instance:
        runs = [
            instance.create_run_for_job(job, tags=tags, status=dg.DagsterRunStatus.STARTED)
            for tags in ({"dagster/partition": "lab"}, {})
        ]
        for run in runs:
            instance.report_engine_event("The last that was heard of it.", run)

        def closed():
            sensor(dg.build_sensor_context(instance))
            return [instance.get_run_by_id(run.run_id).is_finished for run in runs]

        with Store(store).locked("lab"):
            assert closed() == [False, True]
        assert closed() == [True, True]

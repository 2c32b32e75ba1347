"""A store's definitions with an instance, and what the daemon would do with their ticks."""

import dagster as dg
from dagster._core.definitions.data_version import CachingStaleStatusResolver
from dagster._core.loader import LoadingContextForTest

import vlp_assets


class Deployment:
    def __init__(self, store, instance=None, **options):
        self.store, self.instance = store, instance or dg.DagsterInstance.ephemeral()
        self.definitions = vlp_assets.dagster_definitions(store, **{"settle_s": 0} | options)
        self.repository = self.definitions.get_repository_def()
        self.cursor = self.skipped = None

    def run(self, name, *assets, tags=None, **config):
        self.instance.add_dynamic_partitions("campaign", [name])
        return self.repository.get_job("process_campaign").execute_in_process(
            {"resources": {"campaign": {"config": config}}},
            self.instance,
            partition_key=name,
            asset_selection=[dg.AssetKey(asset) for asset in assets] or None,
            raise_on_error=False,
            tags=tags,
        )

    def tick(self):
        """One tick of the sensor: whether each run that it asked for succeeded."""
        tick = self.definitions.sensors[0](dg.build_sensor_context(self.instance, self.cursor))
        self.cursor, self.skipped = tick.cursor, tick.skip_reason and tick.skip_reason.skip_message
        for change in tick.dynamic_partitions_requests:
            for name in change.partition_keys:
                if isinstance(change, dg.AddDynamicPartitionsRequest):
                    self.instance.add_dynamic_partitions("campaign", [name])
                else:
                    self.instance.delete_dynamic_partition("campaign", name)
        return [self._launch(request) for request in tick.run_requests]

    def settle(self):
        """Ticks until nothing more happens; all their runs, in order."""
        runs, quiet = [], 0
        while quiet < 3:
            runs += (new := self.tick())
            quiet = 0 if new else quiet + 1
            assert len(runs) < 10, runs
        return runs

    def night(self):
        """The run requests of one tick of the schedule."""
        with (
            dg.instance_for_test() as instance,  # a schedule cannot have one in memory
            dg.build_schedule_context(instance, repository_def=self.repository) as context,
        ):
            return self.definitions.schedules[0].evaluate_tick(context).run_requests

    def _launch(self, request):
        config = request.run_config["resources"]["campaign"]["config"]
        result = self.run(request.partition_key, tags=request.tags, **config)
        return request.partition_key, result.success

    @property
    def partitions(self):
        return sorted(self.instance.get_dynamic_partitions("campaign"))

    def shown_as(self, name):
        """The states that the UI gives to a campaign's assets."""
        graph = self.repository.asset_graph
        states = CachingStaleStatusResolver(
            self.instance, graph, LoadingContextForTest(self.instance)
        )
        keys = self.repository.get_job("process_campaign").asset_layer.executable_asset_keys
        return {states.get_status(key, name).value for key in keys}


def failure_of(result):
    """The one step that failed, and its message."""
    (event,) = result.get_step_failure_events()
    return event.step_key, event.step_failure_data.user_failure_data.description

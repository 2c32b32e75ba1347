"""What a Dagster run holds from its first step to its last."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dagster as dg

from vlp_assets.assets.instance import close_dead_run
from vlp_assets.assets.runs.session import Request, noting_failure, session
from vlp_assets.errors import StoreError, VlpError
from vlp_assets.tables.build import Build, update_record
from vlp_assets.tables.store import Store


class CampaignRun:
    """Opens the campaign's session at the first step, so that its errors are that step's."""

    def __init__(self, store: Store, scheduler: str | None, config: dict, held: ExitStack) -> None:
        self._store, self._scheduler, self._config, self._held = store, scheduler, config, held
        self._build: Build | None = None
        self.error: Exception | None = None

    @contextmanager
    def step(self, context: dg.AssetExecutionContext) -> Iterator[Build]:
        if self.error is not None:
            raise dg.Failure(f"An earlier step failed: {self.error}", allow_retries=False)
        try:
            self._build = self._build or self._open(context)
            with noting_failure(self._store, context.partition_key):
                yield self._build
        except Exception as error:
            self.error = error
            if isinstance(error, VlpError):
                raise dg.Failure(str(error), allow_retries=False) from None
            raise

    def _open(self, context: dg.AssetExecutionContext) -> Build:
        name, store = context.partition_key, self._store
        if folder := self._config.get("folder"):
            folder = Path(folder).resolve()
        elif record := store.record(name):
            folder = store.campaign_folder(record)
        else:
            raise StoreError(f"The store has no campaign {name}. Give its `folder`, or `vlp run`.")
        request = Request(name, folder, tuple(self._config.get("methods", ())) or None)
        build = self._held.enter_context(session(store, request, self._scheduler))
        earlier = store.record(name)
        if earlier and earlier.run_id != context.run.run_id:
            close_dead_run(context.instance, earlier.run_id)
        update_record(store, name, run_id=context.run.run_id)
        return build


def campaign_resource(store: Store, scheduler: str | None) -> dg.ResourceDefinition:
    @dg.resource(
        config_schema={
            "folder": dg.Field(str, is_required=False, description="Else the one it came from."),
            "methods": dg.Field([str], is_required=False, description="Else the manifest's."),
        }
    )
    def campaign(context: dg.InitResourceContext) -> Iterator[CampaignRun]:
        """The campaign of the run's partition, locked until the run ends."""
        with ExitStack() as held:
            yield CampaignRun(store, scheduler, context.resource_config, held)

    return campaign


def run_config(request: Request) -> dict:
    config = {"folder": str(request.folder), "methods": list(request.methods or ())}
    return {"resources": {"campaign": {"config": config}}}

"""One run's hold on a campaign: its lock, its plan, and the record of how it ended."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from vlp_assets.assets.runs.report import report_is_current
from vlp_assets.errors import StoreError, VlpError
from vlp_assets.inputs.manifest.loading import load_campaign
from vlp_assets.inputs.manifest.paths import source_files
from vlp_assets.tables.build import Build, claim, update_record
from vlp_assets.tables.plan import Plan
from vlp_assets.tables.stages.registry import STAGES
from vlp_assets.tables.store import Store
from vlp_assets.tables.workers import Workers

UNREAD = "unread-"  # begins the name of an inbox folder whose manifest cannot be read


@dataclass(frozen=True)
class Request:
    """Which folder to process, under which name."""

    name: str
    folder: Path
    methods: tuple[str, ...] | None = None  # in place of the manifest's


def plan_of(store: Store, request: Request, *, may_read: bool = True) -> Plan:
    campaign = load_campaign(request.folder)
    if request.methods:
        campaign = campaign.model_copy(update={"methods": request.methods})
    plan = Plan(store, request.name, request.folder, campaign, STAGES)
    plan.checksums.may_read = may_read
    # The large files at once, so that their checksums share the cores.
    names = (source_files(request.folder, recording.file) for recording in campaign.recordings)
    plan.files(map(Path, chain.from_iterable(names)))
    return plan


def is_current(plan: Plan) -> bool:
    for name in plan.stages:
        plan.parts(name)  # a fault in any stage's plan is met before any work
    return all(plan.is_published(name) for name in plan.stages) and report_is_current(plan)


@contextmanager
def noting_failure(store: Store, name: str) -> Iterator[None]:
    """Leave the cause of a failure where `vlp status` finds it."""
    try:
        yield
    except Exception as error:
        cause = str(error) if isinstance(error, VlpError) else f"{type(error).__name__}: {error}"
        with suppress(StoreError):  # the disk may be full
            update_record(store, name, error=cause)
        raise


@contextmanager
def session(store: Store, request: Request, scheduler: str | None = None) -> Iterator[Build]:
    """Hold the campaign. If the block leaves all of it current, the record says complete."""
    store.record_path(request.name)  # refuses a name that is not safe in a path
    with store.created().locked(request.name):
        claim(store, request.name, request.folder)
        with noting_failure(store, request.name), closing(Workers(scheduler)) as workers:
            build = Build(plan_of(store, request), workers, request.methods)
            _forget_unread(store, request)
            yield build
            build.plan.checksums.save()
            if is_current(build.plan):
                build.finish()


def _forget_unread(store: Store, request: Request) -> None:
    """The manifest has been mended, so the failure noted under a stand-in name is over."""
    for name, record in store.records(UNREAD).items():
        is_same_folder = store.campaign_folder(record) == request.folder
        if name != request.name and record.tables == "none" and is_same_folder:
            store.record_path(name).unlink(missing_ok=True)

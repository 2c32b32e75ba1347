"""The files that a campaign is made from, and one version for all of them."""

from dataclasses import dataclass
from pathlib import Path

from vlp_assets.inputs.manifest.loading import MANIFEST_NAME
from vlp_assets.inputs.manifest.paths import source_files
from vlp_assets.tables.keys import describe, digest
from vlp_assets.tables.plan import Plan


@dataclass(frozen=True)
class SourceFile:
    file: str  # as from the campaign's folder
    bytes: int
    sha256: str


def sources_of(plan: Plan) -> list[SourceFile]:
    table = plan.campaign.led_table
    names = [MANIFEST_NAME, *(source_files(plan.folder, table) if table else ())]
    files = plan.files(map(Path, [*names, *_data_checksums(plan)]))
    return [SourceFile(name, files.seen[name][0], sha) for name, sha in files.sha256.items()]


def sources_version(plan: Plan) -> str:
    """The manifest counts by what it says, so a new comment in it makes nothing stale."""
    return digest(describe(plan.campaign, []), _data_checksums(plan))


def _data_checksums(plan: Plan) -> dict[str, str]:
    parts = (part for name in plan.stages for part in plan.parts(name))
    found = {name: sha for part in parts for f in part.files for name, sha in f.sha256.items()}
    return dict(sorted(found.items()))

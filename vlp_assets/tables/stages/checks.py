"""The `checks` table: whether each check passed, failed or could not run."""

from collections.abc import Iterator
from dataclasses import asdict

import polars as pl

from vlp_assets.evaluation.checks import catalogue
from vlp_assets.evaluation.checks.error_bars import Coverage, error_bars
from vlp_assets.evaluation.checks.verdicts import Verdict, concluded, not_run, passed
from vlp_assets.evaluation.metrics import lead_method
from vlp_assets.findings import Finding
from vlp_assets.signal.demodulation import SUBTRACTED
from vlp_assets.tables.models.base import polars_schema
from vlp_assets.tables.models.evaluation import Accuracy, Errors
from vlp_assets.tables.models.mapping import Calibrations, FingerprintMaps
from vlp_assets.tables.models.results import Checks, Findings, Trajectories
from vlp_assets.tables.plan import Plan
from vlp_assets.tables.stages.readings import located_recordings
from vlp_assets.tables.stages.trajectories import default_track
from vlp_assets.tables.stored import Stored
from vlp_assets.tables.tasks import Task, stage

_NO_DEFAULT = "It needs the positions of `default`. Add that to the methods."


@stage(
    Checks,
    deps=[Calibrations, FingerprintMaps, Trajectories, Errors, Accuracy, Findings],
    code_version="2",
)
def checks(plan: Plan) -> Iterator[Task]:
    located = located_recordings(plan.campaign)
    arguments = {
        "roles": {each.id: each.role for each in plan.campaign.recordings},
        "findings": plan.all_stored(Findings),
        "calibration": plan.stored(Calibrations),
        "fingerprint_map": plan.stored(FingerprintMaps),
        "default_tracks": {each.id: default_track(plan, each.id) for each in located},
        "errors": {each.id: plan.stored(Errors, each.id) for each in located},
        "accuracy": [plan.stored(Accuracy, each.id) for each in located],
        "stated": [each.id for each in located if each.truth or each.position_m],
    }
    yield Task(_conclude, arguments)


def _conclude(
    roles: dict[str, str],
    findings: list[Stored],
    calibration: Stored,
    fingerprint_map: Stored,
    default_tracks: dict[str, Stored | None],
    errors: dict[str, Stored],
    accuracy: list[Stored],
    stated: list[str],
) -> pl.DataFrame:
    # A log may hold its own truth, of which the manifest then says nothing.
    errors = {name: each for name, each in errors.items() if each.rows or name in stated}
    looked_at = [
        passed(catalogue.ROOM),
        *(Verdict(**said) for stored in findings for said in stored.facts.get("verdicts", ())),
        *(passed(check, name) for check in (catalogue.UNITS, catalogue.SIGNAL) for name in roles),
        *_of_calibration(calibration),
        *_of_tracks(default_tracks, errors),
        *_of_error_bars(errors, accuracy, roles),
    ]
    found = [Finding(**row) for stored in findings for row in stored.read().iter_rows(named=True)]
    found = [each for each in found if not _is_allowed_for(each, roles)]
    if fingerprint_map.facts.get("has_cut_offs"):  # the survey's own check judges such a map
        found = [each for each in found if each.kind not in catalogue.CALIBRATION.kinds]
    rows = [asdict(verdict) for verdict in concluded(looked_at, found)]
    return pl.DataFrame(rows, schema=polars_schema(Checks))


def _is_allowed_for(finding: Finding, roles: dict[str, str]) -> bool:
    """Faults that an earlier stage took out, so that no position or score suffers."""
    if finding.kind == "clock_offset":
        return roles.get(finding.recording or "") == "survey"
    return finding.kind == "tone_collision" and finding.message.endswith(SUBTRACTED)


def _of_calibration(calibration: Stored) -> Iterator[Verdict]:
    is_nominal = calibration.facts["source"] == "nominal"
    for check in (catalogue.LEDS, catalogue.CALIBRATION):
        reason = "No reading shows the LEDs' power."
        yield not_run(check, None, reason) if is_nominal else passed(check)


def _of_tracks(tracks: dict[str, Stored | None], errors: dict[str, Stored]) -> Iterator[Verdict]:
    for name, track in tracks.items():
        for check in (catalogue.ONE_PLACE, catalogue.TRUTH)[: 1 + (name in errors)]:
            reason = "`default` gave no position." if track else _NO_DEFAULT
            yield passed(check, name) if track and track.rows else not_run(check, name, reason)


def _of_error_bars(
    errors: dict[str, Stored], accuracy: list[Stored], roles: dict[str, str]
) -> Iterator[Verdict]:
    method, parts = _lead_method(accuracy), []
    for name, stored in errors.items():
        if method is None or stored.rows == 0:
            yield not_run(catalogue.ERROR_BARS, name, "No position has a true one to match it.")
            continue
        rows = stored.scan().filter(method=method).select("dx_m", "dy_m", "mahalanobis").collect()
        values = rows.to_numpy()
        parts.append(Coverage.of(values[:, :2], values[:, 2], roles[name]))
        yield error_bars(parts[-1], method, name)
    if method is not None and len(parts) > 1:
        yield error_bars(Coverage.pooled(parts), method, None)


def _lead_method(accuracy: list[Stored]) -> str | None:
    """The one whose score the report puts first."""
    if not accuracy:
        return None
    rows = pl.concat([stored.read() for stored in accuracy]).filter(pl.col("scored") > 0)
    mean_m = (pl.col("mean_m") * pl.col("scored")).sum() / pl.col("scored").sum()
    return lead_method(dict(rows.group_by("method", maintain_order=True).agg(mean_m).iter_rows()))

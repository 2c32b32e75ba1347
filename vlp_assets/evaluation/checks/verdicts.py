"""The rows of the `checks` table: what each check looked at, and the warnings that fail it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from vlp_assets.evaluation.checks.catalogue import CHECKS, Check
from vlp_assets.findings import Finding

State = Literal["passed", "failed", "not_run"]
_MOST_CAUSES = 3


@dataclass(frozen=True)
class Verdict:
    check: str
    state: State
    message: str
    recording: str | None = None

    @property
    def said(self) -> str:
        """The message, for a place that names the recording already."""
        return self.message.removeprefix(f"{self.recording}: ")


@dataclass(frozen=True)
class Outcome:
    """What a look at the data found. Its warnings overrule its verdicts."""

    verdicts: list[Verdict] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


def passed(check: Check, recording: str | None = None, message: str | None = None) -> Verdict:
    return Verdict(check.name, "passed", message or check.description, recording)


def not_run(check: Check, recording: str | None, reason: str) -> Verdict:
    return Verdict(check.name, "not_run", reason, recording)


def concluded(looked_at: Iterable[Verdict], findings: Iterable[Finding]) -> Iterator[Verdict]:
    """In the catalogue's order, with at least one for each check. A warning overrules the rest."""
    by_check: dict[str, dict[str | None, Verdict]] = defaultdict(dict)
    for verdict in looked_at:
        by_check[verdict.check][verdict.recording] = verdict
    warnings = [finding for finding in findings if finding.severity == "warning"]
    for check in CHECKS:
        verdicts, faults = by_check[check.name], defaultdict(list)
        for finding in warnings:
            if finding.kind in check.kinds:
                faults[finding.recording].append(finding)
        for recording, found in faults.items():
            verdicts[recording] = Verdict(check.name, "failed", _causes(found), recording)
        for verdict in verdicts.values() or [not_run(check, None, check.without_subject)]:
            yield _named(verdict)


def _causes(found: Sequence[Finding]) -> str:
    messages = list(dict.fromkeys(finding.message for finding in found))
    said = messages[:_MOST_CAUSES]
    mends = dict.fromkeys(each.mend for each in found if each.mend and each.message in said)
    if rest := len(messages) - len(said):
        said.append(f"The findings have {rest:,} more like these.")
    return " ".join([*said, *mends])


def _named(verdict: Verdict) -> Verdict:
    """A failure is quoted far from its row, so it says where it is."""
    if verdict.state != "failed" or verdict.recording is None:
        return verdict
    return replace(verdict, message=f"{verdict.recording}: {verdict.message}")

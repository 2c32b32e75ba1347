"""The first screen: how accurate was it, can I trust that, what should I fix."""

from collections import Counter

import numpy as np

from vlp_assets.evaluation.metrics import Score
from vlp_assets.findings import Finding
from vlp_assets.reports.page import Card, Cell, Tone
from vlp_assets.reports.results import CampaignTables
from vlp_assets.reports.sections.tracks import load_walk
from vlp_assets.reports.wording import count, is_known, length, percent, ratio, shortened

CALIBRATIONS = {
    "given": "the gains in the manifest",
    "survey": "the survey",
    "readings": "the readings alone, with no survey",
    "survey+readings": "the survey and the readings",
    "file": "another campaign's file",
    "nominal": "nominal values, since nothing could determine it",
}
NOISES = {
    "static": "a static recording",
    "still": "stretches at rest",
    "dark": "a dark recording",
    "residuals": "the calibration's residuals",
    "file": "that file",
    "assumed": "an assumption",
}
_TRUTH_FAULTS = ("truth_frame", "clock_offset", "truth_overlap")
_DOUBTS = ("calibration_undetermined", "poor_calibration_fit", "ambiguous_geometry")
_URGENT = (
    *_TRUTH_FAULTS,
    "swapped_labels",
    "led_moved",
    *_DOUBTS,
    "saturation",
    "tone_collision",
    "blockage",
)
_FEW_SCORED = 20
_MOST_FAULTS = 3


def cards(results: CampaignTables) -> list[Card]:
    errors = results.scores.get(results.method or "")
    score = errors.score if errors else None
    return [_accuracy(results, score), _trust(results, score), _faults(results)]


def _accuracy(results: CampaignTables, score: Score | None) -> Card:
    question = "How accurate was it?"
    if not results.tracks:
        why = (
            "No method applies to these recordings. The reasons are below."
            if {"track", "points"} & set(results.roles.values())
            else "Add a recording with the role `track` or `points` to get positions."
        )
        return Card(question, "Nothing was located", [why])
    if score is None:
        lines = ["No position has truth to be scored against."]
        radius_m = np.concatenate([load_walk(results, name).radius_m for name in results.located])
        if np.isfinite(radius_m).any():
            reach = length(float(np.nanmedian(radius_m)))
            lines.append(f"By its own 95% ellipse, `{results.method}` is usually within {reach}.")
        return Card(question, "Not measured", lines)
    recordings = len(results.filled("errors"))
    pooled = f" of {recordings:,} recordings" if recordings > 1 else ""
    lines = [
        f"RMSE {length(score.rmse_m)}, median {length(score.median_m)}, "
        f"and 95% within {length(score.p95_m)}.",
        f"Horizontal, by `{results.method}`, over {count(score.scored, 'position')}{pooled}.",
    ]
    rivals = [(m, e.score) for m, e in results.scores.items() if not m.startswith("default")]
    # A method that skips the hard epochs is no rival.
    rivals = [(m, s) for m, s in rivals if m != results.method and s.scored >= 0.9 * score.scored]
    if rivals:
        lines.append(f"The best other method, `{rivals[0][0]}`, has {length(rivals[0][1].mean_m)}.")
    return Card(question, f"{length(score.mean_m)} mean error", lines)


def _trust(results: CampaignTables, score: Score | None) -> Card:
    lines = ["Only truth can test the error bars."] if score is None and results.tracks else []
    if score is not None and is_known(score.inside_95):
        lines.append(f"{percent(score.inside_95)} of true positions lie in their 95% ellipse.")
    if score is not None and is_known(score.error_over_bound):
        lines.append(
            f"Errors are {ratio(score.error_over_bound)} times their own epoch's Cramér-Rao "
            f"bound (RMS). The median bound is {length(score.bound_m)}."
        )
    if not results.is_connectivity:
        source = results.calibration.source
        noises = Counter(_noise_sources(results)).most_common()
        lines.append(
            f"Calibration is from {CALIBRATIONS.get(source, source)}; "
            f"noise from {' and '.join(NOISES[name] for name, _ in noises)}."
        )
    answer, tone = _verdict(results, score)
    return Card("Can I trust that?", answer, lines, tone)


def _noise_sources(results: CampaignTables) -> list[str]:
    used, measured = results.table("calibrations"), results.table("noise_profiles")
    pairs = zip(used["noise_source"], measured["source"], strict=True)
    return [at_rest if source == "allan" else source for source, at_rest in pairs]


def _verdict(results: CampaignTables, score: Score | None) -> tuple[str, Tone]:
    if any(finding.kind in _TRUTH_FAULTS for finding in results.warnings):
        return "Check the truth first", "warning"
    if score is None and any(finding.kind in _DOUBTS for finding in results.warnings):
        return "Treat it with care", "warning"
    if score is None:
        return ("Not checked" if results.tracks else "Nothing to check"), "plain"
    if score.scored < _FEW_SCORED:
        return "Too few positions to tell", "plain"
    if not is_known(score.inside_95):
        return "It has no error bars", "plain"
    if score.inside_95 < 0.85:
        return "Error bars are too small", "warning"
    if score.inside_95 < 0.9:
        return "Error bars nearly hold", "plain"
    return ("Error bars hold" if score.inside_95 <= 0.99 else "Error bars are generous"), "good"


def _light_lost(shadow: Finding) -> tuple[float, float]:
    """The deep and long shadows come first."""
    seconds = (shadow.end_s or 0.0) - (shadow.start_s or 0.0)
    return (shadow.value or 0.0) * seconds, shadow.value or 0.0


def _faults(results: CampaignTables) -> Card:
    question, warnings = "What should I fix?", results.warnings
    if not warnings:
        advice = list(dict.fromkeys(finding.mend for finding in results.findings if finding.mend))
        lines = [f"To do better: {shortened(mend, 160)}" for mend in advice[:2]]
        return Card(question, "Nothing", ["No check found a fault.", *lines], "good")
    counts = Counter(finding.kind for finding in warnings)
    # Faults that spoil the score come first, and then those that cost most accuracy.
    kinds = sorted(
        counts, key=lambda kind: _URGENT.index(kind) if kind in _URGENT else len(_URGENT)
    )
    said: list[str | Cell] = []
    for kind in kinds[:_MOST_FAULTS]:
        alike = [finding for finding in warnings if finding.kind == kind]
        first = max(alike, key=_light_lost) if kind == "blockage" else alike[0]
        where = f"{shortened(first.recording, 24)}: " if first.recording else ""
        sentence = shortened(first.message.split(". ")[0].removesuffix("."), 150)
        more = f" ({counts[kind] - 1:,} more like it)" if counts[kind] > 1 else ""
        said.append(f"{where}{sentence}{more}.")
    if len(kinds) == 1 and warnings[0].mend:
        said.append(shortened(warnings[0].mend, 200))
    said.append(Cell("See each with its mend", href="#findings"))
    return Card(question, count(len(counts), "thing"), said, "warning")

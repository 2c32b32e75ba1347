"""Findings about a scored recording's truth: its clock, its units and its axes."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.evaluation.clock import clock_offset
from vlp_assets.evaluation.frame import FrameFit, other_frame
from vlp_assets.evaluation.lean import LeanFit
from vlp_assets.evaluation.truth import TruePath
from vlp_assets.findings import Finding
from vlp_assets.inputs.manifest.models import Source


@dataclass(frozen=True)
class _Account:
    """A fault that would explain a track's error, and the mean error that it would leave."""

    finding: Finding
    mean_error_m: float


def truth_findings(
    truth: TruePath,
    source: Source | None,
    time_s: Floats,
    track_m: Floats | None,
    doubt_m: float = 0.0,
    fit_lean: Callable[[float], LeanFit | None] | None = None,
) -> list[Finding]:
    """`track_m` is the default method's: the others lag or wander too much to judge truth by.

    `doubt_m` is how far off the track itself may be. Within that, the truth's frame is not blamed.
    `fit_lean` sets a lean against a clock offset of so many seconds.
    """
    true_m = truth.at(time_s)
    overlaps = np.isfinite(true_m[:, 0] + true_m[:, 1]).any()
    findings = [] if overlaps else [_no_overlap(truth, time_s)]
    accounts = []
    if track_m is not None and source is not None and truth.match == "time":
        offset_s = clock_offset(time_s, track_m, truth)
        if offset_s is not None:
            account = _clock_account(truth, source, time_s, track_m, offset_s)
            lean = fit_lean(offset_s) if fit_lean else None
            if lean and lean.better != "clock":
                account = replace(account, finding=_lean_finding(lean, offset_s))
            accounts.append(account)
    if track_m is not None and (fit := other_frame(track_m, true_m)):
        mean_error_m = _errors_m(track_m, true_m).mean()
        if mean_error_m > doubt_m:
            accounts.append(_frame_account(fit, mean_error_m))
    if accounts:
        # On a circle a late clock looks like turned axes; a frame has more freedom to fit.
        best = min(accounts, key=lambda a: a.mean_error_m * (1 if a is accounts[0] else 2))
        findings.append(best.finding)
    return findings


def _errors_m(track_m: Floats, true_m: Floats) -> Floats:
    error_m = np.linalg.norm((track_m - true_m)[:, :2], axis=1)
    return error_m[np.isfinite(error_m)]


def _no_overlap(truth: TruePath, time_s: Floats) -> Finding:
    known_s = truth.time_s[np.isfinite(truth.position_m[:, :2]).all(axis=1)]
    if len(known_s) == 0:
        message = "The truth holds no whole position, so nothing is scored."
        return Finding("truth_overlap", message, "Check the truth file's x and y columns.")
    message = (
        f"No epoch has a true position, so nothing is scored. The recording runs from "
        f"{time_s[0]:.2f} to {time_s[-1]:.2f} s, and the truth from {known_s[0]:.2f} to "
        f"{known_s[-1]:.2f} s."
    )
    mend = (
        "Check that the truth is this recording's and that its times are in seconds. If it runs "
        "on another clock, give it a `clock_offset_s`."
    )
    return Finding("truth_overlap", message, mend)


def _clock_account(
    truth: TruePath, source: Source, time_s: Floats, track_m: Floats, offset_s: float
) -> _Account:
    stated_m = _errors_m(track_m, truth.at(time_s))
    shifted_m = _errors_m(track_m, replace(truth, time_s=truth.time_s + offset_s).at(time_s))
    instead = f" instead of {100 * stated_m.mean():.1f} cm" if len(stated_m) else ""
    message = (
        f"The truth's clock seems to be {abs(offset_s):.3f} s "
        f"{'behind' if offset_s > 0 else 'ahead of'} the recording's: corrected, the mean error "
        f"would be {100 * shifted_m.mean():.1f} cm{instead}. The RMSE of `default` would be "
        f"{100 * np.sqrt(np.mean(shifted_m**2)):.1f} cm. No score here is corrected."
    )
    path = json.dumps(source.path, ensure_ascii=False)
    others = source.model_fields_set - {"path", "clock_offset_s"}
    mend = (
        "If the clocks can differ by that much, state it in this recording: "
        f"`truth = {{ path = {path}, clock_offset_s = {source.clock_offset_s + offset_s:.3f} }}`"
        + (", keeping the table's other keys." if others else ".")
    )
    return _Account(Finding("clock_offset", message, mend, value=offset_s), shifted_m.mean())


def _lean_finding(lean: LeanFit, offset_s: float) -> Finding:
    runs = f"The track runs {abs(offset_s):.2f} s {'behind' if offset_s > 0 else 'ahead of'}"
    way = "forward" if lean.forward_deg > 0 else "backward"
    leans = f"a receiver that leans {abs(lean.forward_deg):.0f} degrees {way} as it travels"
    mend = "Level the receiver, or record its `attitude` or an `imu`."
    if lean.better == "lean":
        message = f"{runs} the truth. The readings fit {leans} better than a clock offset."
    else:
        message = f"{runs} the truth. The readings fit {leans} about as well as a clock offset."
        mend += " State a `clock_offset_s` only if you have measured it by other means."
    return Finding("travel_lean", message, mend, severity="info", value=lean.forward_deg)


def _frame_account(fit: FrameFit, mean_error_m: float) -> _Account:
    changes = []
    if fit.axes != (0, 1):
        changes.append(f"read with its {'xyz'[3 - sum(fit.axes)]} axis up")
    if fit.is_scaled:
        changes.append(f"scaled by {fit.scale:.2g}")
    if fit.is_mirrored:
        changes.append("mirrored" if fit.axes != (0, 1) else "mirrored (axes swapped or negated)")
    elif fit.is_turned:
        changes.append(f"turned by {fit.turn_deg:.0f} degrees about z")
    if np.linalg.norm(fit.shift_m) > 3 * fit.mean_error_m or not changes:
        changes.append(f"shifted by ({fit.shift_m[0]:.2f}, {fit.shift_m[1]:.2f}) m")
    message = (
        f"The truth seems to be in other units or axes than the LEDs. If it were "
        f"{', then '.join(changes)}, the mean error of `default` would be "
        f"{fit.mean_error_m:.2f} m instead of {mean_error_m:.2f} m. No score here is aligned."
    )
    mend = (
        "Put the truth in the room's frame: this recording's `truth` table takes `unit`, "
        "`up_axis`, `axes`, `rotation_deg` and `translation_m`. If the truth is right, check the "
        "LEDs' positions and labels."
    )
    return _Account(Finding("truth_frame", message, mend), fit.mean_error_m)

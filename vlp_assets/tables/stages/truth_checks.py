"""Findings about a scored recording's truth: its clock, its units and its axes."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.evaluation.clock import clock_offset
from vlp_assets.evaluation.frame import FrameFit, other_frame, slight_frame
from vlp_assets.evaluation.lean import LeanFit
from vlp_assets.evaluation.truth import TruePath
from vlp_assets.findings import Finding
from vlp_assets.inputs.manifest.models import Source

_SLIGHT_M = 0.02  # no truth is set up better


@dataclass(frozen=True)
class _Account:
    """A fault that would explain a track's error, and the mean error that it would leave."""

    finding: Finding
    mean_error_m: float


@dataclass(frozen=True)
class Frame:
    """Where the manifest turns and shifts this truth."""

    source: Source
    key: str  # of the recording's table that holds it
    is_tied: bool  # the track's own frame cannot be slightly off

    def keys(self, fit: FrameFit) -> str:
        """Those that add this turn and shift to what is stated."""
        roll_deg, pitch_deg, yaw_deg = self.source.rotation_deg or (0, 0, 0)
        *plan_m, z_m = self.source.translation_m or (0, 0, 0)
        x_m, y_m = fit(np.array(plan_m))
        return (
            f"In this recording's `{self.key}` table, state `rotation_deg = [{roll_deg:g}, "
            f"{pitch_deg:g}, {yaw_deg + fit.turn_deg:.2f}]` and `translation_m = [{x_m:.3f}, "
            f"{y_m:.3f}, {z_m:g}]`. Its scores are then no longer independent of the track."
        )


def truth_findings(
    truth: TruePath,
    source: Source | None,
    time_s: Floats,
    track_m: Floats | None,
    doubt_m: float = 0.0,
    fit_lean: Callable[[float], LeanFit | None] | None = None,
    frame: Frame | None = None,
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
    if track_m is not None and overlaps and (found := _frame(track_m, true_m, doubt_m, frame)):
        accounts.append(found)
    if accounts:
        # On a circle a late clock looks like turned axes; a frame has more freedom to fit.
        best = min(accounts, key=lambda a: a.mean_error_m * (1 if a is accounts[0] else 2))
        findings.append(best.finding)
    return findings


def _frame(track_m: Floats, true_m: Floats, doubt_m: float, frame: Frame | None) -> _Account | None:
    fit, rigid = other_frame(track_m, true_m), slight_frame(track_m, true_m)
    if not (fit or rigid):
        return None
    mean_error_m = float(_errors_m(track_m, true_m).mean())
    if fit and mean_error_m > doubt_m:
        if rigid and frame and fit.axes == (0, 1) and not (fit.is_mirrored or fit.is_scaled):
            return _frame_account(rigid, mean_error_m, frame.keys(rigid))
        return _frame_account(fit, mean_error_m, "")
    if not (rigid and frame and frame.is_tied) or mean_error_m < _SLIGHT_M:
        return None
    middle_m = np.nanmean(true_m[:, :2], axis=0)
    x_m, y_m = rigid(middle_m) - middle_m
    message = (
        f"The truth seems to be turned or shifted against the calibration. Turned by "
        f"{rigid.turn_deg:.1f} degrees about its middle and shifted by ({x_m:.2f}, {y_m:.2f}) m, "
        f"it would leave `default` a mean error of {100 * rigid.mean_error_m:.1f} cm instead of "
        f"{100 * mean_error_m:.1f} cm. Only `aligned_mean_m` is aligned."
    )
    mend = f"Check whether the truth's system was set up anew. If so: {frame.keys(rigid)}"
    # Within its error bars, the track itself may be what is shifted.
    severity: Literal["info", "warning"] = "warning" if mean_error_m >= doubt_m * 2 / 3 else "info"
    return _Account(Finding("truth_frame", message, mend, severity), rigid.mean_error_m)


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


def _frame_account(fit: FrameFit, mean_error_m: float, keys: str) -> _Account:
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
        f"{fit.mean_error_m:.2f} m instead of {mean_error_m:.2f} m. "
        "Only `aligned_mean_m` is aligned."
    )
    mend = (
        "Put the truth in the room's frame: this recording's `truth` table takes `unit`, "
        "`up_axis`, `axes`, `rotation_deg` and `translation_m`. If the truth is right, check the "
        "LEDs' positions and labels."
    )
    return _Account(Finding("truth_frame", message, keys or mend), fit.mean_error_m)

"""From the truth's marker to the photodiode. The arm turns with the receiver."""

from dataclasses import replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.findings import Finding
from vlp_assets.inputs.ingest.truth import Series
from vlp_assets.inputs.manifest.models import Vector
from vlp_assets.inputs.manifest.transforms import rotation_matrix

_STRIDE_M = 0.1  # well over the truth's noise and the marker's swing in a turn
_STRIDES = 21  # the odometry's drift is taken as steady over this many


def with_lever_arm(
    truth: Series,
    lever_arm_m: Vector,
    attitude: Series | None,
    findings: list[Finding],
    turns: bool,
) -> Series:
    """`turns` says that the receiver has a sensor of its turns, so it may well make some."""
    if attitude is None or attitude.time_s is None:
        if any(lever_arm_m[:2]) and turns:
            size_m = float(np.hypot(*lever_arm_m[:2]))
            message = (
                "Nothing gives the receiver's heading in the room, so the lever arm is taken along "
                f"the room's axes. Where it has turned, the truth is up to {2 * size_m:.2g} m off."
            )
            mend = "Give the recording an attitude, or a truth that is the photodiode's."
            findings.append(Finding("lever_arm", message, mend, value=2 * size_m))
        elif any(lever_arm_m[:2]):
            message = "Without an attitude file, the lever arm is taken along the room's axes."
            findings.append(Finding("lever_arm", message, severity="info"))
        return replace(truth, values=truth.values + lever_arm_m)
    arms_m = rotation_matrix(attitude.values) @ np.array(lever_arm_m)
    if truth.time_s is None:  # one fixed place
        return replace(truth, values=truth.values + np.median(arms_m, axis=0))
    at_s, times = truth.time_s, attitude.time_s
    arm_m = np.column_stack([np.interp(at_s, times, axis) for axis in arms_m.T])
    return _moved(truth, arm_m, _is_far(at_s, times), "attitude", findings)


def with_driven_lever_arm(
    truth: Series, lever_arm_m: Vector, odometry: Series, findings: list[Finding]
) -> Series | None:
    """Turned by the odometry's yaw. None if it drives too little to show how its frame lies."""
    at_s, times = truth.time_s, odometry.time_s
    if at_s is None or times is None or not any(lever_arm_m[:2]):
        return None
    # Points in the plane are complex numbers here: a product turns, and a conjugate mirrors.
    x_m, y_m, yaw_deg = (np.interp(at_s, times, values) for values in odometry.values.T)
    unknown, true_m = _is_far(at_s, times), truth.values[:, 0] + 1j * truth.values[:, 1]
    rows = np.flatnonzero(~unknown & np.isfinite(true_m))
    driven_m = (x_m + 1j * y_m)[rows]
    travel_m = np.cumsum(np.abs(np.diff(driven_m, prepend=driven_m[:1])))
    ends = np.unique(travel_m // _STRIDE_M, return_index=True)[1]
    if len(ends) < 4:
        return None
    seen, felt = np.diff(true_m[rows[ends]]), np.diff(driven_m[ends])
    direct, mirrored = _sums_nearby(seen * felt.conj()), _sums_nearby(seen * felt)
    is_mirrored = np.abs(mirrored).sum() > 1.05 * np.abs(direct).sum()  # a straight run fits both
    frame_rad = np.unwrap(np.angle(mirrored if is_mirrored else direct))
    arm = complex(*lever_arm_m[:2]) * np.exp(1j * np.radians(yaw_deg))
    arm = arm.conj() if is_mirrored else arm
    arm *= np.exp(1j * np.interp(at_s, at_s[rows[ends[1:]]], frame_rad))
    message = "The lever arm is turned by the odometry's yaw, set against the truth's course."
    findings.append(Finding("lever_arm", message, severity="info"))
    arm_m = np.column_stack([arm.real, arm.imag, np.full(len(arm), lever_arm_m[2])])
    return _moved(truth, arm_m, unknown, "odometry", findings)


def _sums_nearby(values: np.ndarray) -> np.ndarray:
    return np.convolve(values, np.ones(_STRIDES))[_STRIDES // 2 :][: len(values)]


def _is_far(at_s: Floats, times: Floats) -> np.ndarray:
    """Which of `at_s` have none of `times` near them."""
    if len(times) < 2:
        return np.zeros(len(at_s), bool)
    after = np.clip(np.searchsorted(times, at_s), 0, len(times) - 1)
    nearest_s = np.minimum(abs(times[after] - at_s), abs(times[np.maximum(after - 1, 0)] - at_s))
    return nearest_s > max(0.5, 2 * np.median(np.diff(times)))


def _moved(
    truth: Series, arm_m: Floats, unknown: np.ndarray, source: str, findings: list[Finding]
) -> Series:
    if unknown.any():
        arm_m[unknown] = np.nan
        message = (
            f"{unknown.sum()} of {len(arm_m)} true positions have no {source} at their time to "
            "turn the lever arm by, and are left out."
        )
        mend = f"Check the clock_offset_s of the {source} and of the truth."
        findings.append(Finding("lever_arm", message, mend, value=int(unknown.sum())))
    return replace(truth, values=truth.values + arm_m)

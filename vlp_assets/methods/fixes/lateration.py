"""Circular and hyperbolic lateration by linear least squares (Vatansever, section 3.3.1)."""

import numpy as np
from numpy.typing import ArrayLike

from vlp_assets.arrays import Floats
from vlp_assets.errors import InputError
from vlp_assets.optics.channel import Channel


def ranges_of(rss: Floats, channel: Channel, height_m: float) -> Floats:
    """(N, L) horizontal ranges, taking the LEDs' axes and the receiver's normal to be vertical.

    NaN without light.
    """
    drop_m = (channel.leds.position_m[:, 2] - height_m) * np.sign(channel.facing[2])
    drop_m = np.where(drop_m > 0, drop_m, np.nan)
    under = channel.gain / drop_m**2
    ratio = under / np.where(rss > 0, rss, np.nan)
    return drop_m * np.sqrt(
        np.maximum(ratio ** (2 / (channel.order + channel.receiver_order + 2)) - 1, 0)
    )


def circular_lateration(anchors_m: Floats, ranges_m: Floats) -> Floats:
    """(N, D) positions from (N, A) ranges to (A, D) anchors. A NaN range is left out.

    The nearest anchor's circle is subtracted from the others (eq. 3.10 to 3.12, with the squares
    of 3.11 corrected). Fewer than D + 1 anchors, or anchors in a line, give NaN.
    """
    used = np.isfinite(ranges_m)
    nearest = np.where(used, ranges_m, np.inf).argmin(axis=1)
    offset_m = (anchors_m - anchors_m[nearest, None]) * used[:, :, None]
    first_m = np.take_along_axis(ranges_m, nearest[:, None], axis=1)
    target = np.where(used, first_m**2 - ranges_m**2 + (offset_m**2).sum(axis=2), 0.0) / 2
    return anchors_m[nearest] + _solve(offset_m, target)


def hyperbolic_lateration(anchors_m: ArrayLike, differences_m: ArrayLike) -> Floats:
    """Positions from differences of range, as time differences of arrival give them.

    `anchors_m` is (A, 2) or (A, 3). `differences_m` is (A - 1,) or (N, A - 1): the range to each
    later anchor less the range to the first; NaN leaves an anchor out. The result is (D,) or
    (N, D), and NaN where fewer than D + 2 anchors are left, or they lie in a line or plane.

    Vatansever (eq. 3.17 to 3.21) solves for the first range as if it were free, which is singular
    along a rectangle's lines of symmetry. Here it is held to be the position's own range.
    """
    anchors = np.asarray(anchors_m, dtype=np.float64)
    differences = np.asarray(differences_m, dtype=np.float64)
    if anchors.ndim != 2 or anchors.shape[1] not in (2, 3) or not np.isfinite(anchors).all():
        raise InputError("anchors_m must hold one finite x, y or x, y, z for each anchor.")
    count, dimensions = anchors.shape
    if count < dimensions + 2:
        raise InputError(f"Give at least {dimensions + 2} anchors in {dimensions}-D, not {count}.")
    if differences.ndim not in (1, 2) or differences.shape[-1] != count - 1:
        raise InputError(
            f"differences_m has the shape {differences.shape}. Give {count - 1} in each row: "
            "one for each anchor after the first."
        )
    used = np.isfinite(np.atleast_2d(differences))
    given_m = np.where(used, differences, 0.0)
    offset_m = (anchors[1:] - anchors[0]) * used[:, :, None]
    target = ((offset_m**2).sum(axis=2) - given_m**2) / 2
    # The position is base + slope * r, where r is its own length: a quadratic in r.
    base_m, slope = _solve(offset_m, target), _solve(offset_m, -given_m)
    a, b, c = (slope**2).sum(axis=1) - 1, (base_m * slope).sum(axis=1), (base_m**2).sum(axis=1)
    q = -b - np.copysign(np.sqrt(np.maximum(b * b - a * c, 0.0)), b)
    with np.errstate(divide="ignore", invalid="ignore"):
        roots_m = np.nan_to_num([q / a, c / q], posinf=0.0, neginf=0.0)
    either_m = base_m + slope * roots_m[:, :, None]
    ranges_m = np.linalg.norm(either_m[:, :, None] - offset_m, axis=3)
    residual_m = ranges_m - np.linalg.norm(either_m, axis=2, keepdims=True) - given_m
    best = (residual_m**2).sum(axis=2).argmin(axis=0)
    position_m = anchors[0] + either_m[best, np.arange(len(best))]
    position_m[used.sum(axis=1) <= dimensions] = np.nan
    return position_m.reshape(*differences.shape[:-1], dimensions)


def _solve(rows: Floats, target: Floats) -> Floats:
    """Least squares for each of N systems; NaN where one is singular."""
    normal = rows.transpose(0, 2, 1) @ rows
    scale = np.sqrt(np.einsum("nkk->nk", normal))
    regular = np.linalg.det(normal) > 1e-12 * scale.prod(axis=1) ** 2
    regular &= scale.min(axis=1) > 1e-9 * scale.max(axis=1)
    solution = np.full(scale.shape, np.nan)
    right = np.einsum("nak,na->nk", rows, target)[regular, :, None]
    solution[regular] = np.linalg.solve(normal[regular], right)[:, :, 0]
    return solution

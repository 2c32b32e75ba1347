"""Fixes from angles of arrival."""

import numpy as np

from vlp_assets.arrays import Bools, Floats

PARALLEL = 1e-9  # of the normal matrix's determinant, for a trace of 1


def arrival_directions(rss: Floats, axes: Floats, members: Floats) -> Floats:
    """(N, A, D) each access point's RSS-weighted LED axis, normalised; NaN where it has none.

    `axes` is (L, D), and `members` is (L, A) with ones where an LED belongs to an access point.
    """
    strength = np.where(np.isfinite(rss), rss, 0.0)
    weighted = strength @ (members[:, :, None] * axes[:, None]).reshape(len(axes), -1)
    weighted = weighted.reshape(len(rss), members.shape[1], axes.shape[1])
    length = np.sqrt(np.einsum("nak,nak->na", weighted, weighted))
    return weighted / np.where(length > 0, length, np.nan)[:, :, None]


def ray_fixes(origin_m: Floats, direction: Floats, height_m: float, axis: int = 2) -> Floats:
    """(N, 3) where each ray meets a plane across this axis; NaN where it points away.

    Eroglu, Erden and Guvenc, eq. 4, with its sign corrected.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        reach_m = (height_m - origin_m[:, axis]) / direction[:, axis]
    reach_m[~(np.isfinite(reach_m) & (reach_m >= 0))] = np.nan
    return origin_m + direction * reach_m[:, None]


def nearest_to_rays(origin_m: Floats, direction: Floats, used: Bools) -> Floats:
    """The (N, D) points nearest the (N, A) used lines.

    The lines pass through (A, D) origins along (N, A, D) unit vectors. In the plane this is the
    least squares on rows `[sin a, -cos a]` of Eroglu et al., eq. 3 to 5. Parallel lines give NaN.
    """
    # Epochs go last, so that each sum runs over long rows.
    used = np.ascontiguousarray((used & ~np.isnan(direction[:, :, 0])).T)
    unit = np.where(used, np.ascontiguousarray(direction.T), 0.0)
    normal = np.eye(len(unit))[:, :, None] * used.sum(axis=0) - np.einsum(
        "ian,jan->ijn", unit, unit
    )
    along = np.einsum("kan,ak->an", unit, origin_m)
    return _solve(normal, origin_m.T @ used - np.einsum("kan,an->kn", unit, along)).T


def _solve(matrix: Floats, target: Floats) -> Floats:
    """Solve symmetric (D, D, N) systems by cofactors; NaN where singular."""
    if len(matrix) == 2:
        (a, b), (_, d) = matrix
        cofactors = np.array([[d, -b], [-b, a]])
    else:
        (a, b, c), (_, d, e), (_, _, f) = matrix
        xy, xz, yz = c * e - b * f, b * e - c * d, b * c - a * e
        cofactors = np.array(
            [[d * f - e * e, xy, xz], [xy, a * f - c * c, yz], [xz, yz, a * d - b * b]]
        )
    determinant = (matrix[0] * cofactors[0]).sum(axis=0)
    regular = determinant > PARALLEL * np.trace(matrix) ** len(matrix)
    return np.einsum("ijn,jn->in", cofactors, target) / np.where(regular, determinant, np.nan)

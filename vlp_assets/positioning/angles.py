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


def ray_fixes(origin_m: Floats, direction: Floats, height_m: float) -> Floats:
    """(N, 3) where each ray meets a level plane; NaN where it points away.

    Eroglu, Erden and Guvenc, eq. 4, with its sign corrected.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        reach_m = (height_m - origin_m[:, 2]) / direction[:, 2]
    reach_m[~(np.isfinite(reach_m) & (reach_m >= 0))] = np.nan
    return origin_m + direction * reach_m[:, None]


def nearest_to_rays(origin_m: Floats, direction: Floats, used: Bools) -> Floats:
    """The (N, D) points nearest the (N, A) used lines.

    The lines pass through (A, D) origins along (N, A, D) unit vectors. In the plane this is the
    least squares on rows `[sin a, -cos a]` of Eroglu et al., eq. 3 to 5. Parallel lines give NaN.
    """
    used = used & ~np.isnan(direction[:, :, 0])
    direction = np.where(used[:, :, None], direction, 0.0)
    dimensions, count = origin_m.shape[1], used.sum(axis=1)
    normal = count[:, None, None] * np.eye(dimensions) - direction.transpose(0, 2, 1) @ direction
    along = np.einsum("nak,ak->na", direction, origin_m)
    target = used @ origin_m - np.einsum("na,nak->nk", along, direction)
    return np.einsum("nij,nj->ni", _inverse(normal), target)


def _inverse(matrix: Floats) -> Floats:
    """Invert small symmetric matrices by cofactors; NaN where singular."""
    if matrix.shape[1] == 2:
        cofactors = matrix[:, ::-1, ::-1] * np.array([[1, -1], [-1, 1]])
    else:
        cofactors = np.cross(matrix[:, [1, 2, 0]], matrix[:, [2, 0, 1]])
    determinant = np.einsum("nk,nk->n", matrix[:, 0], cofactors[:, 0])
    regular = determinant > PARALLEL * np.einsum("nkk->n", matrix) ** matrix.shape[1]
    return cofactors / np.where(regular, determinant, np.nan)[:, None, None]

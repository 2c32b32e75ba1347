"""The solver's plain twin: one dense Jacobian over every entry of every block."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from vlp_assets.estimation.solver.problem import Residuals, Slope


def is_rotation(block):
    return block.shape[1:] == (3, 3)


def size_of(block):
    return 3 * len(block) if is_rotation(block) else block.size


def nudged(block, step):
    """After a flat step. Rotations turn about the room's axes, which is on the left."""
    if is_rotation(block):
        return Rotation.from_rotvec(step.reshape(-1, 3)).as_matrix() @ block
    return block + step.reshape(block.shape)


def jacobian(residuals, name, block, by_moment):
    """(M R, size) what a factor's slopes state for one block."""
    size = size_of(block)
    width = size // len(block) if by_moment else size
    dense = np.zeros((*residuals.error.shape, size))
    for slope in (each for each in residuals.slopes if each.name == name):
        value = np.atleast_1d(slope.value)
        value = np.broadcast_to(value, (*residuals.error.shape, value.shape[-1]))
        first = np.broadcast_to(slope.first, residuals.error.shape)
        assert first.max(initial=0) + value.shape[-1] <= width, f"{name}: past the block's end"
        for group, row in np.ndindex(residuals.error.shape):
            moment = residuals.moment[group] - slope.earlier if by_moment else 0
            if moment < 0:
                assert not value[group, row].any(), f"{name}: a slope before the first moment"
                continue
            start = moment * width + first[group, row]
            dense[group, row, start : start + value.shape[-1]] += value[group, row]
    return dense.reshape(-1, size)


class Dense:
    """A problem's normal equations. Blocks and factors are keyed (part, name); the site is -1."""

    def __init__(self, problem, damping=0.0):
        parts = dict(enumerate(problem.parts)) | {-1: problem.site}
        self.columns, free, considered, reach = {}, [], [], []
        for index, part in parts.items():
            for name, unknown in {**part.moments, **part.shared}.items():
                block = part.values[name]
                shape = block.shape[:2] if is_rotation(block) else block.shape
                self.columns[index, name] = len(free) + np.arange(size_of(block)).reshape(shape)
                free += list(np.broadcast_to(unknown.free, shape).flat)
                considered += list(np.broadcast_to(unknown.considered, shape).flat)
                reach += [unknown.reach] * size_of(block)
        self.rows, slopes, error, weight, moment = {}, [], [], [], []
        for index, part in parts.items():
            for name, each in part.residuals.items():
                shape = each.error.shape
                self.rows[index, name] = len(error) + np.arange(each.error.size).reshape(shape)
                rows = np.zeros((each.error.size, len(free)))
                for (owner, block), columns in self.columns.items():
                    if owner in (index, -1) and block in part.values:
                        found = jacobian(each, block, part.values[block], block in part.moments)
                        rows[:, columns.ravel()] = found
                timed = each.moment is not None
                share = part.share[each.moment, None] if timed and part.share is not None else 1.0
                slopes.append(rows)
                error += list(each.error.flat)
                weight += list(np.broadcast_to(share * each.weight, shape).flat)
                moment += list(np.repeat(each.moment if timed else [0] * shape[0], shape[1]))
        self.slopes, self.error, self.weight = np.vstack(slopes), np.array(error), np.array(weight)
        self.moment, self.considered = np.array(moment), np.array(considered)
        self.estimated = np.array(free) & ~self.considered
        self.damping = damping / np.array(reach) ** 2

    def solve(self, weight=None):
        """The step, its covariance, and the log evidence but for its powers of 2 pi.

        Unknowns that no weighted row touches are left out.
        """
        weight = self.weight if weight is None else weight
        used = self.estimated & self.slopes[weight > 0].any(axis=0)
        slopes = self.slopes[:, used]
        precision = slopes.T @ (weight[:, None] * slopes) + np.diag(self.damping[used])
        inverse = np.linalg.inv(precision)
        gain = inverse @ slopes.T * weight
        step, covariance = np.zeros(len(used)), np.zeros((len(used), len(used)))
        step[used], covariance[np.ix_(used, used)] = -gain @ self.error, inverse
        # The consider covariance: P + S S', where S is the estimate's sensitivity.
        sensitivity = np.eye(len(used))[:, self.considered]
        sensitivity[used] = -gain @ self.slopes[:, self.considered]
        cost = weight @ (self.error + self.slopes @ step) ** 2
        volume = np.linalg.slogdet(precision)[1] - np.log(weight[weight > 0]).sum()
        return step, covariance + sensitivity @ sensitivity.T, -0.5 * (cost + volume)

    def fitted(self, step, covariance):
        return self.error + self.slopes @ step, (self.slopes @ covariance * self.slopes).sum(axis=1)


def among(covariance, one, other):
    """The blocks between (..., d) and (..., e) columns."""
    return covariance[one[..., :, None], other[..., None, :]]


@dataclass(frozen=True)
class Linear:
    """A factor with constant slopes. `moments` names the blocks that have a row a moment."""

    constant: Residuals
    moments: tuple[str, ...]

    def linearise(self, values):
        given = self.constant
        error = given.error.copy()
        for name in sorted({slope.name for slope in given.slopes}):
            slopes = jacobian(given, name, values[name], name in self.moments)
            error += (slopes @ values[name].ravel()).reshape(error.shape)
        return Residuals(error, given.weight, given.slopes, given.moment)


def random_factor(rng, moment, rows, values, now=(), earlier=(), windows=()):
    """On whole blocks of a moment or the one before, and on two entries of each of `windows`."""
    shape = (2 if moment is None else len(moment), rows)
    slopes = [
        Slope(name, rng.normal(size=(*shape, values[name].shape[1])), earlier=before)
        for names, before in ((now, False), (earlier, True))
        for name in names
    ]
    for name in windows:
        first = rng.integers(values[name].size - 1, size=shape)
        slopes.append(Slope(name, rng.normal(size=(*shape, 2)), first))
    constant = Residuals(rng.normal(size=shape), rng.uniform(0.5, 2, shape), slopes, moment)
    return Linear(constant, (*now, *earlier))

"""Where each free entry of each block lies among the solver's columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vlp_assets.arrays import Bools, Floats, Ints
from vlp_assets.estimation import rotations
from vlp_assets.estimation.solver.problem import Residuals, Unknown, Values

FIXED = -1
_ROUNDING = 1e-10  # of the reach: a step that holds an unknown on its bound may be off by this


@dataclass(frozen=True)
class Layout:
    """Some blocks, side by side from column `start` to `stop`."""

    unknowns: Mapping[str, Unknown]
    columns: dict[str, Ints]  # for each entry of the flat block, or FIXED
    start: int
    stop: int
    reach: Floats  # of each column
    considered: Bools  # likewise; only shared blocks can be

    @classmethod
    def of(
        cls, unknowns: Mapping[str, Unknown], values: Values, by_moment: bool, start: int = 0
    ) -> "Layout":
        columns, stop, reach, considered = {}, start, [], []
        for name, unknown in unknowns.items():
            shape = values[name].shape[1:2] if by_moment else values[name].shape
            free = (np.ones(shape, dtype=bool) & unknown.free).ravel()
            entry = np.arange(free.size)
            same_as = entry if unknown.same_as is None else unknown.same_as.ravel()
            leads = free & (same_as == entry)
            columns[name] = np.where(free, stop + np.cumsum(leads)[same_as] - 1, FIXED)
            count = int(leads.sum())
            stop += count
            reach += [unknown.reach] * count
            considered += [unknown.considered] * count
        return cls(
            unknowns, columns, start, stop, np.array(reach), np.array(considered, dtype=bool)
        )

    def pick(self, name: str, array: Floats, axis: int = -1) -> Floats:
        """One block's entries along an axis that runs over columns, with 0 for the fixed ones."""
        columns = self.columns[name]
        if array.shape[axis] == 0:
            return np.zeros((*array.shape[:-1], len(columns)))
        return (array.take(columns, axis).swapaxes(axis, -1) * (columns != FIXED)).swapaxes(
            axis, -1
        )

    def pressing(self, values: Values, pull: Floats) -> Bools:
        """Which of its own columns lie on a bound that they are pulled beyond."""
        pressing = np.zeros((*pull.shape[:-1], self.stop), dtype=bool)
        for name, unknown in self.unknowns.items():
            if np.isfinite(unknown.low).any() or np.isfinite(unknown.high).any():
                value, own, columns = values[name], self.pick(name, pull), self.columns[name]
                inside = np.where(
                    own.reshape(value.shape) < 0, value - unknown.low, unknown.high - value
                )
                at = inside <= _ROUNDING * unknown.reach
                pressing[..., columns[columns != FIXED]] = at.reshape(own.shape)[
                    ..., columns != FIXED
                ]
        return pressing[..., self.start :]

    def moved(self, values: Values, step: Floats) -> dict[str, Floats]:
        """The blocks after a step, which is (N, n) for moments."""
        moved: dict[str, Floats] = {}
        for name, unknown in self.unknowns.items():
            value, change = values[name], self.pick(name, step)
            if step.ndim == 2 and value.ndim == 3:
                moved[name] = rotations.exp(change) @ value
            else:
                value = value + change.reshape(value.shape)
                moved[name] = np.minimum(np.maximum(value, unknown.low), unknown.high)
        return moved


class Rows(NamedTuple):
    """`Residuals` as the kernels take them.

    With n columns a moment, column c is the earlier moment's if it is below n, the row's own
    moment's if it is below 2 n, and else the shared column c - 2 n.
    """

    moment: Ints  # (M,)
    columns: Ints  # (M or 1, R, T)
    slopes: Floats  # (M, R, T)
    error: Floats  # (M, R)
    weight: Floats  # (M, R)

    @classmethod
    def of(cls, residuals: Residuals, moments: Layout, shared: Mapping[str, Ints]) -> "Rows":
        groups, rows = residuals.error.shape
        terms, n = [], moments.stop
        for slope in residuals.slopes:
            if slope.name in moments.columns:
                where, offset = moments.columns[slope.name], 0 if slope.earlier else n
            elif slope.name in shared:
                where, offset = shared[slope.name], 2 * n
            else:
                continue
            value = np.atleast_1d(slope.value)
            if (
                slope.earlier
                and groups
                and residuals.moment is not None
                and residuals.moment[0] == 0
            ):
                assert not (value[0] if value.ndim == 3 else value).any(), (
                    "no moment precedes the first"
                )
            where = np.where(where == FIXED, FIXED, where + offset)
            terms.append((where[np.add.outer(slope.first, np.arange(value.shape[-1]))], value))
        width, start = sum(value.shape[-1] for _, value in terms), 0
        by_group = any(where.ndim == 3 for where, _ in terms)
        columns = np.empty((groups if by_group else 1, rows, width), dtype=np.int32)
        slopes, weight = np.empty((groups, rows, width)), np.empty((groups, rows))
        for where, value in terms:
            stop = start + value.shape[-1]
            columns[:, :, start:stop], slopes[:, :, start:stop] = where, value
            start = stop
        weight[:] = residuals.weight
        moment = np.zeros(groups) if residuals.moment is None else residuals.moment
        error = np.array(residuals.error, dtype=np.float64, order="C")
        return cls(moment.astype(np.int64), columns, slopes, error, weight)

"""One part's normal equations, with its moments eliminated by their Schur complement.

[A  B] [x]   [a]      A is block-tridiagonal over the moments x
[B' C] [s] = [c]      s are the shared unknowns
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from vlp_assets.arrays import Floats, Ints, kernel
from vlp_assets.estimation.solver.chain import Chain
from vlp_assets.estimation.solver.layout import FIXED, Layout, Rows
from vlp_assets.estimation.solver.problem import Part

_FEW_COLUMNS = 130  # up to which B is held whole
_AT_A_BOUND = 1e6  # by which an unknown that presses on its bound is stiffened


class Elimination:
    """`shared` gives each shared block's columns, which number `size` in the whole problem."""

    def __init__(self, part: Part, shared: Mapping[str, Ints], size: int, damping: float) -> None:
        self.part, self.layout = part, Layout.of(part.moments, part.values, by_moment=True)
        self.rows = {name: Rows.of(r, self.layout, shared) for name, r in part.residuals.items()}
        count, n = part.count, self.layout.stop
        self.columns = self._columns_of_b(shared, size)
        diagonal, link = np.zeros((count, n, n)), np.zeros((count * part.is_chain, n, n))
        # The right-hand sides ride along as the last column.
        border = np.zeros((count, n, self.columns.shape[1] + 1))
        self.corner = np.zeros((size + 1, size + 1))
        for name, rows in self.rows.items():
            if part.share is not None and part.residuals[name].moment is not None:
                np.multiply(rows.weight, part.share[rows.moment, None], out=rows.weight)
            _accumulate(rows, self.columns, diagonal, link, border, self.corner)
        if count:
            stiffness = np.einsum("kii->ki", diagonal)
            stiffness *= 1.0 + _AT_A_BOUND * self.layout.pressing(part.values, border[:, :, -1])
            stiffness += (damping + 1e-12) / self.layout.reach**2
        self.chain = Chain.factored(diagonal, link)
        self._whitened = self.chain.forward(border)
        self.corner -= self.gram(self._whitened)

    @cached_property
    def response(self) -> Floats:
        """(N, n, w + 1) the inverse of A times B, and times a."""
        return self.chain.backward(self._whitened)

    def step(self, shared_step: Floats) -> Floats:
        """(N, n) of the moments, given that of the shared unknowns."""
        followed = self.response[:, :, :-1] @ np.append(shared_step, 0.0)[self.columns][:, :, None]
        return self.response[:, :, -1] - followed[:, :, 0]

    def gram(self, blocks: Floats) -> Floats:
        """The sum of X' X over (N, r, w + 1) blocks X, set in the whole problem's columns."""
        total = np.zeros_like(self.corner)
        columns = np.column_stack([self.columns, np.full(len(self.columns), len(total) - 1)])
        if len(columns) == 1:
            flat = blocks.reshape(-1, blocks.shape[2])
            total[np.ix_(columns[0], columns[0])] = flat.T @ flat
        else:
            _scatter_gram(np.ascontiguousarray(blocks), columns, total)
        return total

    def _columns_of_b(self, shared: Mapping[str, Ints], size: int) -> Ints:
        """(N or 1, w) increasing. In a hall, each of unrelated moments meets only a few LEDs."""
        every = np.unique(np.concatenate([np.empty(0, dtype=np.int64), *shared.values()]))
        every = every[None, every != FIXED]
        if self.part.is_chain or every.size <= _FEW_COLUMNS or self.part.count < 2:
            return every
        met = np.zeros((self.part.count, size + 1), dtype=bool)
        for rows in self.rows.values():
            columns = np.maximum(rows.columns - 2 * self.layout.stop, -1)
            met[rows.moment[:, None, None], columns] = True
        if 2 * met[:, :-1].sum(axis=1).max() > every.size:  # one large product is then quicker
            return every
        moment, column = np.nonzero(met[:, :-1])
        place = np.arange(len(moment)) - np.searchsorted(moment, moment)
        columns = np.full((len(met), place.max(initial=-1) + 1), size)
        columns[moment, place] = column
        return columns


@kernel
def place_in(columns: Ints, column: int) -> int:
    """Where a column lies among increasing ones."""
    if column < len(columns) and columns[column] == column:
        return column
    low, high = 0, len(columns) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if columns[middle] < column else (low, middle)
    return low


@kernel
def _accumulate(
    rows: Rows, columns_of_b: Ints, diagonal: Floats, link: Floats, border: Floats, corner: Floats
) -> None:
    moment, columns, slopes, error, weight = rows
    n, last, size = diagonal.shape[1], border.shape[2] - 1, len(corner) - 1
    column, slope = np.empty(slopes.shape[2], np.int64), np.empty(slopes.shape[2])
    for group in range(len(moment)):
        k, which = moment[group], min(group, len(columns) - 1)
        known = columns_of_b[min(k, len(columns_of_b) - 1)]
        for row in range(slopes.shape[1]):
            if weight[group, row] == 0.0:
                continue
            terms = 0
            for t in range(slopes.shape[2]):
                if slopes[group, row, t] != 0.0 and columns[which, row, t] != FIXED:
                    column[terms], slope[terms] = columns[which, row, t], slopes[group, row, t]
                    terms += 1
            for a in range(terms):
                i, pull = column[a], weight[group, row] * slope[a]
                if i >= 2 * n:
                    corner[i - 2 * n, size] -= pull * error[group, row]
                    place = place_in(known, i - 2 * n)
                    for b in range(terms):
                        j = column[b]
                        if j >= 2 * n:
                            corner[i - 2 * n, j - 2 * n] += pull * slope[b]
                        elif j >= n:
                            border[k, j - n, place] += pull * slope[b]
                        else:
                            border[k - 1, j, place] += pull * slope[b]
                elif i >= n:
                    border[k, i - n, last] -= pull * error[group, row]
                    for b in range(terms):
                        j = column[b]
                        if j < n:
                            link[k, i - n, j] += pull * slope[b]
                        elif j < 2 * n:
                            diagonal[k, i - n, j - n] += pull * slope[b]
                else:
                    border[k - 1, i, last] -= pull * error[group, row]
                    for b in range(terms):
                        if column[b] < n:
                            diagonal[k - 1, i, column[b]] += pull * slope[b]


@kernel
def _scatter_gram(blocks: Floats, columns: Ints, total: Floats) -> None:
    work = np.empty((blocks.shape[2], blocks.shape[2]))
    for k in range(len(blocks)):
        np.dot(blocks[k].T, blocks[k], work)
        for a in range(len(work)):
            for b in range(len(work)):
                total[columns[k, a], columns[k, b]] += work[a, b]

"""The covariance of one part's unknowns, and what it implies for each residual."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats, Ints, kernel
from vlp_assets.estimation.solver.elimination import Elimination, place_in
from vlp_assets.estimation.solver.layout import FIXED, Layout, Rows


@dataclass(frozen=True)
class Marginals:
    """The linearised problem's solution, as seen from one part."""

    layout: Layout
    shared_columns: Mapping[str, Ints]
    rows: Mapping[str, Rows]
    step: Floats  # (N, n) to the solution
    shared_step: Floats
    diagonal: Floats  # (N, n, n) covariance of each moment
    link: Floats  # (N, n, n) with the moment before
    border: Floats  # (N, n, w) with the shared `columns`
    columns: Ints  # (N or 1, w)
    corner: Floats  # of the shared unknowns
    response: Floats  # (N, n, w) how far each moment gives way to those

    @classmethod
    def of(
        cls, part: Elimination, columns: Mapping[str, Ints], step: Floats, corner: Floats
    ) -> "Marginals":
        diagonal, link = part.chain.selected_inverse()
        response, known = part.response[:, :, :-1], part.columns
        border = np.zeros(response.shape)
        if response.size:
            border -= response @ _among(corner, known[:, :, None], known[:, None, :])
            diagonal -= border @ response.mT
            if len(link):
                link[1:] -= border[1:] @ response[:-1].mT
        covariance = diagonal, link, border, known, corner, response
        return cls(part.layout, columns, part.rows, part.step(step), step, *covariance)

    def covariance(self, name: str, other: str | None = None) -> Floats:
        """(N, d, d) of a moment's block, or (size, size) of a shared one; 0 where it is fixed."""
        other = other or name
        if name not in self.layout.columns:
            one, two = self.shared_columns[name], self.shared_columns[other]
            return _among(self.corner, one[:, None], two)
        if other in self.layout.columns:
            return self.layout.pick(other, self.layout.pick(name, self.diagonal, 1))
        among = _among(self.corner, self.columns[:, :, None], self.shared_columns[other])
        return -self.layout.pick(name, self.response, 1) @ among

    def sd(self, name: str) -> Floats:
        if name in self.layout.columns:
            return np.sqrt(np.abs(self.layout.pick(name, np.einsum("kii->ki", self.diagonal))))
        return np.sqrt(np.abs(np.diag(self.covariance(name))))

    def fitted(self, factor: str) -> tuple[Floats, Floats]:
        """(M, R) a factor's errors at the solution, and the variance of what it predicts."""
        rows = self.rows[factor]
        error, variance = rows.error.copy(), np.zeros(rows.error.shape)
        covariance = self.diagonal, self.link, self.border, self.columns, self.corner
        _propagate(rows, self.step, self.shared_step, *covariance, error, variance)
        return error, np.maximum(variance, 0.0)

    def misfit(self, factor: str) -> tuple[Floats, Floats]:
        """(M, R) each weighted squared error, and what it should be: its redundancy.

        Their sums are equal at the likeliest variance, and else their ratio leads toward it.
        """
        (error, variance), weight = self.fitted(factor), self.rows[factor].weight
        return weight * error**2, np.maximum(1.0 - weight * variance, 0.0) * (weight > 0)


def _among(corner: Floats, rows: Ints, columns: Ints) -> Floats:
    """Its entries, and 0 for a fixed column or one past the last."""
    padded = np.zeros((len(corner) + 1, len(corner) + 1))
    padded[:-1, :-1] = corner
    return padded[rows, columns]


def left_out(error: Floats, variance: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """What `fitted` would give for each residual, had that one been left out of the problem."""
    redundancy = np.maximum(1.0 - weight * variance, 1e-9)
    return error / redundancy, variance / redundancy


@kernel
def _propagate(
    rows: Rows,
    step: Floats,
    shared_step: Floats,
    diagonal: Floats,
    link: Floats,
    border: Floats,
    columns_of_b: Ints,
    corner: Floats,
    error: Floats,
    variance: Floats,
) -> None:
    moment, columns, slopes, n = rows.moment, rows.columns, rows.slopes, diagonal.shape[1]
    column, slope = np.empty(slopes.shape[2], np.int64), np.empty(slopes.shape[2])
    for group in range(len(moment)):
        k, which = moment[group], min(group, len(columns) - 1)
        known = columns_of_b[min(k, len(columns_of_b) - 1)]
        for row in range(slopes.shape[1]):
            terms, shift, total = 0, 0.0, 0.0
            for t in range(slopes.shape[2]):
                if slopes[group, row, t] != 0.0 and columns[which, row, t] != FIXED:
                    column[terms], slope[terms] = columns[which, row, t], slopes[group, row, t]
                    terms += 1
            for a in range(terms):
                i, along = column[a], 0.0
                if i >= 2 * n:
                    shift += slope[a] * shared_step[i - 2 * n]
                    place = place_in(known, i - 2 * n)
                    for b in range(terms):
                        j = column[b]
                        if j >= 2 * n:
                            along += slope[b] * corner[i - 2 * n, j - 2 * n]
                        elif j >= n:
                            along += 2.0 * slope[b] * border[k, j - n, place]
                        else:
                            along += 2.0 * slope[b] * border[k - 1, j, place]
                elif i >= n:
                    shift += slope[a] * step[k, i - n]
                    for b in range(terms):
                        j = column[b]
                        if j < n:
                            along += 2.0 * slope[b] * link[k, i - n, j]
                        elif j < 2 * n:
                            along += slope[b] * diagonal[k, i - n, j - n]
                else:
                    shift += slope[a] * step[k - 1, i]
                    for b in range(terms):
                        if column[b] < n:
                            along += slope[b] * diagonal[k - 1, i, column[b]]
                total += slope[a] * along
            error[group, row] += shift
            variance[group, row] = total

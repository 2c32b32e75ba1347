"""Notice readings on another scale than the calibration's: other units, or another amplifier."""

import numpy as np

from vlp_assets.arrays import Floats, evenly

_EPOCHS = 48
_NEAR = 1.3  # a factor within this is left to the receiver's gain error
_USUAL = 0.2  # a first guess so close to 1 is not pursued, which spares most of the work
_FITS = 0.2  # the largest misfit of a factor that is believed, as a share of the readings
_BETTER = 0.5  # and as a share of the misfit without it


def misfit_of(rss: Floats, table: Floats, floor: float, ceiling: float) -> float:
    """How far (N, L) readings usually are from the nearest of (C, L), as a share of their size."""
    read, expected = np.nan_to_num(np.clip(rss, floor, ceiling)), np.clip(table, floor, ceiling).T
    energy = (read**2).sum(axis=1)
    squares = energy + (np.isfinite(rss) @ expected**2 - 2 * read @ expected).min(axis=1)
    shares = np.maximum(squares[energy > 0], 0.0) / energy[energy > 0]
    return float(np.sqrt(np.median(shares))) if len(shares) else 1.0


def level_of(rss: Floats, table: Floats, floor: float, ceiling: float) -> float:
    """The factor by which (N, L) readings clearly exceed the (C, L) RSS over the room; else 1."""
    strongest = np.nan_to_num(rss).max(axis=1)
    lit = strongest > max(floor, 0.0)
    if not lit.any() or not table.any():
        return 1.0
    # Dim epochs may be shadows or mere noise, which a small factor would fit.
    middling, bright = np.quantile(strongest[lit], [0.5, 0.98])
    rss = rss[strongest >= middling]
    rss = np.clip(rss[evenly(len(rss), _EPOCHS)], floor, ceiling)
    seen, read = np.isfinite(rss).astype(float), np.nan_to_num(rss)

    def misfit(factor: float) -> float:
        return misfit_of(rss, factor * table, floor, ceiling)

    overlap, norm = read @ table.T, seen @ table.T**2 + 1e-12 * table.max() ** 2
    best = np.arange(len(read)), (overlap / np.sqrt(norm)).argmax(axis=1)
    factor = float(np.median(overlap[best] / norm[best]))
    if abs(factor - 1) < _USUAL or 3 * factor * table.max() < bright:
        return 1.0
    if (as_stated := misfit(1.0)) < 0.4 * _FITS:
        return 1.0
    for step in (1.2, 1.05):
        factor = min((factor * step**power for power in (0, -1, 1, -2, 2)), key=misfit)
    is_clear = misfit(factor) < min(_FITS, _BETTER * as_stated)
    return factor if is_clear and not 1 / _NEAR < factor < _NEAR else 1.0

"""MATLAB's tables and timetables. mat-io only decodes them: no code in a file is ever run."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np


def table_arrays(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """Each column of each table, as `table.column`."""
    with warnings.catch_warnings():
        # About its own use of pandas, and objects of other classes, which are passed over.
        warnings.simplefilter("ignore")
        import matio

        variables = matio.load_from_mat(str(path))
    for key, value in variables.items():
        yield from _columns(key, value)


def _columns(key: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    import pandas as pd

    if isinstance(value, np.ndarray) and value.size == 1 and value.dtype.names:  # a struct
        for field in value.dtype.names:
            yield from _columns(f"{key}.{field}", value[field].item())
    elif isinstance(value, pd.DataFrame):
        if value.index.dtype.kind in "Mm":  # a timetable's row times
            yield f"{key}.{value.index.name or 'Time'}", value.index.to_numpy()
        for name, cells in value.items():
            array = cells.to_numpy()
            if array.dtype.kind in "biufMm":
                yield f"{key}.{name}", array
            elif all(isinstance(cell, str) for cell in array):
                yield f"{key}.{name}", array.astype(str)

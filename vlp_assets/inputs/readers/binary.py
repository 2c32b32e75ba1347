"""Bare samples of a stated type, byte order and channel count."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from vlp_assets.inputs.readers.matrices import fetched_table
from vlp_assets.inputs.readers.options import BinaryLayout
from vlp_assets.inputs.readers.table import Column, Table, cut_off


def open_binary(path: Path, layout: BinaryLayout) -> Table:
    order = "<" if layout.byte_order == "little" else ">"
    sample_bytes = 3 if layout.type == "int24" else np.dtype(layout.type).itemsize
    row_bytes = sample_bytes * layout.channels
    rows, spare = divmod(max(path.stat().st_size - layout.header_bytes, 0), row_bytes)

    def fetch(start: int, stop: int, wanted: Sequence[int]) -> list[np.ndarray]:
        offset = layout.header_bytes + start * row_bytes
        raw = np.fromfile(path, np.uint8, (stop - start) * row_bytes, offset=offset)
        if layout.type == "int24":
            # Each sample becomes the high bytes of an int32, which keeps its sign.
            padding = (1, 0) if order == "<" else (0, 1)
            samples = np.pad(raw.reshape(-1, 3), ((0, 0), padding)).view(f"{order}i4") >> 8
        else:
            samples = raw.view(np.dtype(layout.type).newbyteorder(layout.byte_order))
        return [samples.reshape(-1, layout.channels)[:, i] for i in wanted]

    columns = [Column(f"channel {i + 1}", f"channel {i + 1}") for i in range(layout.channels)]
    table = fetched_table(str(path), "raw binary", columns, rows, fetch)
    if spare:
        table.findings.append(cut_off(str(path), f"its last {spare} bytes are not a whole sample"))
    return table

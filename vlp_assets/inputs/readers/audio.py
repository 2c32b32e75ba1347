"""WAV and FLAC. Whole-number samples are scaled so that full scale is 1."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl
import soundfile

from vlp_assets.inputs.readers.options import ReadOptions
from vlp_assets.inputs.readers.streams import check_expansion
from vlp_assets.inputs.readers.table import BLOCK_VALUES, Column, StatedClock, Table, cut_off


def open_audio(path: Path, options: ReadOptions) -> Table:
    with path.open("rb") as raw:
        info = soundfile.info(raw)
    labels = ["left", "right"] if info.channels == 2 else []
    labels = labels or [f"channel {i + 1}" for i in range(info.channels)]

    def read(wanted: Sequence[int], keep_empty: bool) -> Iterator[pl.DataFrame]:
        samples = 0
        with path.open("rb") as raw, soundfile.SoundFile(raw) as file:
            while len(block := file.read(BLOCK_VALUES // info.channels, always_2d=True)):
                samples += block.size
                check_expansion(path, 2 * samples)
                yield pl.DataFrame({str(n): block[:, i] for n, i in enumerate(wanted)})

    columns = tuple(Column(label, label, "FS") for label in labels)
    table = Table(str(path), info.format, columns, read, StatedClock(1 / info.samplerate))
    # libsndfile reads what there is, and tells of the rest only in its log.
    sizes = re.search(r"data\s*: (\d+) \(should be (\d+)\)", info.extra_info)
    if sizes and int(sizes[1]) > int(sizes[2]):
        cause = f"its header states {sizes[1]} bytes of samples, and it has {sizes[2]}"
        table.findings.append(cut_off(str(path), cause))
    return table

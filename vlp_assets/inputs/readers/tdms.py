"""National Instruments TDMS, with each channel's scalings applied."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl
from nptdms import TdmsFile
from nptdms.log import log_manager

from vlp_assets.errors import InputError
from vlp_assets.inputs.readers.matrices import column_of, fetched_table
from vlp_assets.inputs.readers.options import ReadOptions
from vlp_assets.inputs.readers.table import Column, StatedClock, Table, cut_off

log_manager.set_level(logging.ERROR)  # a cut-off file becomes a finding instead


def open_tdms(path: Path, options: ReadOptions) -> Table:
    name = str(path)
    with path.open("rb") as raw, TdmsFile.open(raw) as file:
        groups = {
            group.name: filled
            for group in file.groups()
            if (filled := [c for c in group.channels() if len(c) and c.dtype.kind in "biufM"])
        }
        is_cut = file.file_status.incomplete_final_segment
    channels = [c for key, group in groups.items() if options.table in (None, key) for c in group]
    steps = {channel.properties.get("wf_increment") for channel in channels}
    if not channels or (len(groups) > 1 and not options.table and len(steps) > 1):
        cause = "its groups differ in rate" if channels else "has no such group with samples"
        raise InputError(
            f'{name}: {cause}. Choose one with table = "name", of: {", ".join(groups)}.'
        )
    columns = []
    for channel in channels:
        plain = column_of(channel.name, channel.dtype, name)
        unit = channel.properties.get("unit_string") or plain.unit
        columns.append(Column(channel.name, channel.path, unit, plain.kind))
    step_s, start_s = (
        channels[0].properties.get(key) for key in ("wf_increment", "wf_start_offset")
    )
    clock = StatedClock(float(step_s), float(start_s or 0)) if step_s else None

    def read(wanted: Sequence[int], keep_empty: bool) -> Iterator[pl.DataFrame]:
        with path.open("rb") as raw, TdmsFile.open(raw) as file:
            opened = [file[channel.group_name][channel.name] for channel in channels]

            def fetch(start: int, stop: int, wanted: Sequence[int]) -> list[np.ndarray]:
                return [opened[i].read_data(start, stop - start) for i in wanted]

            rows = min(len(opened[i]) for i in wanted)
            yield from fetched_table(name, "TDMS", columns, rows, fetch).read(wanted, keep_empty)

    findings = [cut_off(name, "its last segment is not whole")] if is_cut else []
    return Table(name, "TDMS", tuple(columns), read, clock, findings)

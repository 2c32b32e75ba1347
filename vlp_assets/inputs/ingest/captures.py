"""A raw capture, streamed onto an even grid of samples. A dropped sample leaves a hole."""

from collections.abc import Iterator

import numpy as np

from vlp_assets.arrays import Floats, Ints
from vlp_assets.errors import InputError
from vlp_assets.findings import Finding
from vlp_assets.inputs.ingest.sample_grid import SampleGrid
from vlp_assets.inputs.ingest.sources import NO_READING, OpenSource
from vlp_assets.inputs.manifest.transforms import scaled
from vlp_assets.inputs.readers.columns import stated


def capture_channel(opened: OpenSource) -> int:
    table, channel = opened.table, opened.source.channel
    if isinstance(channel, str):
        opened.taken.add(column := stated(table, channel, "channel"))
        opened.require_numbers([column])
        return column
    channels = opened.channels()
    if channel is None and len(channels) == 1:
        return channels[0]
    if channel is not None and channel <= len(channels):
        return channels[channel - 1]
    if not channels:
        texts = [i for i, c in enumerate(table.columns) if c.kind == "text" and c.label]
        opened.require_numbers(texts[:1])
        raise InputError(f"{opened.name}: has no channel beside its times. Export the values too.")
    has_names = any(column.label for column in table.columns)
    raise InputError(
        f"{opened.name}: has {len(channels)} channels ({table.titles(channels)}), and no column "
        'named after an LED.\nFor a raw capture, choose one: file = { path = "...", channel = 1 }. '
        "For an RSS log, map each LED's column with columns."
        + ("" if has_names else ' If its commas mark decimals, state decimal = ",".')
    )


class CaptureRows:
    """Iterate once for (sample numbers, values); the attributes are known after that."""

    def __init__(self, opened: OpenSource) -> None:
        self.opened, self.column = opened, capture_channel(opened)
        if opened.timing.tick_s is None:
            raise InputError(
                f"{opened.name}: has no times and states no sample rate. "
                "Give the recording a sample_rate_hz."
            )
        source = opened.source
        self.unit = source.unit or (
            opened.table.columns[self.column].unit if source.scale == 1 else None
        )
        self.sample_rate_hz, self.start_s, self.samples = 0.0, 0.0, 0
        self.span_samples = 0  # with the holes
        self.findings = opened.findings

    def __iter__(self) -> Iterator[tuple[Ints, Floats]]:
        opened, span_s = self.opened, self.opened.source.span_s
        grid = SampleGrid(opened.place, opened.findings)
        first, last, first_hole = None, -1, None
        extent_s = [np.inf, -np.inf]
        for rows in opened.blocks([self.column]):
            value = scaled(rows.cells[:, 0].to_numpy(), opened.source)
            time_s = rows.time_s
            sample: Ints
            if time_s is None:
                sample = np.arange(rows.first, rows.first + len(value))
                time_s = opened.even_times(sample) if span_s else None
            else:
                sample, time_s = grid.number(rows.first, time_s)
            if span_s and time_s is not None:
                extent_s = [min(extent_s[0], time_s[0]), time_s[-1]]
                inside = (time_s >= span_s[0]) & (time_s <= span_s[1])
                sample, value = sample[inside], value[inside]
            if len(value) and not -NO_READING < value.min() <= value.max() < NO_READING:
                known = np.abs(value) < NO_READING
                sample, value = sample[known], value[known]
            if not len(value):
                continue
            if first is None:
                first, last = int(sample[0]), int(sample[0]) - 1
            if first_hole is None and sample[-1] - last > len(sample):
                before = np.concatenate([[last], sample])
                first_hole = int(before[np.argmax(np.diff(before) > 1)]) + 1 - first
            last, self.samples = int(sample[-1]), self.samples + len(value)
            yield sample - first if first else sample, value
        if first is None:
            if span_s:
                raise opened.outside_span(*extent_s)
            raise InputError(f"{opened.name}: its channel has no values. Choose another channel.")
        self._set_clock(grid, first)
        self.span_samples = last - first + 1
        if first_hole is not None:
            self._report_holes(self.span_samples - self.samples, first_hole)

    def _set_clock(self, grid: SampleGrid, first: int) -> None:
        opened = self.opened
        if opened.timing.column is None:
            self.sample_rate_hz = opened.timing.ticks_per_s / opened.rows.step
            self.start_s = float(opened.even_times(np.array([first]))[0])
        else:
            self.sample_rate_hz = grid.rate_hz(opened.rate_hz)
            self.start_s = grid.start_s + first / self.sample_rate_hz

    def _report_holes(self, missing: int, first_hole: int) -> None:
        at_s = self.start_s + first_hole / self.sample_rate_hz
        message = f"{self.opened.name}: {missing} samples are missing, the first at {at_s:.12g} s."
        mend = "Lower the sample rate, or use a faster link or card; check the input's range."
        self.findings.append(Finding("dropped_samples", message, mend, start_s=at_s, value=missing))

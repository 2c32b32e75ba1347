"""Which LEDs are read as one sum, where the manifest leaves that open."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from vlp_assets.errors import InputError
from vlp_assets.inputs.manifest.models import Campaign, LedSpec
from vlp_assets.inputs.manifest.paths import source_files


def without_stray_channels(folder: Path, campaign: Campaign, stated: set[str]) -> Campaign:
    """A table's column called channel may be a driver's. `stated` LEDs keep theirs in any case."""
    shared = [leds for leds in campaign.signals.values() if len(leds) > 1]
    ids = [led.id for led in campaign.leds if led.channel and led.id not in stated]
    tones = [led.frequency_hz for led in campaign.leds]
    have_own_tones = None not in tones and len(set(tones)) == len(tones)
    if not ids or (shared and not have_own_tones and not _are_logged_apart(folder, campaign, ids)):
        return campaign
    return _with_channels(campaign, dict.fromkeys(ids))


def with_shared_tones(folder: Path, campaign: Campaign) -> Campaign:
    """LEDs that share a tone or a code, and name no channel, are given one."""
    groups: defaultdict[object, list[LedSpec]] = defaultdict(list)
    for led in campaign.leds:
        if led.frequency_hz or led.code:
            groups[led.frequency_hz, led.code].append(led)
    names = {
        led.id: _name(group)
        for group in groups.values()
        for led in group
        if len(group) > 1 and led.channel is None
    }
    if not names or _are_logged_apart(folder, campaign, list(names)):
        return campaign
    return _with_channels(campaign, names)


def _with_channels(campaign: Campaign, names: Mapping[str, str | None]) -> Campaign:
    leds = (
        led.model_copy(update={"channel": names.get(led.id, led.channel)}) for led in campaign.leds
    )
    return campaign.model_copy(update={"leds": tuple(leds)})


def _name(group: list[LedSpec]) -> str:
    first = group[0]
    usual = f"code of {first.id}" if first.code else f"{first.frequency_hz:.12g} Hz"
    return next((led.channel for led in group if led.channel), usual)


def _are_logged_apart(folder: Path, campaign: Campaign, ids: list[str]) -> bool:
    """A receiver that takes LEDs in turn logs each of them, though they have one tone."""
    from vlp_assets.inputs.ingest.logs import log_columns  # loads Polars
    from vlp_assets.inputs.ingest.sources import OpenSource

    own = [led.id if led.id in ids else led.signal for led in campaign.leds]
    for recording in campaign.recordings[:1]:
        try:
            paths = [folder / name for name in source_files(folder, recording.file)]
            opened = OpenSource(paths, recording.file, recording.sample_rate_hz)
            columns = log_columns(opened, list(dict.fromkeys(own)), recording.lit, True)
            if columns and columns.long:
                label = opened.whole([columns.long["led"]], False).cells.to_series()
                return not set(ids).isdisjoint(map(str, label.unique()))
            return columns is not None and not set(ids).isdisjoint(columns.wide)
        except (InputError, OSError):
            pass  # it lacks their columns; any other fault is told when the file is read
    return False

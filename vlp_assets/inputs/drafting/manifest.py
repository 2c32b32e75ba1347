"""A commented campaign.toml for a folder of files, and what the user must still fill in."""

import json
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from vlp_assets.errors import InputError
from vlp_assets.inputs.drafting.inspection import Channel, Inspection
from vlp_assets.inputs.drafting.sorting import Folder, Recording, are_numbered_alike, sort_folder
from vlp_assets.inputs.ingest.attitudes import quaternion_columns
from vlp_assets.inputs.manifest.led_table import read_leds
from vlp_assets.inputs.manifest.models import Source


@dataclass
class Draft:
    folder: Path
    lines: list[str] = field(default_factory=list)
    to_fill_in: list[str] = field(default_factory=list)
    to_check: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "\n".join(self.lines) + "\n"

    def comment(self, text: str) -> None:
        self.lines.append("# " + _one_line(text))

    def key(self, key: str, value: Any, remark: str = "") -> None:
        # JSON's strings, numbers and lists are TOML's too.
        line = f"{key} = {json.dumps(value, ensure_ascii=False)}"
        self.lines.append(f"{line}  # {_one_line(remark)}" if remark else line)

    def guess(self, key: str, value: Any, where: str, doubt: str) -> None:
        self.key(key, value, f"CHECK: {doubt}")
        self.to_check.append(f"{where}, {key}: {doubt}")

    def blank(self, line: str, task: str) -> None:
        self.comment(f"{line}  # FILL IN")
        self.to_fill_in += [] if task in self.to_fill_in else [task]

    def relative(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f]+", " ", text)


def draft_manifest(folder: Path, sample_rate_hz: float | None = None) -> Draft:
    found, draft = sort_folder(folder, sample_rate_hz), Draft(folder)
    if not found.recordings and not found.led_table:
        reasons = "".join(
            f"\n  {draft.relative(p)}: {why}" for p, why in list(found.unused.items())[:10]
        )
        raise InputError(
            f"{folder}: has no capture or log that can be read. Put them in it.{reasons}"
        )
    draft.comment("Drafted by vlp init. Metres, seconds, hertz; z is up.")
    draft.key("name", _campaign_name(folder))
    listed = []
    if found.led_table:
        draft.key("led_table", draft.relative(found.led_table.path))
        listed = read_leds(found.led_table.table, Source(path=found.led_table.path.name))
    _room(draft, listed)
    ids = _leds(draft, found, listed)
    stems = Counter(_stem(recording) for recording in found.recordings)
    for recording in found.recordings:
        name = _stem(recording)
        _recording(
            draft,
            recording,
            name if stems[name] == 1 else draft.relative(recording.parts[0].path),
            ids,
        )
    files = [recording.parts[0] for recording in found.recordings]
    if alike := [a for a, b in pairwise(files) if are_numbered_alike(a, b) and not a.time_column]:
        pattern = re.sub(r"\d+(?=\D*\.\w+$)", "*", draft.relative(alike[0].path))
        draft.to_check.append(f"if {pattern} are one recording, list it once with that as its path")
    for path, reason in found.unused.items():
        draft.lines.append("")
        draft.comment(f"Not used: {draft.relative(path)}: {reason}")
        draft.to_check.append(f"{draft.relative(path)} is not used: {_one_line(reason)}")
    return draft


def _campaign_name(folder: Path) -> str:
    plain = unicodedata.normalize("NFKD", folder.resolve().name).encode("ascii", "ignore").decode()
    name = re.sub(r"[^A-Za-z0-9_]+", "-", plain).strip("-")[:80]
    return name if name[:1].isalpha() else f"campaign-{name}".rstrip("-")


def _stem(recording: Recording) -> str:
    stem = re.sub(r"(\.[A-Za-z]\w{1,3})+$", "", recording.parts[0].path.name)
    return (stem.rstrip("0123456789_- ") if recording.parts[1:] else stem) or stem or "recording"


def _room(draft: Draft, leds: list[dict[str, Any]]) -> None:
    draft.lines += ["", "[room]"]
    if leds:
        at_m = np.array([led["position_m"] for led in leds])
        low = [*np.floor(at_m.min(axis=0)[:2] - 0.5).tolist(), min(0.0, at_m[:, 2].min() - 1)]
        high = [*np.ceil(at_m.max(axis=0)[:2] + 0.5).tolist(), at_m[:, 2].max()]
        draft.guess("min_m", low, "room", "guessed from the LEDs")
        draft.guess("max_m", high, "room", "guessed from the LEDs")
    else:
        for line in ("min_m = [0, 0, 0]", "max_m = [x, y, z]"):
            draft.blank(line, "room: min_m and max_m, two opposite corners, up to the ceiling")
    draft.lines += ["", "[receiver]"]
    draft.comment("height_m = 1.0  # the photodiode's z; left out, it is solved for")
    draft.to_check.append("receiver, height_m: give it if it was fixed, for better positions")


def _main_channel(file: Inspection) -> Channel:
    """The one with the most LED tones: a trigger or an LED's drive is stronger, but has one."""

    def merit(channel: Channel) -> tuple[int, float]:
        amplitudes = [tone.amplitude for tone in channel.tones if not tone.origin]
        return len(amplitudes), max(amplitudes, default=0)

    return max(file.signals, key=merit)


def _tones_hz(found: Folder) -> list[float]:
    """The likely LEDs of all captures. A still receiver gives the sharpest frequencies."""
    captures = [r for r in found.recordings if r.is_capture]
    tones: list[float] = []
    for recording in sorted(captures, key=lambda recording: recording.role != "static"):
        for tone in _main_channel(recording.parts[0]).tones:
            if not tone.origin and all(abs(tone.frequency_hz / hz - 1) > 0.01 for hz in tones):
                tones.append(tone.frequency_hz)
    return sorted(round(hz, 1 if hz < 100 else 0) for hz in tones)


def _log_leds(found: Folder) -> list[str]:
    logs = [r.parts[0] for r in found.recordings if not r.is_capture]
    names = [
        file.long_leds
        or [
            c.name if file.table.columns[c.columns[0]].label else f"L{i + 1}"
            for i, c in enumerate(file.signals)
        ]
        for file in logs
    ]
    shared = [name for name in names[0] if all(name in other for other in names)] if names else []
    return list(dict.fromkeys(shared or (names[0] if names else [])))


def _leds(draft: Draft, found: Folder, listed: list[dict[str, Any]]) -> list[str]:
    tones_hz, named = _tones_hz(found), [led["id"] for led in listed] or _log_leds(found)
    has_captures = any(recording.is_capture for recording in found.recordings)
    if listed and (not has_captures or all("frequency_hz" in led for led in listed)):
        return named
    ids = named or [f"L{i + 1}" for i in range(max(len(tones_hz), 1))]
    if tones_hz:
        shown = ", ".join(f"{hz:g}" for hz in tones_hz)
        draft.lines.append("")
        draft.comment(f"Tones found: {shown} Hz.")
        draft.to_check.append(f"leds: tones were found at {shown} Hz; each LED needs its own")
    if named and not listed:
        draft.to_check.append(f"leds: {', '.join(ids)} are the logs' columns; keep only LEDs")
    for i, led in enumerate(ids):
        draft.lines += ["", "[[leds]]"]
        draft.key("id", led)
        if not listed and any(recording.role == "survey" for recording in found.recordings):
            draft.comment("position_m = [x, y, z]  # left out, it is found from the survey")
        elif not listed:
            draft.blank("position_m = [x, y, z]", f"leds: position_m of {', '.join(ids)}")
        if tones_hz and not named:
            draft.key("frequency_hz", tones_hz[i])
        elif has_captures:
            draft.blank("frequency_hz = 1000", "leds: the frequency_hz of each")
    if any(r.is_capture and not r.parts[0].span_s for r in found.recordings):
        draft.to_check.append("leds: with --sample-rate, vlp init finds the captures' tones")
    return ids


def _recording(draft: Draft, recording: Recording, name: str, ids: list[str]) -> None:
    file, where = recording.parts[0], f'recording "{name}"'
    rate = f" at {file.sample_rate_hz:.6g} Hz" if file.sample_rate_hz else ""
    what = "A raw capture" if recording.is_capture else "An RSS log"
    rows = sum(part.samples for part in recording.parts)
    draft.lines.append("")
    draft.comment(f"{what} ({file.table.format}): {rows:,} rows{rate}.")
    for finding in file.findings:
        note = f"{finding.message} {finding.mend or ''}".replace(str(file.path), file.path.name)
        draft.comment(note.strip())
        draft.to_check += [_one_line(note)] if finding.severity == "warning" else []
    draft.lines.append("[[recordings]]")
    draft.key("id", name)
    draft.guess(
        "role",
        recording.role,
        where,
        f'"{recording.role}" is a guess: static, survey, track or points',
    )
    paths = [draft.relative(part.path) for part in recording.parts]
    draft.key("file.path", paths if paths[1:] else paths[0])
    if recording.is_capture and len(file.signals) > 1:
        channel = _main_channel(file)
        is_named = bool(file.table.columns[channel.columns[0]].label)
        value = channel.name if is_named else [c is channel for c in file.signals].index(True) + 1
        draft.guess("file.channel", value, where, "the photodiode's, as it has the most tones")
    elif (
        not recording.is_capture
        and not file.long_leds
        and not any(c.label for c in file.table.columns)
    ):
        for led, channel in zip(ids, file.signals, strict=False):
            draft.key(f"file.columns.{json.dumps(led)}", channel.columns[0] + 1)
        draft.to_check.append(f"{where}, file.columns: its columns have no names")
    if recording.stated_rate_hz:
        draft.key("sample_rate_hz", recording.stated_rate_hz)
    elif not file.span_s and (recording.is_capture or recording.role in ("track", "static")):
        draft.blank(
            "sample_rate_hz = 1000", f"{where}: sample_rate_hz, since the file has no times"
        )
    if recording.role == "static" and "dark" in name.lower():
        draft.guess("lit", [], where, "taken as dark, by its name")
    if recording.truth:
        _companion(
            draft, "truth", recording.truth, [c.name for c in recording.truth.positions], where
        )
    elif recording.role == "survey" and not file.positions:
        draft.blank("position_m = [x, y, z]", f"{where}: its position_m, or a truth file")
    if recording.attitude:
        _companion(
            draft,
            "attitude",
            recording.attitude,
            list(quaternion_columns(recording.attitude.table)),
            where,
        )
    for sensor in ("imu", "odometry", "altitude"):
        if own := getattr(recording, sensor):
            _companion(draft, sensor, own, [], where)


def _companion(draft: Draft, key: str, file: Inspection, bodies: list[str], where: str) -> None:
    draft.guess(f"{key}.path", draft.relative(file.path), where, "paired by name and folder")
    if len(bodies) > 1:
        draft.guess(
            f"{key}.channel", bodies[0], where, f"the receiver, of {', '.join(bodies[:10])}"
        )
    if file.table.format == "Motive":
        draft.guess(f"{key}.up_axis", "y", where, "Motive's default; the file does not say")
    first_m = file.positions[0].first if file.positions else None
    if first_m is not None and np.nanmax(np.abs(first_m)) > 200:
        draft.guess(f"{key}.unit", "mm", where, "too large for metres")
    draft.comment(
        f"{key}.clock_offset_s = 0  # added to its times, to put them on the recording's clock"
    )
    if key == "truth":
        draft.comment("truth.translation_m = [0, 0, 0]  # where its origin lies in the room")

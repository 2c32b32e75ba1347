"""The files, checksums and settings behind the results."""

import json
from collections.abc import Iterator
from typing import Any

from vlp_assets.reports.page import Block, DataTable
from vlp_assets.reports.results import CampaignTables
from vlp_assets.reports.wording import UNKNOWN, duration, number, shortened

_MOST_ROWS = 500
_LONGEST_SETTINGS = 400
_READ_FROM_FILES = (
    *("captures", "rss", "truth", "attitudes", "imu", "odometry", "altitudes", "calibrations"),
)


def input_tables(results: CampaignTables) -> list[Block]:
    return [_recordings(results), _checksums(results), _manifest(results), _stamps(results)]


def _recordings(results: CampaignTables) -> DataTable:
    recordings, rows = results.table("recordings"), []
    facts = {stored.recording: stored for stored in results.tables["rss"]}
    for row in recordings.head(_MOST_ROWS).iter_rows(named=True):
        known = facts[row["recording"]].facts
        rows.append(
            [
                *(row[name] for name in ("recording", "role", "kind", "file")),
                duration(row["duration_s"]) if known["has_times"] else UNKNOWN,
                number(row["sample_rate_hz"]),
                f"{row['epochs']:,}",
                *(
                    number(known[name] if known["window_s"] else None)
                    for name in ("window_s", "hop_s")
                ),
            ]
        )
    columns = [
        "Recording",
        "Role",
        "Holds",
        "File",
        "Length",
        "Rate (Hz)",
        "Epochs",
        "Window (s)",
        "Hop (s)",
    ]
    caption = "The recordings table has the rest." if recordings.height > _MOST_ROWS else ""
    return DataTable(columns, rows, "Recordings", caption, text_columns=4, folded=len(rows) > 20)


def _checksums(results: CampaignTables) -> DataTable:
    found: dict[str, str] = {}
    for table in _READ_FROM_FILES:
        for stored in results.tables[table][:_MOST_ROWS]:
            found |= dict(_files_in(stored.stamp["settings"]))
    rows = sorted(found.items())[: 3 * _MOST_ROWS]
    return DataTable(["File", "SHA-256"], rows, "Checksums", text_columns=2, folded=True)


def _files_in(settings: Any) -> Iterator[tuple[str, str]]:
    if isinstance(settings, dict) and isinstance(settings.get("sha256"), dict):
        yield from settings["sha256"].items()
    elif isinstance(settings, dict | list):
        for part in settings.values() if isinstance(settings, dict) else settings:
            yield from _files_in(part)


def _manifest(results: CampaignTables) -> DataTable:
    rows = []
    for key, value in results.campaign.model_dump(mode="json", exclude_defaults=True).items():
        if key in ("leds", "recordings"):
            rows += [[f"{key}: {entry.pop('id')}", _text(entry)] for entry in value[:_MOST_ROWS]]
        else:
            rows.append([key, _text(value)])
    caption = "Keys that are left out have their defaults."
    return DataTable(["Key", "Value"], rows, "The manifest", caption, text_columns=2, folded=True)


def _stamps(results: CampaignTables) -> DataTable:
    rows = []
    for table, files in results.tables.items():
        stamp = files[0].stamp
        settings = _text(_without_inputs(stamp["settings"]))
        rows.append([table, stamp["code_version"], stamp["key"][:12], settings, f"{len(files):,}"])
    columns = ["Table", "Code version", "Key", "Settings", "Files"]
    caption = "The key and settings are those of each table's first file. Every file has its own."
    return DataTable(columns, rows, "How each table was made", caption, text_columns=4, folded=True)


def _without_inputs(settings: Any) -> Any:
    """Settings without the keys and checksums of what was read, and what that leaves empty."""
    if isinstance(settings, list):
        return [kept for part in settings if (kept := _without_inputs(part)) != {}]
    if not isinstance(settings, dict):
        return settings
    if "sha256" in settings or {"table", "key"} <= set(settings):
        return {}
    kept = {name: _without_inputs(part) for name, part in settings.items()}
    return {name: part for name, part in kept.items() if part not in ({}, [], None)}


def _text(value: Any) -> str:
    if isinstance(value, dict):
        text = ", ".join(f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in value.items())
    else:
        text = json.dumps(value, ensure_ascii=False)
    return shortened(text, _LONGEST_SETTINGS)

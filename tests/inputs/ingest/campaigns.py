"""Tiny campaigns, read through the ingest stages' own tasks without a store."""

from pathlib import Path
from types import SimpleNamespace

import polars as pl
import tomli_w

from vlp_assets.inputs.manifest.loading import load_campaign
from vlp_assets.tables.stages import ingest
from vlp_assets.tables.stages.source_inputs import log_input
from vlp_assets.tables.tasks import InputFiles


def write_one_recording(folder: Path, files: dict, tones=False, **recording) -> Path:
    """Two LEDs and one recording, by default a track in a.csv."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    leds = [{"id": f"L{i}", "position_m": [i, 1, 2.5]} for i in (1, 2)]
    for led, frequency_hz in zip(leds, (130, 370), strict=True):
        led.update({"frequency_hz": frequency_hz} if tones else {})
    manifest = {
        "name": "lab",
        "room": {"min_m": [0, 0, 0], "max_m": [5, 5, 3]},
        "receiver": {"height_m": 1},
        "leds": leds,
        "recordings": [{"id": "a", "role": "track", "file": "a.csv", **recording}],
    }
    (folder / "campaign.toml").write_text(tomli_w.dumps(manifest), encoding="utf-8")
    return folder


def _plan(folder):
    def files(paths):
        return InputFiles(folder, {path.relative_to(folder).as_posix(): "" for path in paths}, {})

    return SimpleNamespace(folder=folder, campaign=load_campaign(folder), files=files)


def _run(stage, folder):
    (task,) = stage.tasks(_plan(folder))
    output = task.function(**task.arguments)
    frames = [output.frames] if isinstance(output.frames, pl.DataFrame) else list(output.frames)
    rows = pl.concat(frames) if frames else pl.DataFrame()
    kinds = [finding.kind for finding in output.findings]
    return SimpleNamespace(rows=rows, facts=output.facts, findings=output.findings, kinds=kinds)


def read_log(folder):
    plan = _plan(folder)
    return log_input(plan, plan.campaign.recordings[0]).load()


def log_of(folder, files, **recording):
    return read_log(write_one_recording(folder, files, **recording))


def capture_of(folder, files, **recording):
    return _run(ingest.captures, write_one_recording(folder, files, tones=True, **recording))


def truth_of(folder, files, **recording):
    files = {"a.csv": "time_s,L1,L2\n0,3,4\n1,5,6\n", **files}
    return _run(ingest.truth, write_one_recording(folder, files, **recording))


def attitude_of(folder, files, **recording):
    files = {"a.csv": "time_s,L1,L2\n0,3,4\n1,5,6\n", **files}
    return _run(ingest.attitudes, write_one_recording(folder, files, **recording))

"""Ctrl-C, sent to the real command."""

import signal
import subprocess

import pytest

from tests.campaigns import VLP, files_of, status
from tests.processes import running, wait_until

# Like a compiled kernel, it takes no notice of the signal; and it never returns.
PLUGIN = """
import pathlib, threading, vlp_assets

def endless(given):
    pathlib.Path("begun").touch()
    threading.Event().wait()

vlp_assets.register_method("endless", endless)
if pathlib.Path("at-start").exists():
    try:
        endless(None)
    except KeyboardInterrupt as error:
        raise ImportError("as some libraries answer an interrupt") from error
"""


@pytest.mark.parametrize("moment", ["at-start", "in-a-task"])
def test_it_stops_without_waiting_for_the_work_and_says_one_line(built_lab, tmp_path, moment):
    folder, store = built_lab()
    (tmp_path / "plugin.py").write_text(PLUGIN)
    (tmp_path / moment).touch()
    command = [
        *VLP,
        "run",
        folder,
        "--store",
        store,
        "--plugin",
        "plugin.py",
        "--methods",
        "endless",
    ]
    before = files_of(store)

    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    options = {"stderr": subprocess.PIPE, "text": True, "preexec_fn": as_in_a_terminal}
    with running(*command, cwd=tmp_path, **options) as process:
        wait_until((tmp_path / "begun").exists, "the work to begin")
        process.send_signal(signal.SIGINT)
        said = process.communicate(timeout=120)[1]
    assert process.returncode == 130 and "Traceback" not in said and "Error" not in said
    assert said.splitlines()[-1] == "Stopped. What is stored is whole."
    assert files_of(store) == before and status(store).state == "current"

"""vlp ui: Dagster's webserver and daemon on a store."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from vlp_assets.cli.options import DEFAULT_STORE, PluginOption, SchedulerOption, StoreOption
from vlp_assets.errors import InputError, VlpError

_LOOPBACK = "127.0.0.1"
_WORKSPACE = """\
load_from:
  - python_module:
      module_name: vlp_assets.assets.ui_location
      location_name: vlp
"""


def ui(
    store: StoreOption = DEFAULT_STORE,
    inbox: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Run new and changed campaigns in here.")
    ] = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The UI's port.")] = 3000,
    host: Annotated[str, typer.Option(help="Listen here. The UI has no login.")] = _LOOPBACK,
    settle_s: Annotated[
        float, typer.Option(min=0, help="Wait until files have not changed for this long.")
    ] = 10.0,
    scheduler: SchedulerOption = None,
    plugins: PluginOption = None,
) -> None:
    """Open the Dagster UI on the store's runs and lineage, with its sensor and schedule."""
    if inbox is not None and not inbox.is_dir():
        raise InputError(f"{inbox}: the inbox is not a folder. Create it first.")
    _check_port(host, port)

    from vlp_assets.assets.instance import dagster_home
    from vlp_assets.methods.own import load_plugins
    from vlp_assets.tables.store import Store

    load_plugins(plugins or ())
    opened = Store(store)
    home = dagster_home(opened)
    opened.write_text(home / "workspace.yaml", _WORKSPACE)
    settings = {
        "store": opened.root,
        "inbox": inbox and inbox.resolve(),
        "scheduler": scheduler,
        "settle_s": settle_s,
        "plugins": [path.resolve() for path in plugins or ()],
    }
    environment = os.environ | {
        "DAGSTER_HOME": str(home),
        "VLP_UI_SETTINGS": json.dumps(settings, default=str),
        # Judging a thousand campaigns takes longer than Dagster's usual minute.
        "DAGSTER_SCHEDULE_GRPC_TIMEOUT_SECONDS": "3600",
    }
    commands = {
        "webserver": ["dagster_webserver", "--host", host, "--port", str(port)],
        "daemon": ["dagster.daemon", "run"],
    }
    if host != _LOOPBACK:
        print(f"The UI has no login: all who reach {host} can start runs.", file=sys.stderr)
    print(f"Starting the Dagster UI at http://{host}:{port} (Ctrl-C stops it).", flush=True)
    _supervise(commands, home, environment)


def _check_port(host: str, port: int) -> None:
    try:
        socket.create_server((host, port)).close()
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --port."
        ) from error


def _supervise(commands: dict[str, list[str]], home: Path, environment: dict[str, str]) -> None:
    """Run until told to stop or until one of the processes ends; then end them all."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as running:
        processes = {}
        for name, command in commands.items():
            arguments = [sys.executable, "-m", *command, "--log-level", "warning"]
            processes[name] = subprocess.Popen(arguments, cwd=home, env=environment)
            running.callback(_stop, processes[name])
        try:
            while all(process.poll() is None for process in processes.values()):
                time.sleep(0.5)
        except KeyboardInterrupt:
            return
        ended = next(name for name, process in processes.items() if process.poll() is not None)
        raise VlpError(f"Dagster's {ended} stopped; its messages above say why.")


def _stop(process: subprocess.Popen) -> None:
    process.terminate()
    try:
        process.wait(20)
    except subprocess.TimeoutExpired:
        process.kill()

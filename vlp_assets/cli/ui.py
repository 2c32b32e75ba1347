"""vlp ui: Dagster's webserver and daemon on a store."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from vlp_assets.cli.options import DEFAULT_STORE, PluginOption, SchedulerOption, StoreOption
from vlp_assets.errors import InputError

_LOOPBACK = "127.0.0.1"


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

    from vlp_assets.assets.servers import serve
    from vlp_assets.methods.own import load_plugins
    from vlp_assets.tables.store import Store

    load_plugins(plugins or ())  # a fault in one is clearer here than in a server's log
    if host != _LOOPBACK:
        print(f"The UI has no login: all who reach {host} can start runs.", file=sys.stderr)
    settings = {
        "inbox": inbox and inbox.resolve(),
        "scheduler": scheduler,
        "settle_s": settle_s,
        "plugins": [path.resolve() for path in plugins or ()],
    }
    serve(Store(store), host, port, settings)

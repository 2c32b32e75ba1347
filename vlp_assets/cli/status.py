"""vlp status."""

import dataclasses
import json

from vlp_assets.cli.options import DEFAULT_STORE, JsonOption, PluginOption, StoreOption


def status(
    store: StoreOption = DEFAULT_STORE, as_json: JsonOption = False, plugins: PluginOption = None
) -> None:
    """Say which campaigns are current, stale or failed, and why."""
    from vlp_assets.assets.runs.status import status_of
    from vlp_assets.cli.terminal import showing_progress
    from vlp_assets.methods.own import load_plugins
    from vlp_assets.tables.store import Store

    load_plugins(plugins or ())
    opened = Store(store).existing()
    with showing_progress():
        found = [status_of(opened, name, record) for name, record in opened.records().items()]
    if as_json:
        print(json.dumps([dataclasses.asdict(each) for each in found], default=str, indent=2))
        return
    if not found:
        print("The store has no campaigns.")
    for each in found:
        print(f"{each.campaign}: {each.state} ({each.folder})")
        for line in "\n".join(each.reasons).splitlines():
            print(f"  {line}")

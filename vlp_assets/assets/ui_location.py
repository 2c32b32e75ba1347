"""The code location that `vlp ui` starts, set through the environment."""

import json
import os
from pathlib import Path

from vlp_assets.assets.definitions import dagster_definitions
from vlp_assets.methods.own import load_plugins

_settings = json.loads(os.environ["VLP_UI_SETTINGS"])
load_plugins(map(Path, _settings.pop("plugins")))
defs = dagster_definitions(**_settings)

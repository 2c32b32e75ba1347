"""campaign.toml to a checked `Campaign`."""

import shlex
from pathlib import Path

from vlp_assets.errors import InputError
from vlp_assets.inputs.manifest.checks import campaign_faults
from vlp_assets.inputs.manifest.models import Campaign
from vlp_assets.inputs.manifest.validation import fault_list, read_toml, validate

MANIFEST_NAME = "campaign.toml"


def manifest_path(folder: Path) -> Path:
    """The manifest of a campaign given by its folder, or by the manifest's own path."""
    try:
        path = folder / MANIFEST_NAME if folder.is_dir() else folder
        if path.is_file():
            return path
    except OSError as error:
        message = f"{folder}: {error.strerror}. Check the path and its permissions."
        raise InputError(message) from None
    if folder.is_dir():
        command = f"vlp init {shlex.quote(str(folder))}"
        raise InputError(f"{folder}: has no {MANIFEST_NAME}. Draft one with: {command}")
    raise InputError(f"{folder}: no such folder. A campaign is a folder with a {MANIFEST_NAME}.")


def load_campaign(folder: Path) -> Campaign:
    """Read and check a manifest. `leds` is the full list, also when it comes from a table.

    Recordings are not opened, and need not exist yet.
    """
    path = manifest_path(Path(folder))
    content = read_toml(path)
    if "led_table" in content:
        from vlp_assets.inputs.manifest.led_table import with_table_leds  # loads Polars

        source = validate(Campaign, {**content, "leds": []}, path).led_table
        assert source is not None
        content = {**content, "leds": with_table_leds(path, source, content.get("leds", []))}
    campaign = validate(Campaign, content, path)
    if faults := list(campaign_faults(campaign)):
        raise fault_list(path, faults)
    return campaign

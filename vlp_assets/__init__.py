"""Visible light positioning recordings to validated Parquet.

The names in `__all__` are public, and later releases keep them working. Every subpackage
is private. Each name is imported when first used, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vlp_assets.errors import (
    InputError,
    NotApplicable,
    StoreError,
    UnfinishedRunWarning,
    VlpError,
)
from vlp_assets.version import __version__

if TYPE_CHECKING:
    from vlp_assets.api.channel_gain import filter_channel_gain as filter_channel_gain
    from vlp_assets.api.results import Results as Results
    from vlp_assets.api.results import open_store as open_store
    from vlp_assets.api.results import run_campaign as run_campaign
    from vlp_assets.api.tracking import track as track
    from vlp_assets.assets.definitions import dagster_definitions as dagster_definitions
    from vlp_assets.methods.fixes.lateration import hyperbolic_lateration as hyperbolic_lateration
    from vlp_assets.methods.own import MethodInput as MethodInput
    from vlp_assets.methods.own import register_method as register_method
    from vlp_assets.signal.demodulation import demodulate as demodulate
    from vlp_assets.signal.noise.allan import allan_deviation as allan_deviation

_HOMES = {
    "MethodInput": "methods.own",
    "Results": "api.results",
    "allan_deviation": "signal.noise.allan",
    "dagster_definitions": "assets.definitions",
    "demodulate": "signal.demodulation",
    "filter_channel_gain": "api.channel_gain",
    "hyperbolic_lateration": "methods.fixes.lateration",
    "open_store": "api.results",
    "register_method": "methods.own",
    "run_campaign": "api.results",
    "track": "api.tracking",
}

__all__ = [
    "InputError",
    "NotApplicable",
    "StoreError",
    "UnfinishedRunWarning",
    "VlpError",
    "__version__",
    *_HOMES,
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

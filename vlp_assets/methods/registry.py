"""The built-in methods: one line each. Their names last for ever."""

import difflib
import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from vlp_assets.errors import InputError

if TYPE_CHECKING:
    from vlp_assets.methods.site import Site
    from vlp_assets.positioning.estimate import Estimate
    from vlp_assets.positioning.readings import Readings


@dataclass(frozen=True)
class Method:
    """A way from readings to positions. `estimate` raises NotApplicable where it cannot run."""

    name: str
    estimate: Callable[["Readings", "Site"], "Estimate"]
    description: str
    code_version: str = "1"  # raise it whenever the same inputs would give other positions


@dataclass(frozen=True)
class _Lazy:
    """A "module:function" of this package, imported when first called."""

    target: str

    def __call__(self, readings: "Readings", site: "Site") -> "Estimate":
        module, function = self.target.split(":")
        return getattr(importlib.import_module(f"{__package__}.{module}"), function)(readings, site)


def _built_in(name: str, target: str, description: str, code_version: str = "1") -> Method:
    return Method(name, _Lazy(target), description, code_version)


_LISTED = [
    _built_in("default", "default:estimate", "The best estimate, from the whole recording"),
    _built_in("default-causal", "default:estimate_causal", "The same from past readings only"),
    _built_in("least-squares", "least_squares:plain", "Gauss-Newton, equal weights"),
    _built_in("least-squares-allan", "least_squares:plain_allan", "Gauss-Newton, Allan weights"),
    _built_in("adaptive-least-squares", "least_squares:adaptive", "ALSQ, equal weights"),
    _built_in(
        "adaptive-least-squares-allan", "least_squares:adaptive_allan", "ALSQ, Allan weights"
    ),
    _built_in("moving-average", "least_squares:moving_average", "ALSQ on averaged RSS"),
    _built_in("wavelet", "least_squares:wavelet", "ALSQ on wavelet-denoised RSS"),
    _built_in("ekf", "rss_filters:extended", "Extended Kalman filter, equal noise"),
    _built_in("ekf-allan", "rss_filters:extended_allan", "Extended Kalman filter, Allan noise"),
    _built_in("ukf", "rss_filters:unscented", "Unscented Kalman filter, Allan noise"),
    _built_in("particle-filter", "rss_filters:particles", "Seeded particle filter, Allan noise"),
    _built_in("fingerprint-ekf", "fingerprint_ekf:surveyed", "EKF on the campaign's map"),
    _built_in("fingerprint-ekf-modelled", "fingerprint_ekf:modelled", "EKF on a modelled map"),
    _built_in("fingerprint-ekf-averaged", "fingerprint_ekf:averaged", "EKF on an averaged map"),
    _built_in("ray", "adaptive_kalman:ray", "The ray of the strongest access point"),
    _built_in("hybrid", "adaptive_kalman:hybrid", "Angles, then RSS, of the visible access points"),
    _built_in("kalman", "adaptive_kalman:conventional", "Kalman filter on hybrid fixes"),
    _built_in("adaptive-kalman", "adaptive_kalman:calibrated", "Kalman, weighted by the priors"),
    _built_in("adaptive-kalman-fixed", "adaptive_kalman:fixed", "Kalman, fixed weights"),
    _built_in("adaptive-kalman-asymptotic", "adaptive_kalman:asymptotic", "Kalman, 20-LED priors"),
    _built_in("connectivity-aoa", "connectivity:bearings", "Least squares on bearings"),
    _built_in("connectivity-kalman", "connectivity:bearings_filtered", "Kalman on bearings"),
    _built_in("cell-centroid", "connectivity:cell_centroid", "Smoothed centroids of cells"),
    _built_in("lateration", "classical:lateration", "Circular lateration"),
    _built_in("nearest-neighbours", "classical:nearest_neighbours", "Nearest surveyed points"),
    _built_in("proximity", "classical:proximity", "Under the strongest access point"),
]

METHODS: dict[str, Method] = {method.name: method for method in _LISTED}


def find_method(name: str, methods: dict[str, Method] = METHODS) -> Method:
    """The method with this name, or an InputError that suggests the nearest."""
    if name in methods:
        return methods[name]
    nearest = difflib.get_close_matches(name.lower(), methods, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise InputError(f"There is no method {name!r}.{hint} The methods are: {', '.join(methods)}.")

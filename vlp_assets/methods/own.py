"""Methods that users register. They see a small, lasting view of a recording."""

import hashlib
import marshal
import re
import runpy
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.errors import InputError, NotApplicable
from vlp_assets.estimation.estimate import Estimate
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.registry import METHODS, Method
from vlp_assets.methods.site import Site

OWN_METHODS: dict[str, Method] = {}


@dataclass(frozen=True)
class MethodInput:
    """N epochs of L LEDs, and what is known of the room. It never holds truth."""

    time_s: Floats  # (N,)
    rss: Floats  # (N, L); NaN is a missing reading
    is_track: bool  # False for unrelated points
    height_m: float | None  # None where the height is to be solved for
    led_ids: tuple[str, ...]
    led_position_m: Floats  # (L, 3)
    room_min_m: Floats
    room_max_m: Floats
    sigma: Floats  # (L,) the noise of one epoch
    predict_rss: Callable[[Floats], Floats]  # (M, 3) positions to (M, L) calibrated RSS


def register_method(
    name: str, function: Callable[[MethodInput], Any], *, version: str | None = None
) -> None:
    """Have `function` run and scored beside the built-in methods.

    It returns positions in metres, (N, 3) or (N, 2) where the height is known, with NaN
    where it has none; or a pair of those and their (N, 3, 3) or (N, 2, 2) covariances. It
    raises NotApplicable to leave a recording out. Its stored results are made again when
    `version` changes; without one, when its source file does.
    """
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]*", name):
        raise InputError(f"{name!r} cannot name a method. Use letters, digits, - or _.")
    if name in METHODS:
        raise InputError(f"{name!r} is a built-in method. Choose another name.")
    own = _Own(name, function)
    OWN_METHODS[name] = Method(name, own, version or _source_digest(name, function))


def load_plugins(paths: Iterable[Path]) -> None:
    """Run Python files that the user named, so that they can register their methods."""
    for path in paths:
        if not path.is_file():
            raise InputError(f"{path}: there is no such plugin file.")
        try:
            runpy.run_path(str(path.resolve()))
        except Exception as error:
            raise InputError(f"{path}: the plugin failed: {_where(error)}") from error


def _source_digest(name: str, function: Any) -> str:
    if not hasattr(function, "__code__"):
        raise InputError(f"Method {name!r} is not a plain function, so give it a `version`.")
    source = Path(function.__code__.co_filename)
    # A notebook's cell has no file.
    code = source.read_bytes() if source.is_file() else marshal.dumps(function.__code__)
    return hashlib.sha256(code + function.__qualname__.encode()).hexdigest()[:12]


def _where(error: Exception) -> str:
    last = traceback.extract_tb(error.__traceback__)[-1]
    place = "" if isinstance(error, SyntaxError) else f" ({last.filename}, line {last.lineno})"
    return f"{type(error).__name__}: {error}{place}"


@dataclass(frozen=True)
class _Own:
    name: str
    function: Callable[[MethodInput], Any]

    def __call__(self, readings: Readings, site: Site) -> Estimate:
        leds = site.calibration.channel.leds
        # Copies, since other methods share these arrays.
        given = MethodInput(
            time_s=readings.time_s.copy(),
            rss=readings.rss.copy(),
            is_track=readings.is_track,
            height_m=readings.height_m,
            led_ids=leds.ids,
            led_position_m=leds.position_m.copy(),
            room_min_m=site.room.min_m.copy(),
            room_max_m=site.room.max_m.copy(),
            sigma=site.calibration.sigma.copy(),
            predict_rss=(site.fingerprint_map or site.calibration.channel).rss,
        )
        try:
            result = self.function(given)
        except NotApplicable:
            raise
        except Exception as error:
            raise InputError(f"Method {self.name!r} failed: {_where(error)}") from error
        position_m, covariance_m2 = result if isinstance(result, tuple) else (result, None)
        return self._estimate(np.asarray(position_m, float), covariance_m2, readings)

    def _estimate(self, position_m: Floats, covariance_m2: Any, readings: Readings) -> Estimate:
        epochs = len(readings)
        shapes = [(epochs, 3)] + ([] if readings.height_m is None else [(epochs, 2)])
        if position_m.shape not in shapes:
            raise InputError(
                f"Method {self.name!r} returned positions of shape {position_m.shape}; "
                f"they must be {' or '.join(map(str, shapes))}."
            )
        axes = position_m.shape[1]
        if axes == 2:
            position_m = np.column_stack([position_m, np.full(epochs, readings.height_m)])
        if covariance_m2 is None:
            return Estimate(position_m)
        if np.shape(covariance_m2) != (epochs, axes, axes):
            raise InputError(
                f"Method {self.name!r} returned covariances of shape {np.shape(covariance_m2)}; "
                f"they must be {(epochs, axes, axes)}."
            )
        return Estimate(position_m, np.pad(covariance_m2, [(0, 0), (0, 3 - axes), (0, 3 - axes)]))

"""A calibration and a fingerprint map as table rows, and back again without loss."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from vlp_assets.estimation.calibrating.calibration import Calibration, Walls
from vlp_assets.estimation.lamps import REFLECTANCE, SHIFT
from vlp_assets.estimation.maps.fingerprint_map import FingerprintMap
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import UP, Leds, Room
from vlp_assets.optics.grid import Grid
from vlp_assets.optics.occlusion import NO_WALLS
from vlp_assets.tables.models.base import POSITION
from vlp_assets.tables.stored import BATCH_ROWS
from vlp_assets.tables.tasks import Output

_DIRECTION = ["direction_x", "direction_y", "direction_z"]
_SHARED = ["shot", "relative_noise", "model_error", "stray_light", "correlation_m"]


def calibration_output(
    calibration: Calibration, stated: Leds, sources: Sequence[str], noise_sources: Sequence[str]
) -> Output:
    channel, leds = calibration.channel, calibration.channel.leds
    own, shared = calibration.parameter_cov, calibration.parameter_root
    variance, walls = calibration.parameter_variance, calibration.walls
    chord = np.linalg.norm(leds.direction - stated.direction, axis=1)
    place_sd_m, room = np.sqrt(variance[:, SHIFT].max(axis=1)), calibration.room
    if calibration.found_sd_m is not None:
        place_sd_m = np.fmax(place_sd_m, calibration.found_sd_m)
    stated_m = np.where(np.isnan(stated.position_m), leds.position_m, stated.position_m)
    by_led, channels = channel.signals.by_led, leds.channels or leds.ids
    columns = {
        "led": leds.ids,
        "source": sources,
        "usable": by_led(np.array(calibration.usable or True)),
        "gain": channel.gain,
        "order": channel.order,
        "ambient": by_led(calibration.ambient),
        "noise_floor": by_led(calibration.noise_floor),
        "tilt_deg": np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1.0))),
        **dict(zip(_DIRECTION, leds.direction.T, strict=True)),
        **dict(zip(POSITION, leds.position_m.T, strict=True)),
        "gain_sd": channel.gain * np.sqrt(variance[:, 0]),
        "order_sd": np.sqrt(variance[:, 1]),
        "tilt_sd_deg": np.degrees(np.sqrt(variance[:, 2:4].mean(axis=1))),
        "sigma": by_led(calibration.sigma),
        "noise_source": noise_sources,
        **{name: getattr(calibration, name) for name in _SHARED},
        "receiver_gain_sd": calibration.gain_error,
        "receiver_tilt_sd_deg": np.degrees(calibration.tilt_error_rad),
        "position_sd_m": _if_fitted(place_sd_m),
        "reflectance": pl.Series([walls and walls.reflectance[0]] * len(leds), dtype=pl.Float64),
        "reflectance_sd": _if_fitted(np.sqrt(variance[:, REFLECTANCE.start])),
        "channel": pl.Series(
            [None if name == led else name for led, name in zip(leds.ids, channels, strict=True)],
            dtype=pl.String,
        ),
    }
    facts = {
        "source": calibration.source,
        "fov_deg": channel.fov_deg,
        "facing": channel.facing.tolist(),
        "timing_error_s": calibration.timing_error_s,
        "mounts": calibration.mounts,
        "access_points": leds.access_points,
        "stated_position_m": stated_m.tolist(),
        "room_m": room and [room.min_m.tolist(), room.max_m.tolist()],
        "parameter_cov": None if own is None else own.tolist(),
        "parameter_root": None if shared is None else shared.tolist(),
        "beam": None if channel.beam is None else channel.beam.tolist(),
        "walls_m": walls and [walls.room.min_m.tolist(), walls.room.max_m.tolist()],
        "inner_walls_m": channel.walls_m.tolist(),
        "wall_factors": walls and walls.reflectance.tolist(),
        "mean_wall_light": walls and walls.usual.tolist(),
    }
    return Output(pl.DataFrame(columns), facts=facts)


def _if_fitted(sd: np.ndarray) -> pl.Series:
    return pl.Series(np.where(sd > 0, sd, np.nan), nan_to_null=True)


def calibration_from(rows: pl.DataFrame, facts: dict[str, Any]) -> Calibration:
    def column(name: str) -> np.ndarray:
        return rows[name].to_numpy(writable=True)

    position_m, direction = (
        rows.select(names).to_numpy(order="c", writable=True) for names in (POSITION, _DIRECTION)
    )
    leds = Leds(tuple(rows["led"]), position_m, direction, tuple(facts["access_points"]))
    if rows["channel"].count():
        leds = replace(leds, channels=tuple(rows["channel"].fill_null(rows["led"])))
    leader, inner_m = (
        leds.signals.leader,
        np.reshape(facts.get("inner_walls_m", NO_WALLS), (-1, 2, 2)),
    )
    first, own, shared = rows.row(0, named=True), facts["parameter_cov"], facts["parameter_root"]
    facing = np.array(facts.get("facing", UP))  # format 1 has neither this nor a noise floor
    beam, walls = np.array(facts["beam"]) if facts.get("beam") else None, None
    if facts.get("walls_m"):
        room = Room(*np.array(facts["walls_m"], dtype=float))
        walls = Walls(room, np.array(facts["wall_factors"]), np.array(facts["mean_wall_light"]))
    return Calibration(
        Channel(
            leds,
            column("gain"),
            column("order"),
            facts["fov_deg"],
            facing=facing,
            beam=beam,
            walls_m=inner_m,
        ),
        column("sigma")[leader],
        facts["source"],
        ambient=column("ambient")[leader],
        noise_floor=np.nan_to_num(column("noise_floor"))[leader],
        **{name: first[name] for name in _SHARED},
        gain_error=first["receiver_gain_sd"],
        tilt_error_rad=float(np.radians(first["receiver_tilt_sd_deg"])),
        parameter_cov=None if own is None else np.array(own),
        parameter_root=None if shared is None else np.array(shared),
        timing_error_s=facts.get("timing_error_s", 0.0),
        mounts=facts.get("mounts", {}),
        walls=walls,
        room=Room(*np.array(facts["room_m"], dtype=float)) if facts.get("room_m") else None,
        usable=None if rows["usable"].all() else tuple(rows["usable"].gather(leader)),
    )


def map_output(fingerprints: FingerprintMap) -> Output:
    grid, ids = fingerprints.grid, pl.Series(fingerprints.channel.signals.names)
    centres, cells = grid.centres(), max(BATCH_ROWS // len(ids), 1)
    correction = fingerprints.correction.reshape(len(centres), -1)
    sigma = fingerprints.sigma.reshape(len(centres), -1)

    def frames() -> Iterator[pl.DataFrame]:
        for start in range(0, len(centres), cells):
            some = slice(start, start + cells)
            place = np.repeat(centres[some], len(ids), axis=0)
            yield pl.DataFrame(
                {
                    **dict(zip(POSITION, place.T, strict=True)),
                    "led": ids.gather(np.arange(len(place)) % len(ids)),
                    "rss": (fingerprints.channel.rss(centres[some]) + correction[some]).ravel(),
                    "sigma": sigma[some].ravel(),
                    "correction": correction[some].ravel(),
                }
            )

    facts = {
        "origin_m": grid.origin_m.tolist(),
        "step_m": grid.step_m.tolist(),
        "shape": grid.shape,
        "correlation_m": fingerprints.correlation_m,
        "has_cut_offs": fingerprints.has_cut_offs,
    }
    return Output(frames(), facts=facts)


def map_from(rows: pl.DataFrame, facts: dict[str, Any], channel: Channel) -> FingerprintMap:
    grid = Grid(np.array(facts["origin_m"]), np.array(facts["step_m"]), tuple(facts["shape"]))
    correction, sigma = (
        rows[name].to_numpy(writable=True).reshape(*grid.shape, -1)
        for name in ("correction", "sigma")
    )
    return FingerprintMap(
        channel, grid, correction, sigma, facts["correlation_m"], facts.get("has_cut_offs", False)
    )

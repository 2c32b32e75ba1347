"""The `default` method and its causal form. The numerics are in estimation/tracking."""

import weakref
from dataclasses import replace

import numpy as np

from vlp_assets.estimation.calibrating.level import level_of
from vlp_assets.estimation.estimate import Estimate
from vlp_assets.estimation.readings import Readings
from vlp_assets.estimation.tracking import faults
from vlp_assets.estimation.tracking.causal import filter_track
from vlp_assets.estimation.tracking.points import locate_points
from vlp_assets.estimation.tracking.scene import Declared, Epochs, Optics, Scene, build_scene
from vlp_assets.estimation.tracking.track import smooth_track, without_overlap
from vlp_assets.methods.connectivity import cell_centroid
from vlp_assets.methods.site import Site
from vlp_assets.optics.geometry import Room

# Studies locate thousands of short routes in one site. Keyed by its id, and dropped with it.
_SCENES: dict[int, tuple[float | None, Scene]] = {}


def estimate(readings: Readings, site: Site) -> Estimate:
    """A position and a covariance for every epoch, from the whole recording."""
    return _estimate(readings, site, causal=False)


def estimate_causal(readings: Readings, site: Site) -> Estimate:
    """The same from each epoch and those before it."""
    return _estimate(readings, site, causal=True)


def _estimate(readings: Readings, site: Site, causal: bool) -> Estimate:
    if readings.connectivity:
        return cell_centroid(readings, site, smooth=not causal)
    if len(readings) == 0:
        return Estimate(np.empty((0, 3)), np.empty((0, 3, 3)))
    scene, epochs = _scene(site, readings.height_m), Epochs.of(readings, site.calibration.usable)
    leds = site.calibration.channel.leds
    level = 1.0 if causal else level_of(epochs.rss, scene.cells.rss.T, epochs.floor, epochs.ceiling)
    if level != 1.0:
        scene, epochs = _rescaled(scene, epochs, level)
    if readings.is_track:
        locate = filter_track if causal else smooth_track
        located = without_overlap(locate, scene, epochs, readings.window_s or 0.0, causal)
        lit = ~np.isnan(located.brightness)
        findings = faults.shadows_in_track(epochs.time_s, located.lost, lit, leds)
        findings += faults.drifts(epochs.time_s, located.brightness, leds)
    else:
        located = locate_points(scene, epochs, causal)
        findings = faults.shadows_in_points(located.lost, leds)
    findings += faults.other_scale(level)
    findings += faults.ambiguities(located.ambiguous, solves_height=readings.height_m is None)
    velocity = located.velocity_m_s if readings.is_track else None
    # Faults are the recording's, so only the form that sees all of it reports them.
    reported = () if causal else tuple(findings)
    return Estimate(located.position_m, located.covariance_m2, velocity, reported)


def _rescaled(scene: Scene, epochs: Epochs, level: float) -> tuple[Scene, Epochs]:
    """On the calibration's scale. The noise may have been measured on either, so take the less."""
    noise = scene.declared.noise_variance / max(level, 1.0) ** 2
    rss, floor, ceiling = epochs.rss / level, epochs.floor / level, epochs.ceiling / level
    return (
        replace(scene, declared=replace(scene.declared, noise_variance=noise)),
        epochs._replace(rss=rss, floor=floor, ceiling=ceiling),
    )


def _scene(site: Site, height_m: float | None) -> Scene:
    known = _SCENES.get(id(site))
    if known is None:
        weakref.finalize(site, _SCENES.pop, id(site), None)
    if known is None or known[0] != height_m:
        known = _SCENES[id(site)] = height_m, build_scene(_optics(site, height_m), _declared(site))
    return known[1]


def _optics(site: Site, height_m: float | None) -> Optics:
    calibration, power_map = site.calibration, site.fingerprint_map
    low, high = np.array(site.room.min_m, dtype=float), np.array(site.room.max_m, dtype=float)
    if height_m is not None:
        low[2] = high[2] = height_m
    channel = (power_map or calibration).channel
    if power_map is not None:
        return Optics.of(channel, power_map.grid.packed, power_map.correction, Room(low, high))
    one_cell = np.full((1, 1, 1, len(channel.leds)), calibration.ambient)
    return Optics.of(channel, np.ones(6), one_cell, Room(low, high))


def _declared(site: Site) -> Declared:
    calibration, power_map = site.calibration, site.fingerprint_map
    return Declared(
        noise_variance=np.asarray(calibration.sigma, dtype=float) ** 2,
        shot=calibration.shot,
        relative_noise=calibration.relative_noise,
        correlation_m=(power_map or calibration).correlation_m,
        gain_error=calibration.gain_error,
        tilt_error_rad=calibration.tilt_error_rad,
        own_variance=calibration.model_variance if power_map is None else power_map.variance,
        shared_modes=calibration.parameter_modes,
    )

"""The `default` method and its causal form. The numerics are in tracking/robust."""

import numpy as np

from vlp_assets.methods.site import Site
from vlp_assets.positioning.estimate import Estimate
from vlp_assets.positioning.readings import Readings
from vlp_assets.tracking.robust.levels import Levels
from vlp_assets.tracking.robust.points import learn_from_points, locate_points
from vlp_assets.tracking.robust.scene import Declared, Epochs, Optics, Scene, build_scene
from vlp_assets.tracking.robust.search import search
from vlp_assets.tracking.robust.track import track_stretch


def estimate(readings: Readings, site: Site) -> Estimate:
    scene, epochs = scene_of(site, readings.height_m), Epochs.of(readings, site.calibration.usable)
    free = np.outer(scene.size_m > 0, scene.size_m > 0)
    if not readings.is_track:
        modes = locate_points(scene, epochs, learn_from_points(scene, epochs))
        position = modes.best(modes.state)[:, :3]
        cov = modes.best(modes.covariance_m2) + modes.scatter(position, modes.share)
        return Estimate(position, cov * free)
    track = track_stretch(scene, epochs)
    return Estimate(track.position_m, track.covariance_m2 * free, track.velocity_m_s)


def estimate_causal(readings: Readings, site: Site) -> Estimate:
    scene, epochs = scene_of(site, readings.height_m), Epochs.of(readings, site.calibration.usable)
    levels = Levels.first(scene)
    switch = levels.shadowing.switch(epochs.time_s)
    path = search(scene, epochs, levels.spread(scene, epochs.rss), switch, causal=True)
    return Estimate(path.position_m, path.covariance_m2, path.velocity_m_s)


def scene_of(site: Site, height_m: float | None) -> Scene:
    calibration, power_map = site.calibration, site.fingerprint_map
    low, high = np.array(site.room.min_m, dtype=float), np.array(site.room.max_m, dtype=float)
    if height_m is not None:
        low[2] = high[2] = height_m
    channel = calibration.channel if power_map is None else power_map.channel
    grid, correction = np.ones(6), np.zeros((0, 0, 0, len(channel.leds)))
    if power_map is not None and power_map.correction.any():
        grid, correction = power_map.grid.packed, np.array(power_map.correction, order="C")
    elif power_map is None and np.any(calibration.ambient):
        correction = np.full((1, 1, 1, len(channel.leds)), calibration.ambient, dtype=float)
    declared = Declared(
        noise_variance=np.asarray(calibration.sigma, dtype=float) ** 2,
        shot=calibration.shot,
        relative_noise=calibration.relative_noise,
        correlation_m=(power_map or calibration).correlation_m,
        gain_error=calibration.gain_error,
        tilt_error_rad=calibration.tilt_error_rad,
        own_variance=calibration.model_variance if power_map is None else power_map.variance,
        shared_modes=calibration.parameter_modes,
    )
    return build_scene(Optics(channel.packed, grid, correction, low, high), declared)

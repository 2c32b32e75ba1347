"""One-epoch fixes after Zhuang et al., "Visible Light Positioning and Navigation Using Noise
Measurement and Mitigation": plain or adaptive steps, equal or Allan weights, and denoising."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.estimate import Estimate
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.baseline import (
    TOO_FEW,
    allan_sigma,
    equal_sigma,
    global_fixes,
    is_censored,
    located,
    require_rss,
    require_track,
)
from vlp_assets.methods.fixes import denoising
from vlp_assets.methods.site import Site


def plain(readings: Readings, site: Site) -> Estimate:
    return _fixed("least-squares", readings, site, equal_sigma(readings, site), adaptive=False)


def plain_allan(readings: Readings, site: Site) -> Estimate:
    sigma = allan_sigma(readings, site)
    return _fixed("least-squares-allan", readings, site, sigma, adaptive=False)


def adaptive(readings: Readings, site: Site) -> Estimate:
    return _fixed("adaptive-least-squares", readings, site, equal_sigma(readings, site))


def adaptive_allan(readings: Readings, site: Site) -> Estimate:
    return _fixed("adaptive-least-squares-allan", readings, site, allan_sigma(readings, site))


def moving_average(readings: Readings, site: Site) -> Estimate:
    return _denoised("moving-average", readings, site, denoising.moving_average)


def wavelet(readings: Readings, site: Site) -> Estimate:
    return _denoised("wavelet", readings, site, denoising.wavelet_denoised)


def _fixed(
    method: str, readings: Readings, site: Site, sigma: Floats, adaptive: bool = True
) -> Estimate:
    fixes = global_fixes(readings, site, sigma, adaptive)
    return located(method, readings, site, fixes.position_m, fixes.covariance_m2, TOO_FEW)


def _denoised(
    method: str, readings: Readings, site: Site, denoise: Callable[[Floats, Floats, Floats], Floats]
) -> Estimate:
    """The covariance is left out: it would be that of the readings before they were smoothed."""
    require_rss(readings)
    require_track(readings)
    smooth = denoise(readings.time_s, readings.rss, allan_sigma(readings, site))
    smoothed = replace(readings, rss=np.where(is_censored(readings), readings.rss, smooth))
    return replace(_fixed(method, smoothed, site, equal_sigma(readings, site)), covariance_m2=None)

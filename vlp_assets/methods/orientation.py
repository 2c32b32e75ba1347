"""A site as a turned receiver sees it, and the turns that a published method cannot follow."""

from dataclasses import replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.errors import NotApplicable
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.fixes.facing import depth_axis, is_within, usual_normal
from vlp_assets.methods.fixes.fix import normals_of
from vlp_assets.methods.site import Site

FAR_TILT_DEG, FAR_SHARE = 35.0, 0.1  # a method without attitude is lost beyond these


def as_faced(readings: Readings, site: Site) -> Site:
    """The site, for the way that the receiver usually looks in this recording."""
    channel, fingerprints = site.calibration.channel, site.fingerprint_map
    facing = usual_normal(readings.normal, channel.facing)
    if facing is channel.facing:
        return site
    if fingerprints is not None:
        fingerprints = replace(fingerprints, channel=replace(fingerprints.channel, facing=facing))
    calibration = replace(site.calibration, channel=replace(channel, facing=facing))
    return replace(site, calibration=calibration, fingerprint_map=fingerprints, error_priors=None)


def require_up_or_down(readings: Readings, site: Site) -> None:
    """For the methods that work on the floor plan, with the height as the way to the LEDs."""
    normals = normals_of(readings, site.calibration.channel.facing)
    if depth_axis(np.median(np.abs(normals), axis=0))[0] != 2:
        raise NotApplicable("it needs a receiver that looks up or down, and this one looks aside.")


def require_facing(readings: Readings, site: Site, facing: Floats) -> None:
    """For the methods that know RSS for one normal alone."""
    normals = normals_of(readings, site.calibration.channel.facing)
    far = 1 - is_within(normals, facing, FAR_TILT_DEG).mean()
    if far > FAR_SHARE:
        raise NotApplicable(
            f"it cannot follow a receiver that turns, and in {far:.0%} of the epochs this one "
            f"looks over {FAR_TILT_DEG:g} degrees from the way that it assumes."
        )

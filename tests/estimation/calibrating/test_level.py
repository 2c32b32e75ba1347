"""A recording in another unit than the calibration's."""

from dataclasses import replace

import numpy as np
import pytest

from tests.estimation.calibrating.rooms import World
from vlp_assets.estimation.calibrating.calibrate import calibrate
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.calibrating.level import level_of
from vlp_assets.methods.default import estimate
from vlp_assets.methods.site import Site


@pytest.fixture
def world():
    return World.random(1, (2, 2, True), order=1.5, noise=0.003)


@pytest.mark.parametrize("factor", [1e-3, 0.5, 1.0, 2.0, 1e3])
def test_the_factor_is_found_through_shadows(world, factor):
    rss, table = world.read(world.path(300), shadows=0.3), world.mean_rss(world.scatter(1000))
    assert level_of(factor * rss, table, -np.inf, np.inf) == pytest.approx(factor, rel=0.05)


def test_a_walk_that_is_mostly_dark_keeps_its_scale(world):
    rss, table = world.read(world.path(300)), world.mean_rss(world.scatter(1000))
    rss[30:] = world.sigma
    assert level_of(rss, table, -np.inf, np.inf) == 1.0


def test_default_follows_a_walk_in_millivolts_and_says_so(world):
    path = world.path(100)
    readings = world.readings(path)
    site = Site(world.room, Calibration(world.channel, 1000 * world.sigma))
    found = estimate(replace(readings, rss=1000 * readings.rss), site)
    assert np.linalg.norm(found.position_m - path, axis=1).mean() < 0.02
    (finding,) = found.findings
    assert (finding.kind, finding.value) == ("rss_scale", pytest.approx(1000, rel=0.05))


def test_such_a_walk_does_not_spoil_a_small_survey(world):
    survey, readings = world.survey(12), world.readings(world.path(100))
    readings = replace(readings, rss=1000 * readings.rss)
    found = calibrate(world.blank, world.room, world.sigma, survey, [readings])
    np.testing.assert_allclose(found.calibration.channel.gain, world.channel.gain, rtol=0.05)
    assert not found.findings

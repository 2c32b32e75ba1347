import pytest

from tests.estimation.calibrating.rooms import World
from vlp_assets.estimation.calibrating.diagnoses import unstated_ambient


@pytest.mark.parametrize("share", [0.0, 0.1])
def test_an_ambient_level_that_given_gains_leave_out_is_measured(share):
    world = World.random(1, (2, 2, True), order=1.5, noise=0.003)
    readings = world.readings(world.path(200))
    readings.rss[:] += share * world.peak
    found = world.calibrate(readings=readings)
    levels = [each.value * found.peak for each in unstated_ambient(found.calibration, found.peak)]
    assert levels == pytest.approx([share * world.peak] if share else [], rel=0.2)

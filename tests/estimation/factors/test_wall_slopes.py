import numpy as np

from tests.estimation.calibrating.rooms import HEIGHT_M, World
from vlp_assets.estimation.factors.wall_slopes import wall_slopes
from vlp_assets.estimation.lamps import BEAM, COLUMNS, ORDER, REFLECTANCE, SHIFT, TILT, Lamps
from vlp_assets.optics.wall_light import WallLight


def test_they_are_near_the_differences_of_the_table():
    world = World.random(2, order=1.5)
    walls = WallLight.of(world.room, world.channel, np.array([HEIGHT_M]))
    values = np.zeros((len(world.stated), COLUMNS))
    values[:, REFLECTANCE] = 0.6, 0.3
    lamps, position_m = Lamps(world.channel, world.peak, values, walls), world.scatter(40)
    slopes = wall_slopes(lamps, position_m)
    for column in (ORDER, TILT.start, SHIFT.start, SHIFT.start + 1, BEAM.start + 9):
        nudge = 1e-5 * (np.arange(COLUMNS) == column)
        up, down = (lamps.at(values + x).relit().reflected(position_m) for x in (nudge, -nudge))
        numeric = (up - down) / 2e-5
        assert np.linalg.norm(slopes[:, :, column] - numeric) < 0.25 * np.linalg.norm(numeric)

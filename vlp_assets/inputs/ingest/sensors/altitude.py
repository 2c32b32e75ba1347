"""An altimeter's file as heights above any zero."""

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.errors import InputError
from vlp_assets.inputs.ingest.sensors.sensor_file import SensorFile
from vlp_assets.inputs.ingest.sensors.sizes import check_heights, checked_pressure_pa
from vlp_assets.inputs.ingest.truth import Series
from vlp_assets.inputs.manifest.models import RoomSpec
from vlp_assets.inputs.manifest.transforms import frame_matrix
from vlp_assets.inputs.readers.sensor_names import HEIGHT, PRESSURE


def read_altitude(file: SensorFile, room: RoomSpec) -> Series:
    file.assume_plain([HEIGHT])
    form = file.form([HEIGHT], [PRESSURE])
    if not form:
        raise file.lacks("height or air pressure", [HEIGHT])
    time_s, values = file.whole_rows(*file.read(form))
    if PRESSURE in form:
        return Series(time_s, pressure_altitude_m(checked_pressure_pa(file, time_s, values)))
    check_heights(file, values[:, 0], room)
    source = file.opened.source
    up = frame_matrix(source)[2, 2]
    if not np.isclose(abs(up), 1):
        raise InputError(
            f"{file.name}: an altitude is vertical, which its axes, up_axis or rotation_deg "
            "would tilt. Remove these, and choose z_m with columns."
        )
    return Series(time_s, up * values + (source.translation_m or (0, 0, 0))[2])


def pressure_altitude_m(pressure_pa: Floats) -> Floats:
    """The height at which the ICAO standard atmosphere has this pressure."""
    return 44330.77 * (1 - (pressure_pa / 101325) ** 0.190263)

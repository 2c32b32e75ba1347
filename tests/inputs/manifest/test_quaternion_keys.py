import pytest

from vlp_assets.inputs.manifest.checks import campaign_faults
from vlp_assets.inputs.manifest.models import Campaign

ALL = {"qw": 2, "qx": 3, "qy": 4, "qz": 5}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"columns": {"qw": 2, "qx": 3}}, "lacks qy and qz"),
        ({"columns": ALL | {"yaw_deg": 6}}, "both angles and a quaternion"),
        ({"columns": ALL, "scale": {"qx": -1}}, "does not apply to a quaternion"),
    ],
)
def test_a_quaternion_that_is_mapped_in_part_or_scaled_is_refused(keys, said):
    recording = {"id": "a", "role": "track", "file": "a.csv", "attitude": {"path": "q.csv", **keys}}
    campaign = Campaign(
        name="lab",
        room={"min_m": [0, 0, 0], "max_m": [5, 5, 3]},
        leds=[{"id": "L1", "position_m": [1, 1, 3]}],
        recordings=[recording],
    )
    assert [said in message for _, message in campaign_faults(campaign)] == [True]

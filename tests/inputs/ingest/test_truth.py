import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from tests.inputs.ingest.campaigns import attitude_of, truth_of
from vlp_assets.errors import InputError
from vlp_assets.inputs.manifest.transforms import rotation_matrix

NAN = np.nan
PATH = [[0, 1, 2, 0.5], [0.01, NAN, NAN, NAN], [0.02, 1.5, 2.5, 0.5]]

MOTIVE = """Format Version,1.23,Export Frame Rate,100,Total Frames in Take,99,Length Units,Millimeters

,Type,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Marker,Marker,Marker
,Name,cart,cart,cart,cart,cart,cart,cart,wand,wand,wand
,ID,"9E","9E","9E","9E","9E","9E","9E",7,7,7
,,Rotation,Rotation,Rotation,Rotation,Position,Position,Position,Position,Position,Position
Frame,Time (Seconds),X,Y,Z,W,X,Y,Z,X,Y,Z
0,0,0,0.7071068,0,0.7071068,1000,500,-2000,1,1,1
1,0.01,,,,,,,,1,1,1
2,0.02,0,0,0,1,1500,500,-2500,1,1,1
"""  # noqa: E501
VICON = """Devices
1000
,,Plate - Force
Frame,Sub Frame,Fz
,,N
1,0,3.5

Trajectories
100
,,Rig:wand,,,Rig:cart,,
Frame,Sub Frame,X,Y,Z,X,Y,Z
,,mm,mm,mm,mm,mm,mm
1,0,1,1,1,1000,2000,500
2,0,1,1,1,,,
3,0,1,1,1,1500,2500,500

Joints
100
1,0,7,7,7,7,7,7
"""
TRACKER = """Objects
100
,,Global Angle cart:cart,,,,,
Frame,Sub Frame,RX,RY,RZ,TX,TY,TZ
,,rad,rad,rad,mm,mm,mm
1,0,0,0,0,1000,2000,500
2,0,,,,,,
3,0,0,0,0,1500,2500,500
"""
QUALISYS = """NO_OF_FRAMES\t3
FREQUENCY\t100
MARKER_NAMES\twand\tcart
1\t1\t1\t1000.000\t2000.000\t500.000
1\t1\t1\t0.000\t0.000\t0.000
1\t1\t1\t1500.000\t2500.000\t500.000
"""
QUALISYS_6D = """NO_OF_FRAMES\t3
FREQUENCY\t100
BODY_NAMES\tcart

Frame\tTime\tcart X\tY\tZ\tRoll\tPitch\tYaw\tResidual
1\t0.00\t1000\t2000\t500\t0\t0\t0\t1
2\t0.01\t0\t0\t0\t0\t0\t0\t-1
3\t0.02\t1500\t2500\t500\t0\t0\t0\t1
"""


@pytest.mark.parametrize(
    "text, keys",
    [
        ("time_s,x_m,y_m,z_m\n0,1,2,.5\n.01,,2,.5\n.02,1.5,2.5,.5\n", {}),
        ("Z [mm];Y [mm];X [mm];Time (ms)\n500;2000;1000;0\n;;;10\n500;2500;1500;20\n", {}),
        (
            "t,pos_x,pos_y,pos_z,acc_x,acc_y\n0,100,200,50,1,1\n.01,,,,1,1\n.02,150,250,50,1,1\n",
            {"unit": "cm"},
        ),
        ("0,1,2,.5\n.01,,,\n.02,1.5,2.5,.5\n", {}),
        ("0 1 2 .5 0 0 0 1\n.01 nan nan nan 0 0 0 1\n.02 1.5 2.5 .5 0 0 0 1\n", {}),
        (
            "t,x,y,z\n5,2,1,.5\n5.01,,,\n5.02,2.5,1.5,.5\n",
            {"axes": ["y", "x", "z"], "clock_offset_s": -5},
        ),
        ("t,x,y,z\n0,2,1,.5\n.01,,,\n.02,2.5,1.5,.5\n", {"columns": {"x_m": "y", "y_m": "x"}}),
        (
            "t,x,y,z\n0,1,2,0\n.01,,,\n.02,1.5,1.5,0\n",
            {"rotation_deg": [0, 0, 90], "translation_m": [3, 1, 0.5]},
        ),
        (MOTIVE, {"channel": "cart", "up_axis": "y"}),
        (VICON, {"channel": "cart"}),
        (TRACKER, {}),
        (QUALISYS, {"channel": 2}),
        (QUALISYS_6D, {}),
    ],
)
def test_each_format_gives_the_same_path(tmp_path, text, keys):
    found = truth_of(tmp_path, {"t.csv": text}, truth={"path": "t.csv", **keys})
    assert_allclose(found.rows.to_numpy(), PATH, atol=1e-12)
    assert all(finding.severity == "info" for finding in found.findings)


def test_truth_in_the_log_and_truth_matched_by_row(tmp_path):
    expected = [[0, 1, 2, NAN], [1, NAN, NAN, NAN], [2, 3, 4, NAN]]
    file = {"path": "a.csv", "scale": 7, "unit": "dB"}  # of the readings alone
    own = {"a.csv": "x,y,L1,L2\n1,2,5,6\n,,5,6\n3,4,5,6\n"}
    assert_allclose(truth_of(tmp_path, own, role="points", file=file).rows.to_numpy(), expected)
    apart = {"a.csv": "L1,L2\n5,6\n5,6\n5,6\n", "t.csv": "x_m,y_m\n1,2\n,\n3,4\n"}
    assert_allclose(
        truth_of(tmp_path, apart, role="points", truth="t.csv").rows.to_numpy(), expected
    )


def test_a_clock_offset_moves_truth_that_is_matched_by_row(tmp_path):
    files = {"a.csv": "L1,L2\n5,6\n5,6\n5,6\n", "t.csv": "x_m,y_m\n1,2\n2,3\n3,4\n"}
    truth = {"path": "t.csv", "clock_offset_s": 0.5}
    rows = truth_of(tmp_path, files, truth=truth, sample_rate_hz=10).rows
    assert_allclose(rows["time_s"], [0.5, 0.6, 0.7])


def test_a_position_without_a_time_is_a_hole(tmp_path):
    found = truth_of(
        tmp_path, {"t.csv": "t,x,y,z\n0,1,2,.5\n,3,3,3\n.02,1.5,2.5,.5\n"}, truth="t.csv"
    )
    assert_allclose(found.rows.to_numpy(), PATH)
    assert found.kinds == ["bad_times"]


def test_a_fixed_place_is_one_row(tmp_path):
    found = truth_of(tmp_path, {}, role="survey", position_m=[1, 2, 1], lever_arm_m=[0, 0, 0.25])
    assert found.rows.rows() == [(0, 1, 2, 1.25)]
    assert found.facts["fixed"]


def test_the_lever_arm_turns_with_the_attitude(tmp_path):
    files = {
        "t.csv": "t,x,y,z\n0,1,1,1\n1,1,1,1\n2,1,1,1\n9,1,1,1\n",
        "i.csv": "t,roll,pitch,yaw\n0,0,0,0\n1,0,0,90\n2,0,90,0\n",
    }
    found = truth_of(tmp_path, files, truth="t.csv", attitude="i.csv", lever_arm_m=[0.1, 0, 0])
    expected = [[1.1, 1, 1], [1, 1.1, 1], [1, 1, 0.9], [NAN] * 3]
    assert_allclose(found.rows.drop("time_s").to_numpy(), expected)
    assert found.kinds == ["lever_arm"]


def test_rotations_agree_with_scipy():
    angles_deg = np.random.default_rng(0).uniform(-180, 180, (20, 3))
    theirs = Rotation.from_euler("ZYX", angles_deg[:, ::-1], degrees=True).as_matrix()
    assert_allclose(rotation_matrix(angles_deg), theirs, atol=1e-12)


@pytest.mark.parametrize(
    "text, keys",
    [
        ("time_s,roll_deg,pitch_deg,yaw_deg\n0,0,0,90\n1,0,0,0\n", {}),
        ("t,Yaw (rad),Pitch (rad),Roll (rad)\n0,1.5707963,0,0\n1,0,0,0\n", {}),
        ("roll,pitch,yaw\n0,0,60\n0,0,-30\n", {"rotation_deg": [0, 0, 30]}),
        ("t,qw,qx,qy,qz\n0,1,0,0,1\n1,1,0,0,0\n", {}),
        (MOTIVE, {"up_axis": "y"}),
    ],
)
def test_attitudes(tmp_path, text, keys):
    found = attitude_of(tmp_path, {"i.csv": text}, attitude={"path": "i.csv", **keys})
    assert_allclose(found.rows.drop("time_s").to_numpy(), [[0, 0, 90], [0, 0, 0]], atol=1e-4)
    assert found.kinds == []


def test_truth_in_another_unit_is_noticed(tmp_path):
    found = truth_of(tmp_path, {"t.csv": "t,x,y\n0,1000,2000\n"}, truth="t.csv")
    assert found.kinds == ["truth_frame"]


@pytest.mark.parametrize(
    "text, keys, message",
    [
        (MOTIVE, {"truth": {"path": "t.csv", "channel": "cart"}}, 'up_axis = "y"'),
        (VICON, {"truth": "t.csv"}, "2 markers: Rig:wand, Rig:cart.*channel ="),
        ("t,a,b\n0,1,2\n", {"truth": "t.csv"}, "no x and y columns"),
        ("x,y\n1,2\n", {"truth": "t.csv"}, "1 rows to match row by row with 2"),
        ("t,x,y\n0,1000,2000\n", {"truth": "t.csv", "role": "survey"}, "outside the room"),
        ("", {"role": "survey"}, "a survey needs positions"),
    ],
)
def test_refusals(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=message):
        truth_of(tmp_path, {"t.csv": text}, **keys)

import pytest

from vlp_assets.errors import InputError
from vlp_assets.inputs.manifest.loading import load_campaign

MANIFEST = """
name = "lab"
led_table = "leds.csv"
room = { min_m = [0, 0, 0], max_m = [4, 4, 3] }
receiver = { height_m = 1.0 }
recordings = [
    { id = "walk 1.5", role = "track", file = "a.csv", truth = "a.truth.csv" },
    { id = "second", role = "track", file = "b.csv", truth = { path = "t.csv", unit = "mm" } },
    { id = "rest", role = "static", file = "c.csv" },
]
"""


@pytest.fixture
def changed(tmp_path):
    (tmp_path / "campaign.toml").write_text(MANIFEST)
    (tmp_path / "leds.csv").write_text("id,x,y,z\nL1,1,1,3\nL2,3,1,3\nL3,2,3,3\n")
    return lambda *settings: load_campaign(tmp_path, settings)


def test_values_are_toml_or_else_text(changed):
    campaign = changed(
        "receiver.height_m = 0.5",
        "room.max_m=[5, 5, 3]",
        "maps.cell_m=0.2",
        "calibration.file=old/campaign=a b",
        'methods=["ekf"]',
    )
    assert (campaign.receiver.height_m, campaign.room.max_m) == (0.5, (5, 5, 3))
    assert (campaign.maps.cell_m, campaign.methods) == (0.2, ("ekf",))
    assert campaign.calibration.file == "old/campaign=a b"


def test_no_value_takes_the_key_out(changed):
    campaign = changed("receiver.height_m=", "recordings.*.truth=")
    assert campaign.receiver.height_m is None
    assert [recording.truth for recording in campaign.recordings] == [None] * 3


@pytest.mark.parametrize("entry", ['["walk 1.5"]', '."walk 1.5"', "[1]"])
def test_an_entry_goes_by_its_id_or_its_number(changed, entry):
    first, second, _ = changed(f"recordings{entry}.truth.clock_offset_s=0.25").recordings
    assert (first.truth.path, first.truth.clock_offset_s) == ("a.truth.csv", 0.25)
    assert second.truth.clock_offset_s == 0


def test_a_star_means_every_entry_that_has_the_source(changed):
    first, second, rest = changed("recordings.*.truth.clock_offset_s=1").recordings
    assert (first.truth.clock_offset_s, second.truth.clock_offset_s, rest.truth) == (1, 1, None)
    assert second.truth.unit == "mm"


def test_leds_from_a_table_can_be_changed_and_so_can_the_table(changed):
    leds = changed("leds.L2.order=2", "led_table.translation_m=[0.5, 0, 0]").leds
    assert [(led.position_m[0], led.order) for led in leds] == [(1.5, None), (3.5, 2), (2.5, None)]


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("receiver.height_m", "write KEY=VALUE"),
        ("=1", "write KEY=VALUE"),
        ("receiver..height_m=1", "write KEY=VALUE"),
        ("receiver.height_m=1,5", "should be a valid number"),
        ("reciever.height_m=1", "Did you mean receiver?"),
        ("receiver.rss_flor=", "has no rss_flor"),
        ("leds.L9.gain=1", "Its ids: L1, L2, L3"),
        ("leds[0].gain=1", "has no entry 0"),
        ("leds.gain=1", "leds.ID.KEY"),
        ("room.max_m.z=1", "give its whole value"),
        ("recordings.*.imu.clock_offset_s=1", "no entry has that source"),
        ("recordings.*.turth=", "has no turth"),
        ("name=other", "--as"),
    ],
)
def test_a_fault_names_the_setting(changed, setting, said):
    with pytest.raises(InputError) as raised:
        changed(setting)
    assert f"--set {setting}" in str(raised.value) and said in str(raised.value)

"""What a manifest may say of a building, and what it may not."""

import pytest
import tomli_w

from vlp_assets.errors import InputError
from vlp_assets.inputs.manifest.loading import load_campaign


def load(folder, leds=({}, {}, {}, {}), header="time_s,a,b", walls=(), recording=None, **more):
    manifest = {
        "name": "lab",
        **more,
        "room": {"min_m": [0, 0, 0], "max_m": [8, 5, 3], "walls": walls},
        "leds": [
            {key: value for key, value in whole.items() if value is not None}
            for k, led in enumerate(leds, 1)
            for whole in [{"id": f"L{k}", "position_m": [k, 1, 3]} | led]
        ],
        "recordings": [{"id": "walk", "role": "track", "file": "walk.csv", **(recording or {})}],
    }
    (folder / "campaign.toml").write_text(tomli_w.dumps(manifest))
    rows = "".join(f"\n{k}" + f",{k + 0.5}" * header.count(",") for k in range(5))
    (folder / "walk.csv").write_text(header + rows)
    return load_campaign(folder)


def signals(campaign):
    return {name: [led.id for led in leds] for name, leds in campaign.signals.items()}


def on(key, *values):
    return [{key: value} for value in values]


def test_leds_of_one_tone_are_one_channel_unless_the_log_has_each(tmp_path):
    tones = on("frequency_hz", 900, 1300, 900, 1700)
    expected = {"900 Hz": ["L1", "L3"], "L2": ["L2"], "L4": ["L4"]}
    assert signals(load(tmp_path, tones, "time_s,900 Hz,L2,L4")) == expected
    assert list(load(tmp_path, tones, "time_s,L1,L2,L3,L4").signals) == ["L1", "L2", "L3", "L4"]
    tones[2]["channel"] = "east"
    assert signals(load(tmp_path, tones, "time_s,east,L2,L4"))["east"] == ["L1", "L3"]


@pytest.mark.parametrize(
    ("channels", "header", "expected"),
    [
        ("1212", "time_s,1,2", ["1", "2"]),
        ("1212", "time_s,A,B,C,D", list("ABCD")),
        ("1234", "time_s,A,B,C,D", list("ABCD")),
    ],
)
def test_a_tables_channel_column_may_be_a_drivers(tmp_path, channels, header, expected):
    rows = [f"{led},{k + 1},1,3,{channels[k]}" for k, led in enumerate("ABCD")]
    (tmp_path / "leds.csv").write_text("\n".join(["id,x,y,z,channel", *rows]))
    assert list(load(tmp_path, (), header, led_table="leds.csv").signals) == expected


SHARED = on("channel", "a", "b", "a", "b")


@pytest.mark.parametrize(
    ("changes", "place", "cause"),
    [
        (
            {"walls": [[[4, 0], [4, 2]], [[1, 1], [1, 1]]]},
            "room.walls: wall 2, from [1.0, 1.0]",
            "has no length",
        ),
        ({"walls": [[[4000, 0], [4000, 2000]]]}, "room.walls: wall 1", "lies outside the room"),
        ({"walls": [[[4, 0], [4, 2]]] * 501}, "room.walls: 501", "limit of 500"),
        (
            {"leds": [{"channel": "a", "frequency_hz": hz} for hz in (900, 900, 950)]},
            'leds["L3"].frequency_hz: 950.0 is not the 900.0 of L1',
            'same channel "a"',
        ),
        ({"leds": on("channel", "L2", None)}, 'leds["L1"].channel', "the id of another LED"),
        (
            {"leds": SHARED, "recording": {"lit": ["L1", "b"]}},
            'recordings["walk"].lit',
            'only some LEDs of channel "a"',
        ),
        (
            {"leds": [*SHARED, {"position_m": None}]},
            'leds["L5"].position_m',
            "State it roughly",
        ),
    ],
)
def test_a_fault_is_told_with_its_place(tmp_path, changes, place, cause):
    with pytest.raises(InputError) as refused:
        load(tmp_path, **changes)
    assert all(part in str(refused.value) for part in ("campaign.toml", place, cause))

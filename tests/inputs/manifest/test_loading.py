import re
from pathlib import Path

import pytest
from pydantic import BaseModel

from vlp_assets.errors import InputError
from vlp_assets.inputs.manifest import models
from vlp_assets.inputs.manifest.loading import load_campaign
from vlp_assets.inputs.manifest.models import Source
from vlp_assets.inputs.manifest.paths import source_files

MANIFEST = """name = "lab"

[room]
min_m = [0, 0, 0]
max_m = [5, 5, 2.85]

[receiver]
height_m = 1.25

[[leds]]
id = "L1"
position_m = [0.5, 0.5, 2.83]
frequency_hz = 1800

[[recordings]]
id = "Büro"
role = "track"
file = "walk.csv"
"""


def load(folder, text, encoding="utf-8"):
    (folder / "campaign.toml").write_bytes(text.encode(encoding))
    return load_campaign(folder)


@pytest.mark.parametrize(
    "encoding, old, new",
    [
        ("utf-8-sig", "\n", "\r\n"),
        ("utf-16", "\n", "\r\n"),
        ("cp1252", "\n", "\r"),
        ("utf-8", " = ", "\u00a0= "),
        ("utf-8", "name", "```toml\nname"),
    ],
)
def test_a_manifest_as_editors_save_it(tmp_path, encoding, old, new):
    plain = load(tmp_path, MANIFEST)
    assert plain.recordings[0].id == "Büro"
    assert load(tmp_path, MANIFEST.replace(old, new), encoding) == plain
    assert load_campaign(tmp_path / "campaign.toml") == plain


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("height_m", "hieght_m", "receiver.hieght_m: unknown key. Did you mean height_m?"),
        ("frequency_hz", "freq", 'leds["L1"].freq: unknown key. Did you mean frequency_hz?'),
        ("height_m = 1.25", 'methods = ["a"]', "It belongs in the top of the file"),
        ('"walk.csv"', '{ path = "w", chanel = 1 }', "file.chanel: unknown key. Did you mean"),
        ('"lab"', '"../lab"', "name: '../lab' is not allowed"),
        ('"lab"', '"lab\\n"', "name: 'lab\\n' is not allowed"),
        ('"lab"', "lab", "Text goes in quotes"),
        ('"walk.csv"', '"data\\walk.csv"', "write / for"),
        ("1.25", "1,25", "Write decimals with a point"),
        ("1.25", "125", "receiver.height_m: 125 is outside the room"),
        ("1.25", "nan", "finite number"),
        ("[[leds]]", "[leds]", "[[double brackets]]"),
        ('id = "L1"', "id = 1", 'Write "1"'),
        ("[0.5, 0.5, 2.83]", "[0.5, 0.5]", "position_m: [0.5, 0.5] has too few values"),
        ("[0.5, 0.5, 2.83]", "[500, 500, 2830]", "far outside the room"),
        ("[5, 5, 2.85]", "[5, 0, 2.85]", "room.max_m: its y must be greater"),
        ("1800", "1800\ndirection = [0, 0, 0]", "direction: has no length"),
        ("1800", '1800\n[[leds]]\nid = "L1"\nposition_m = [1, 1, 1]', "is used 2 times"),
        ('"track"', '"trak"', "'static', 'survey', 'track' or 'points'"),
        ('"track"', '"track"\nlit = ["l1"]', '"l1" is no LED of this campaign. Did you mean L1?'),
        ('"track"', '"track"\ntruth = "t"\nposition_m = [1, 1, 1]', "Keep one"),
        ('"walk.csv"', '{ path = "w", columns = { time = 1 } }', "Did you mean time_s?"),
        ('"walk.csv"', '{ path = "w", columns = { L1 = 0 } }', "greater than or equal to 1"),
        ('"walk.csv"', '{ path = "w", axes = ["x", "-x", "z"] }', "each of x, y and z once"),
        ('"walk.csv"', '{ path = "w", span_s = [2, 1] }', "span_s: must be [first, last]"),
        ('role = "track"\n', "", 'recordings["Büro"].role: is missing'),
    ],
)
def test_a_fault_is_named_with_its_mend(tmp_path, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)) as raised:
        load(tmp_path, MANIFEST.replace(old, new))
    assert str(raised.value).startswith(str(tmp_path / "campaign.toml"))


def test_a_folder_without_a_manifest(tmp_path):
    with pytest.raises(InputError, match="vlp init"):
        load_campaign(tmp_path)


def test_leds_from_a_table_with_additions(tmp_path):
    table = "Lamp;X (mm);Y (mm);Z (mm);Tone (kHz);AP\nL2;1000;2000;2800;2,5;A\nL1;500;0;2800;;\n"
    (tmp_path / "leds.csv").write_text(table)
    text = 'led_table = { path = "leds.csv", translation_m = [0, 1, 0] }\n' + MANIFEST
    second, first = load(tmp_path, text.replace("position_m = [0.5, 0.5, 2.83]", "")).leds
    assert (second.id, second.frequency_hz, second.access_point) == ("L2", 2500, "A")
    assert second.position_m == pytest.approx((1, 3, 2.8))
    assert (first.frequency_hz, first.access_point) == (1800, None)
    assert first.position_m == pytest.approx((0.5, 1, 2.8))

    (tmp_path / "leds.csv").write_text("id,x,y\nL1,1,2\n")
    with pytest.raises(InputError, match="no column for the LEDs' z_m"):
        load(tmp_path, text)


def test_paths(tmp_path):
    (tmp_path / "run [1]").mkdir()
    for name in ("run [1]/b10.csv", "run [1]/b9.csv", "run [1]/e\u0301.csv"):
        (tmp_path / name).touch()
    found = source_files(tmp_path, Source(path=("run [1]\\b*.csv", "run [1]/\u00e9.csv")))
    assert found == ["run [1]/b9.csv", "run [1]/b10.csv", "run [1]/e\u0301.csv"]
    with pytest.raises(InputError, match="is a folder"):
        source_files(tmp_path, Source(path="run [1]"))


def test_the_manual_lists_every_key_and_its_examples_load(tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "manifest.md").read_text(encoding="utf-8")
    sections = [
        m for m in vars(models).values() if isinstance(m, type) and issubclass(m, BaseModel)
    ]
    keys = {key for section in sections for key in section.model_fields}
    assert {key for key in keys if not re.search(rf"[`.\[]{key}\b", page)} == set()
    whole, *recordings = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert len(load(tmp_path, "\n".join([whole, *recordings])).recordings) > len(recordings)

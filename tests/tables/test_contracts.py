import json
import runpy
from pathlib import Path

import pytest

from vlp_assets.tables.models.catalogue import table_models

EXPORT = Path(__file__).parents[2] / "schemas" / "export.py"
FILES = runpy.run_path(str(EXPORT))["exported"]()


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_the_models_agree_with_the_released_contracts_and_the_manual(path):
    assert path.read_text("utf-8") == FILES[path]


def test_no_released_table_has_lost_its_model():
    folder = next(iter(FILES)).parent
    assert set(folder.iterdir()) <= set(FILES)


def test_the_migration_knows_every_table():
    contracts = {path.stem for path in FILES if path.suffix == ".json"} - {"campaign.schema"}
    assert set(table_models()) == contracts


@pytest.mark.parametrize(
    "path", sorted(EXPORT.parent.glob("format-1/*.json")), ids=lambda p: p.stem
)
def test_a_released_contract_only_gains_what_the_migration_can_fill(path):
    old = json.loads(path.read_text("utf-8"))
    new = json.loads(FILES[next(iter(FILES)).with_name(path.name)])
    if path.name == "campaign.schema.json":
        for name, section in old["$defs"].items():
            assert section["properties"].keys() <= new["$defs"][name]["properties"].keys()
        return
    kinds = [(column["name"], column["type"]) for column in new["columns"]]
    kept = [(column["name"], column["type"]) for column in old["columns"]]
    assert kinds[: len(kept)] == kept
    assert all(column["nullable"] for column in new["columns"][len(kept) :])

import runpy
from pathlib import Path

import pytest

EXPORT = Path(__file__).parents[2] / "schemas" / "export.py"
FILES = runpy.run_path(str(EXPORT))["exported"]()


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_the_models_agree_with_the_released_contracts_and_the_manual(path):
    assert path.read_text("utf-8") == FILES[path]


def test_no_released_table_has_lost_its_model():
    folder = next(iter(FILES)).parent
    assert set(folder.iterdir()) <= set(FILES)

import pytest

from vlp_assets.errors import InputError
from vlp_assets.inputs.manifest.validation import read_toml


@pytest.mark.parametrize(
    "text",
    [
        'truth.path = "t.csv"\ntruth = { path = "t.csv", clock_offset_s = 0.5 }',
        'truth = "t.csv"\ntruth.clock_offset_s = 0.5',
        'truth = { path = "t.csv" }\ntruth.clock_offset_s = 0.5',
    ],
)
def test_a_source_in_two_spellings_is_explained(tmp_path, text):
    (tmp_path / "campaign.toml").write_text(f"[[recordings]]\n{text}\n")
    with pytest.raises(InputError, match=r"truth is given twice\. Write it either as one line"):
        read_toml(tmp_path / "campaign.toml")

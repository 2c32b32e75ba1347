import json

from tests.benchmarks import silent_errors
from tests.benchmarks.lab_faults import FAMILIES
from vlp_assets.inputs.manifest.loading import load_campaign


def test_a_small_sample_has_no_silent_error_and_no_false_alarm():
    results = silent_errors.results_of([2, 3, 9, 11, 14, 17])
    assert any(map(silent_errors.is_wrong, results))
    assert not any(map(silent_errors.is_silently_wrong, results))
    assert [silent_errors.is_alarmed(each) for each in results if not each["faults"]] == [False] * 2


def test_every_family_can_be_written_and_leaves_the_walk_without_truth(tmp_path):
    for name in FAMILIES:
        silent_errors.write_lab(3, tmp_path / name, [name])
        assert load_campaign(tmp_path / name).recordings[-1].truth is None


def test_a_stopped_run_goes_on_and_counts_what_it_had(tmp_path, monkeypatch, capsys):
    def result(seed):
        faults, failed = ["beam"] * (seed > 0), ["a_check"] * (seed == 2)
        lab = {"leds": 4, "calibration": "given", "role": "track", "mean_m": 0.2}
        said = {"failed": failed, "warnings": ["blockage"] * (seed == 0), **lab}
        return {"seed": seed, "faults": faults, "inside_95": 0.5 if faults else 1.0, **said}

    out, ran = tmp_path / "results.jsonl", []
    out.write_text(json.dumps(result(1)) + '\n{"seed": 2, "fau')
    monkeypatch.setattr(silent_errors, "result_of", lambda k: ran.append(k) or result(k))
    silent_errors.main(["--campaigns", "3", "--out", str(out)])
    assert ran == [0, 2]
    assert len([json.loads(line) for line in out.read_text().splitlines()]) == 3
    printed = capsys.readouterr().out
    assert "Silently wrong: 1 (33.3%) of 3.\n- seed 1: beam;" in printed
    assert "warning: 1 (100.0%) of 1.\n- seed 0: clean;" in printed
    assert "seed 2" not in printed

import pytest

TOO_LONG = "a" * 300  # fails like a folder that may not be entered, also for root


@pytest.mark.parametrize("arguments", [["plan"], ["init"], ["simulate", "tiny", "--out"]])
def test_a_path_that_the_system_refuses_gets_one_message(refusal, tmp_path, arguments):
    said = refusal(*arguments, tmp_path / TOO_LONG)
    assert said.startswith(str(tmp_path))
    assert said.count("\n") == 1


def test_a_note_names_its_file_once(command, tmp_path):
    (tmp_path / "log.csv").write_text("time_s,L1\n0,1\n1,2\n9999,3\n3,4\n4,5\n")
    code, _, said = command("allan", tmp_path / "log.csv")
    assert (code, said.count("log.csv")) == (0, 1)

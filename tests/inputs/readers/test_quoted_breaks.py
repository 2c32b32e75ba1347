import csv
import io

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vlp_assets.inputs.readers import quoted_breaks
from vlp_assets.inputs.readers.formats import open_table


def read(path, text, columns):
    path.write_bytes(text.encode())
    table = open_table(path)
    return table, pl.concat(table.read(columns, False))


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("mark", [",", ";", "\t"])
@pytest.mark.parametrize("first", [0, 9000], ids=["throughout", "only far down"])
def test_a_row_goes_on_through_the_breaks_in_its_quoted_cells(tmp_path, end, mark, first):
    rows = [["time_s", "pose", "command", "L1", "note"]]
    for i in range(first + 40):
        pose = f"[[1. 0. {i}.5]\n [0. 1. 2.5]]" if i >= first else "none"
        rows.append([i / 10, pose, f"MOVE:{i}", 1 + i / 100, 'a "b",\n\nc' if i >= first else "c"])
    text = io.StringIO()
    csv.writer(text, delimiter=mark, lineterminator="\n").writerows(rows)
    table, cells = read(tmp_path / "a.csv", text.getvalue().replace("\n", end), [0, 3])
    assert [column.label for column in table.columns] == rows[0]
    assert cells.rows() == [(row[0], row[3]) for row in rows[1:]] and table.findings == []


def test_a_message_still_gives_the_line_in_the_file(tmp_path):
    rows = [f'{i},"a\nb\nc",{"oops" if i == 70 else i}\n' for i in range(100)]
    table, _ = read(tmp_path / "a.csv", "t,note,L1\n" + "".join(rows), [0, 2])
    assert "row 71 (line 212)" in table.findings[0].message


@pytest.mark.parametrize("notes", [{5: '"'}, {5: '"', 9: '"'}, {5: '"open', 30: '5"'}])
def test_stray_quotes_swallow_no_rows(tmp_path, notes):
    rows = [f"{i},{i}.5,{notes.get(i, 'ok')}\n" for i in range(40)]
    _, cells = read(tmp_path / "a.csv", "t,L1,note\n" + "".join(rows), [1])
    assert cells.to_series().to_list() == [i + 0.5 for i in range(40)]


@given(
    st.lists(st.lists(st.text('ab",\n', max_size=5), min_size=2, max_size=2), max_size=30),
    st.integers(1, 20),
)
def test_the_rows_are_those_of_pythons_reader_wherever_the_pieces_end(rows, size):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    whole = text.getvalue().encode()
    pieces = [whole[i : i + size] for i in range(0, len(whole), size)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(quoted_breaks, "MAX_LINE_BYTES", 40)
        joined = b"".join(quoted_breaks.without_quoted_breaks(pieces)).decode()
    assert joined.count("\n") == whole.count(b"\n")
    found = [next(csv.reader([line])) for line in joined.split("\n") if line]
    assert found == [[cell.replace("\n", " ") for cell in row] for row in rows]

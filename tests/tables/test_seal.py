import duckdb
import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pytest

from vlp_assets.errors import DamagedFile
from vlp_assets.tables import seal
from vlp_assets.tables.models.inputs import Truth
from vlp_assets.tables.stored import Stored, read_stamp
from vlp_assets.tables.tasks import Output
from vlp_assets.tables.writer import write_table

ROWS = pl.DataFrame(np.random.default_rng(0).random((20, 4)), ["time_s", "x_m", "y_m", "z_m"])


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "a.parquet"
    write_table(path, Truth, Output(ROWS, facts={"gain": 5.09}), {"key": "k"}, "walk", "truth")
    return path


def flipped(content, index):
    return content[:index] + bytes([content[index] ^ 1 << index % 8]) + content[index + 1 :]


def test_other_readers_open_a_sealed_file_and_arrow_finds_its_crcs(path):
    assert seal.is_whole(path)
    assert pl.read_parquet(path)["x_m"].equals(ROWS["x_m"])
    assert duckdb.sql(f"select count(*) from '{path}'").fetchall() == [(20,)]
    content = path.read_bytes()
    path.write_bytes(flipped(content, content.index(ROWS["x_m"].to_numpy()[3].tobytes())))
    with pytest.raises(OSError, match="checksum"):
        pq.read_table(path, page_checksum_verification=True)


def test_a_flipped_bit_in_any_byte_is_found(path):
    content, stamp = path.read_bytes(), read_stamp(path)
    for index in range(len(content)):
        path.write_bytes(flipped(content, index))
        assert not seal.is_whole(path), index
        assert (read_stamp(path) or stamp)["facts"] == stamp["facts"]


@pytest.mark.parametrize("hashed_bytes", [1 << 20, 0], ids=["small", "large"])
@pytest.mark.parametrize(
    "read", [Stored.read, Stored.scan, lambda s: s.head(5), lambda s: list(s.batches())]
)
def test_every_reader_refuses_a_damaged_page(path, monkeypatch, read, hashed_bytes):
    monkeypatch.setattr(seal, "_HASHED_BYTES", hashed_bytes)
    stored, content = (
        Stored("truth", "walk", None, "k", path, path.with_name("no")),
        path.read_bytes(),
    )
    read(stored)
    path.unlink()
    path.write_bytes(flipped(content, content.index(ROWS["x_m"].to_numpy()[3].tobytes())))
    with pytest.raises(DamagedFile, match=r"a\.parquet: is damaged"):
        read(stored)


def test_a_file_from_before_seals_is_whole_if_it_decodes(tmp_path):
    ROWS.write_parquet(path := tmp_path / "old.parquet")
    assert seal.is_whole(path)
    path.write_bytes(path.read_bytes()[:-9])
    assert not seal.is_whole(path)

"""A saved result opens as it was written, or not at all."""

import lzma
import re
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import bayesdis as bd

FIRST = lzma.decompress((Path(__file__).parent / "saved/1/sullivan.nc.xz").read_bytes())


def flipped(raw, place):
    return raw[:place] + bytes([raw[place] ^ 0xFF]) + raw[place + 1 :]


@pytest.fixture
def path(tmp_path):
    (tmp_path / "results.nc").write_bytes(FIRST)
    return tmp_path / "results.nc"


def test_any_changed_byte_is_refused(path):
    bd.load(path)._write(path, {})
    raw = path.read_bytes()
    for place in [*np.random.default_rng(0).integers(len(raw), size=200), *range(len(raw) - 100, len(raw))]:
        path.write_bytes(flipped(raw, place))
        with pytest.raises(bd.InputError, match="is damaged"):
            bd.load(path)


def test_a_damaged_chunk_index_of_format_version_1_gives_no_other_draws(path):
    good, refused = bd.load(path), 0
    for place in [found.start() + step for found in re.finditer(b"TREE", FIRST) for step in range(24, 72, 4)]:
        path.write_bytes(flipped(FIRST, place))
        try:
            assert bd.load(path).draws.equals(good.draws)
        except bd.InputError:
            refused += 1
    assert refused


def test_a_strangers_result_cannot_reach_other_files(path, tmp_path):
    good = bd.load(path)
    (tmp_path / "private.nc").write_bytes(FIRST)
    with h5py.File(path, "a") as file:
        del file["stored"]
        file["stored"] = h5py.ExternalLink(str(tmp_path / "private.nc"), "stored")
    with pytest.raises(bd.InputError, match="not written by bayesdis"):
        bd.load(path)
    replace(good, tables=good.tables | {"../life_table": good.rates})._write(path, {})
    with pytest.raises(bd.InputError, match="not written by bayesdis"):
        bd.load(path)

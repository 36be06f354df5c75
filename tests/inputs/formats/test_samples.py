"""Formats that no dependency writes, from small stored samples; and compressed files."""

import bz2
import gzip
import lzma
import shutil
import zipfile
from pathlib import Path

import pytest

from bayesdis import InputError, limits
from tests.inputs.reading import CLEAN, read, same

SAMPLES = Path(__file__).parent / "samples"


@pytest.mark.parametrize("suffix", ["ods", "xlsb", "sas7bdat"])
def test_a_stored_sample_gives_the_clean_rows(suffix):
    assert same(read(SAMPLES / f"survey.{suffix}"))


def test_sas_labels_come_from_a_catalogue_in_the_same_folder(tmp_path):
    path = shutil.copy(SAMPLES / "survey.sas7bdat", tmp_path)
    with pytest.raises(InputError, match="sex '7' is not a known sex"):
        read(path)
    shutil.copy(SAMPLES / "survey.sas7bcat", tmp_path / "formats.sas7bcat")
    assert same(read(path))


@pytest.mark.parametrize(("suffix", "library"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_a_compressed_file_is_read_as_it_is(tmp_path, suffix, library):
    path = tmp_path / f"survey.csv.{suffix}"
    path.write_bytes(library.compress(CLEAN.encode()))
    assert same(read(path))


def test_a_zip_is_read_if_it_holds_one_table(tmp_path):
    path = tmp_path / "download.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.write(SAMPLES / "survey.ods", "data/survey.ods")
        archive.writestr("MetaData.csv", "About the table")
    assert same(read(path))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("other.csv", CLEAN)
    with pytest.raises(InputError, match="an archive of several files"):
        read(path)


def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    path = tmp_path / "survey.csv.gz"
    path.write_bytes(gzip.compress(CLEAN.encode() * 100))
    with pytest.raises(InputError, match="unpacked size"):
        read(path)

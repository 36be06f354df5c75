"""Nothing is destroyed but our own earlier output, and no finished result is thrown away."""

import lzma
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import bayesdis as bd
from bayesdis import api, folder

PAGE = '<!DOCTYPE html><h2 id="conventions">bayesdis'
CUT = {"cut": {"multiply": {"benefit": 0.5}}}


@pytest.fixture(scope="module")
def result():
    return bd.run("working-age", method="mle")


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr("bayesdis.reporting.page.render", lambda record, **_: PAGE)


def contents(place):
    return {path.name: path.read_bytes() for path in place.iterdir()}


@pytest.mark.parametrize("name", ["life_table.csv", "survey.xlsx", "out/results.nc", "out/outcomes.csv"])
def test_a_workbook_is_not_written_over_another_file(result, command, tmp_path, name):
    result.save(tmp_path / "out")
    (tmp_path / "life_table.csv").write_text("age,qx")
    pd.DataFrame({"age": [1]}).to_excel(tmp_path / "survey.xlsx", engine="xlsxwriter")
    before = (tmp_path / name).read_bytes()
    status, printed = command("report", tmp_path / "out", "--xlsx", tmp_path / name)
    assert (status, Path(name).name in printed, (tmp_path / name).read_bytes()) == (2, True, before)


def test_a_report_replaces_only_a_report(result, tmp_path):
    result.report(result.report(tmp_path / "ours.html"))
    (tmp_path / "index.html").write_text("<!DOCTYPE html><p>Mine")
    with pytest.raises(bd.InputError, match=r"index\.html: already exists"):
        result.report(tmp_path / "index.html")


def test_our_workbook_blocks_nothing_and_follows_the_new_result(result, command, tmp_path):
    result.save(tmp_path / "out")
    for _ in range(2):
        assert command("report", tmp_path / "out", "--xlsx", tmp_path / "out/all.xlsx")[0] == 0
    result.project(CUT).save(tmp_path / "out")
    assert set(pd.read_excel(tmp_path / "out/all.xlsx", "contrasts", engine="calamine")["scenario"]) == {"cut"}


def test_a_workbook_or_a_table_that_was_edited_is_the_users(result, tmp_path):
    result.save(tmp_path / "out")
    book = openpyxl.load_workbook(result.to_excel(tmp_path / "out/all.xlsx"))
    book["about"]["B1"] = "my remark"
    book.save(tmp_path / "out/all.xlsx")
    (tmp_path / "out/rates.csv").write_text("my own rates")
    with pytest.raises(bd.InputError, match=r"all\.xlsx, rates\.csv"):
        result.save(tmp_path / "out")


@pytest.mark.parametrize("earlier", [True, False])
def test_a_file_that_arrives_during_a_save_stays_and_the_result_goes_beside(result, tmp_path, monkeypatch, earlier):
    out = result.save(tmp_path / "out").parent if earlier else tmp_path / "out"
    before = contents(out) if earlier else {}

    def render(record, **_):
        out.mkdir(exist_ok=True)
        (out / "notes.txt").write_text("mine")
        return PAGE

    monkeypatch.setattr("bayesdis.reporting.page.render", render)
    with pytest.warns(UserWarning, match="out-2"):
        assert result.save(out) == tmp_path / "out-2/report.html"
    assert contents(out) == before | {"notes.txt": b"mine"}
    assert bd.load(tmp_path / "out-2").outcomes.equals(result.outcomes)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "out-2"]


def test_a_file_that_arrives_as_the_folders_are_swapped_stays(result, tmp_path, monkeypatch):
    out, rename = result.save(tmp_path / "out").parent, Path.rename

    def just_before(path, target):
        if path == out:
            (out / "notes.txt").write_text("mine")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", just_before)
    assert folder.write_whole(out, lambda scratch: None) == tmp_path / "out-2"
    assert (out / "notes.txt").read_text() == "mine"


def test_a_fit_is_kept_though_its_folder_changed_while_it_ran(result, command, tmp_path, monkeypatch):
    def run(*_, **__):
        (tmp_path / "out").mkdir()
        (tmp_path / "out/notes.txt").write_text("mine")
        return result

    monkeypatch.setattr(api, "run", run)
    status, printed = command("run", "working-age", "--out", tmp_path / "out")
    assert (status, f"The result is in {tmp_path / 'out-2'}" in printed) == (0, True)
    assert contents(tmp_path / "out") == {"notes.txt": b"mine"}


def test_a_result_of_format_version_1_is_replaced(result, tmp_path):
    (tmp_path / "out").mkdir()
    saved = Path(__file__).parent / "saved/1/sullivan.nc.xz"
    (tmp_path / "out/results.nc").write_bytes(lzma.decompress(saved.read_bytes()))
    assert bd.load(result.save(tmp_path / "out").parent).study["kind"] == "working_age"

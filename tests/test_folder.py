"""Nothing is destroyed but our own earlier output, and no finished result is thrown away."""

import errno
import lzma
import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import bayesdis as bd
from bayesdis import api, folder
from bayesdis.reporting import export

PAGE = '<!DOCTYPE html><h2 id="conventions">bayesdis'
CUT = {"cut": {"multiply": {"benefit": 0.5}}}


@pytest.fixture(scope="module")
def result():
    return bd.run("working-age", method="mle")


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr("bayesdis.reporting.page.render", lambda record, **_: PAGE)


def names(place):
    return [path.name for path in place.iterdir()]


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
    assert folder.write_whole(out, lambda scratch: None).place == tmp_path / "out-2"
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


def refusing(monkeypatch, method, when, number=errno.EACCES):
    """Have a method of Path fail as it does on Windows, or on a read-only disk, for the paths that pass a test."""
    original = getattr(Path, method)

    def guarded(path, *arguments, **options):
        if when(path):
            raise OSError(number, os.strerror(number), str(path))
        return original(path, *arguments, **options)

    monkeypatch.setattr(Path, method, guarded)


@pytest.mark.parametrize(("method", "held"), [("rename", "out"), ("open", "out/outcomes.csv")])
def test_a_result_goes_beside_a_folder_whose_table_is_open_on_windows(result, tmp_path, monkeypatch, method, held):
    out = result.save(tmp_path / "out").parent
    before = contents(out)
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="is in use.*out-2"):
        refusing(patch, method, lambda path: path == tmp_path / held)
        result.project(CUT).save(out)
    assert contents(out) == before
    assert set(bd.load(tmp_path / "out-2").contrasts["scenario"]) == {"cut"}
    assert sorted(names(tmp_path)) == ["out", "out-2"]


def test_a_result_is_kept_though_a_scanner_holds_its_new_files(result, tmp_path, monkeypatch):
    refusing(monkeypatch, "rename", lambda path: ".new-" in path.name)
    assert bd.load(result.save(tmp_path / "out").parent).outcomes.equals(result.outcomes)


@pytest.mark.parametrize("name", ["~$all.xlsx", ".~lock.outcomes.csv#", "._outcomes.csv", "._.DS_Store"])
def test_lock_files_and_resource_forks_do_not_get_a_folder_refused(result, tmp_path, name):
    out = result.save(tmp_path / "out").parent
    (out / name).write_bytes(b"\0\5\x16\7")
    assert result.save(out).parent == out


KILLED = """
import os, pathlib, sys
from bayesdis import folder
rename = pathlib.Path.rename
def until_the_swap(path, target):
    return os._exit(9) if ".new-" in path.name else rename(path, target)
pathlib.Path.rename = until_the_swap
folder.write_whole(pathlib.Path(sys.argv[1]), lambda scratch: (scratch / "half.csv").write_text("a"))
"""


def test_the_next_write_clears_away_what_a_killed_one_left(result, tmp_path):
    out = result.save(tmp_path / "out").parent
    assert subprocess.run([sys.executable, "-c", KILLED, out]).returncode == 9
    assert {".out.new", ".out.old"} <= {name.partition("-")[0] for name in names(tmp_path)}
    result.save(out)
    assert names(tmp_path) == ["out"]


def test_the_scratch_of_a_write_that_is_still_going_on_is_left(result, tmp_path):
    def fill(scratch):
        (scratch / "first.csv").write_text("a")
        result.save(tmp_path / "out")

    assert contents(folder.write_whole(tmp_path / "out", fill).place) == {"first.csv": b"a"}


def test_a_truncated_result_can_be_run_again_as_its_message_says(result, command, tmp_path):
    out = result.save(tmp_path / "out").parent
    (out / "results.nc").write_bytes((out / "results.nc").read_bytes()[:5000])
    before = contents(out)
    assert "Run the study again" in command("report", out)[1]
    status, printed = command("run", "working-age", "--method", "mle", "--out", out)
    assert (status, "out-damaged" in printed) == (0, True)
    assert bd.load(out).outcomes.equals(result.outcomes)
    assert contents(tmp_path / "out-damaged") == before


def test_a_damaged_result_among_the_users_own_files_is_left_alone(result, tmp_path):
    out = result.save(tmp_path / "out").parent
    (out / "results.nc").write_bytes(b"")
    (out / "notes.txt").write_text("mine")
    with pytest.raises(bd.InputError, match=r"notes\.txt"):
        result.save(out)


def test_a_workbook_is_written_elsewhere_from_a_result_that_is_read_only(result, command, tmp_path, monkeypatch):
    out = result.save(tmp_path / "out").parent
    refusing(monkeypatch, "write_text", lambda path: path.parent == out, errno.EROFS)
    status, printed = command("report", out, "--xlsx", tmp_path / "all.xlsx")
    assert (status, "was not rebuilt" in printed) == (0, True)
    assert len(pd.read_excel(tmp_path / "all.xlsx", "outcomes", engine="calamine")) == len(result.outcomes)
    assert command("report", out)[0] == 1


def test_only_a_table_with_more_than_ascii_has_the_mark_that_excel_needs(tmp_path):
    for label, expected in (("Île", b"\xef\xbb\xbfregion\n\xc3\x8ele\n"), ("Ile", b"region\nIle\n")):
        export.write_csv(pd.DataFrame({"region": [label]}), tmp_path / "table.csv")
        assert (tmp_path / "table.csv").read_bytes() == expected

import errno
from pathlib import Path

import arviz as az
import h5netcdf
import pandas as pd
import pytest
import xarray as xr

import bayesdis as bd

CURE = {"cure": {"multiply": {"recovery": {"dist": "Uniform", "lower": 1, "upper": 1.5}}}}


@pytest.fixture(scope="module")
def result():
    return bd.run("working-age", draws=250, seed=3)


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    return result.save(tmp_path_factory.mktemp("saved") / "out").parent


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr("bayesdis.reporting.page.render", lambda record: "page")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_same_seed_gives_the_same_numbers_on_any_number_of_cores(result):
    pd.testing.assert_frame_equal(
        bd.run("working-age", draws=250, seed=3, cores=1).outcomes, result.outcomes, check_exact=True
    )
    assert not bd.run("working-age", draws=250, seed=4).outcomes["mean"].equals(result.outcomes["mean"])


def test_a_saved_result_opens_whole(result, saved, tmp_path):
    loaded = bd.load(saved)
    for group in ("tables", "inputs"):
        assert list(getattr(loaded, group)) == list(getattr(result, group))
        for name, table in getattr(result, group).items():
            pd.testing.assert_frame_equal(getattr(loaded, group)[name], table, check_exact=True)
    assert loaded.draws.identical(result.draws)
    assert (loaded.study, loaded.seed, loaded.format_version) == (result.study, 3, 3)
    assert loaded.report(tmp_path / "again.html").read_text() == (saved / "report.html").read_text()
    assert az.rhat(loaded.draws["prevalence_male"])["value"].max() == pytest.approx(result.models["r_hat"][0])


def test_xarray_alone_opens_the_draws(result, saved):
    with xr.open_datatree(saved / "results.nc") as tree:
        xr.testing.assert_equal(
            tree["draws/recovery_male/posterior/value"], result.draws["recovery_male/posterior/value"]
        )


def test_the_csv_files_hold_full_precision(result, saved):
    written = pd.read_csv(saved / "outcomes.csv")
    pd.testing.assert_frame_equal(written, result.outcomes, check_exact=True)


def test_projecting_saved_draws_refits_nothing_and_keeps_the_base(result, saved, monkeypatch):
    monkeypatch.setattr("bayesdis.estimation.regression.model.Regression.twin", None)
    monkeypatch.setattr("bayesdis.estimation.regression.model.Regression.build", None)
    projected = bd.load(saved).project(CURE)
    pd.testing.assert_frame_equal(projected.contrasts, result.project(CURE).contrasts, check_exact=True)
    base = "scenario == 'base'"
    pd.testing.assert_frame_equal(projected.outcomes.query(base), result.outcomes.query(base), check_exact=True)


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
@pytest.mark.parametrize("step", ["write_bytes", "rename"])
def test_a_failed_save_leaves_the_earlier_result_as_it_was(result, tmp_path, monkeypatch, quick, failure, step):
    before, original = contents(result.save(tmp_path / "out").parent), getattr(Path, step)

    def failing(path, *arguments):
        if ".new-" in str(path):
            raise failure
        return original(path, *arguments)

    monkeypatch.setattr(Path, step, failing)
    with pytest.raises(type(failure)):
        result.project(CURE).save(tmp_path / "out")
    assert contents(tmp_path / "out") == before
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_only_an_earlier_result_is_replaced(result, tmp_path, quick):
    result.save(tmp_path / "out")
    result.project(CURE).save(tmp_path / "out")
    assert "cure" in (tmp_path / "out/contrasts.csv").read_text()
    (tmp_path / "out/mine.csv").write_text("keep")
    with pytest.raises(bd.InputError, match=r"mine\.csv"):
        result.save(tmp_path / "out")
    assert (tmp_path / "out/mine.csv").read_text() == "keep"


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped"])
def test_a_damaged_file_gets_a_plain_message(saved, tmp_path, damage):
    whole = (saved / "results.nc").read_bytes()
    middle = len(whole) // 2
    flipped = whole[:middle] + bytes(byte ^ 1 for byte in whole[middle : middle + 9]) + whole[middle + 9 :]
    (tmp_path / "results.nc").write_bytes({"empty": b"", "cut": whole[:middle], "flipped": flipped}[damage])
    with pytest.raises(bd.InputError, match="is damaged"):
        bd.load(tmp_path)


def test_a_newer_format_asks_for_an_upgrade(saved, tmp_path):
    (tmp_path / "results.nc").write_bytes((saved / "results.nc").read_bytes())
    with h5netcdf.File(tmp_path / "results.nc", "a") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(bd.InputError, match=r"format version 99.*Upgrade"):
        bd.load(tmp_path)


def test_the_workbook_holds_every_table(result, tmp_path):
    sheets = pd.read_excel(result.to_excel(tmp_path / "all.xlsx"), sheet_name=None, engine="calamine")
    assert list(sheets) == ["about", *result.tables]
    pd.testing.assert_frame_equal(sheets["outcomes"], result.outcomes)

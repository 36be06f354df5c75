"""Settings, locales and paths that users' own machines have."""

import os
import subprocess
import sys

import pandas as pd
import pytest

import bayesdis as bd

STUDY = """kind = "sullivan"
report_ages = [60]
prevalence = {}
life_table = "life_table.csv"
"""


def write_study(folder, written, name):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text("age,cases,total\n60-69,10,100\n70-79,20,100\n80+,40,100\n")
    (folder / "life_table.csv").write_text("age,mx\n60-69,0.01\n70-79,0.03\n80+,0.12\n")
    (folder / "study.toml").write_text(STUDY.format(written), encoding="utf-8")
    return folder / "study.toml"


@pytest.mark.parametrize("written", [r'"C:\Users\me\table.csv"', r'"data\table.csv"', r'"data\survey.csv"'])
def test_a_pasted_windows_path_is_explained(tmp_path, written):
    with pytest.raises(bd.InputError, match=r"backslash.*forward slashes.*single quotes"):
        bd.check(write_study(tmp_path, written, "data/table.csv"))


@pytest.mark.parametrize("written", ['"data/table.csv"', r"'data\table.csv'"])
def test_both_mends_of_a_windows_path_work_on_any_system(tmp_path, written):
    assert "table.csv" in bd.check(write_study(tmp_path, written, "data/table.csv"))


def test_accented_names_are_read_and_written_in_an_ascii_locale(tmp_path):
    study = write_study(tmp_path, '"données/prévalence.csv"', "données/prévalence.csv").rename(tmp_path / "étude.toml")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "bayesdis", "run", study, "--method", "mle", "--out", tmp_path / "résultats"]
    done = subprocess.run(command, env=os.environ | ascii_only, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert "prévalence.csv" in (tmp_path / "résultats/report.html").read_text(encoding="utf-8")


def test_a_users_single_precision_changes_no_draw_and_is_left_as_it_was():
    import pytensor

    table = pd.DataFrame({"age": range(60, 70), "cases": range(20, 40, 2), "total": 200})
    with pytensor.config.change_flags(floatX="float32"):
        single = bd.fit_prevalence(table, "age", method="laplace", draws=50)
        assert {variable.dtype for variable in single.model.value_vars} == {"float64"}
        assert pytensor.config.floatX == "float32"
    assert single.draws.equals(bd.fit_prevalence(table, "age", method="laplace", draws=50).draws)

import subprocess
import sys

import pandas as pd
import pytest


@pytest.fixture
def folder(command, tmp_path):
    assert command("new", "working-age", tmp_path / "mine")[0] == 0
    return tmp_path / "mine"


def test_a_copied_example_goes_through_every_command(command, folder, tmp_path):
    assert "working-age-uk" in command("examples")[1]
    assert "age: 22 to 60" in command("check", folder / "study.toml")[1]
    status, printed = command("run", folder / "study.toml", "--out", tmp_path / "a", "--method", "mle")
    assert (status, "Years inactive" in printed, "report.html" in printed) == (0, True, True)
    outcomes = pd.read_csv(tmp_path / "a/outcomes.csv")
    assert outcomes["mean"].isna().all()
    assert outcomes["frequentist"].notna().all()

    (folder / "prevalence.csv").unlink()
    (tmp_path / "more.toml").write_text("[scenarios.cut]\nmultiply = { benefit = 0.5 }")
    assert command("project", tmp_path / "a", "--scenarios", tmp_path / "more.toml", "--out", tmp_path / "b")[0] == 0
    cut = pd.read_csv(tmp_path / "b/contrasts.csv").query("outcome == 'benefit_cost' and scale == 'percent'")
    assert cut["frequentist"].tolist() == pytest.approx([-50] * 6)

    (tmp_path / "b/report.html").unlink()
    assert command("report", tmp_path / "b")[0] == 0
    assert "Multiplies the yearly benefit by 0.5." in (tmp_path / "b/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("male,1979,24,31,30", ["cases (31) exceeds total (30)"]),
        ("male,1979,24,-1,30", ["cases (-1) is negative"]),
        ("male,1979,24,few,30", ["cases", "few"]),
        ("male,1979,24,,30", ["cases"]),
        ("male,1979,240,1,30", ["age", "240"]),
        ("male,1979,-4,1,30", ["age", "-4"]),
        ("mlae,1979,24,1,30", ["sex", "mlae"]),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_written(command, folder, line, words):
    lines = (folder / "prevalence.csv").read_text().splitlines()
    (folder / "prevalence.csv").write_text("\n".join([*lines[:3], line, *lines[4:]]))
    status, printed = command("run", folder / "study.toml", "--out", folder / "out")
    assert status == 2
    assert all(word in printed for word in ["prevalence.csv, row 4", *words])
    assert not (folder / "out").exists()


@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        ("recovery.csv", "", "recovery.csv"),
        ("recovery.csv", "sex,age,cases,total\n", "no rows"),
        ("recovery.csv", "sex,cases,total\nmale,1,2\n", "no column 'age'"),
        ("life_table.csv", "age,qx\n25,0.01\n26,0.01\n", "does not cover ages 27 to 54"),
        ("study.toml", "kind = ", "not valid TOML"),
    ],
)
def test_a_bad_file_is_named(command, folder, file, text, words):
    (folder / file).write_text(text)
    status, printed = command("run", folder / "study.toml", "--out", folder / "out")
    assert (status, file in printed, words in printed) == (2, True, True)


def test_new_overwrites_nothing(command, folder):
    status, printed = command("new", "working-age-uk", folder)
    assert (status, "already exists" in printed) == (2, True)


def test_a_fit_that_has_not_converged_is_written_and_says_so(command, tmp_path):
    status, printed = command("run", "working-age", "--out", tmp_path / "out", "--draws", 20)
    assert (status, "Not converged" in printed) == (0, True)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert page.index("Not converged") < page.index('class="answer"')


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["--help"], ["numpy", "pandas", "pydantic"]),
        (["check", "working-age"], ["pymc", "pytensor"]),
        (["run", "working-age", "--method", "mle", "--out", "out"], ["pymc", "pytensor", "arviz"]),
    ],
)
def test_a_light_command_loads_no_heavy_library(arguments, absent, tmp_path):
    program = f"import sys, bayesdis.cli as c; c.app({arguments}, standalone_mode=False)"
    program += f"; print(set({absent}) & set(sys.modules))"
    printed = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert printed.stdout.endswith("set()\n")

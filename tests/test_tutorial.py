"""The tutorial's files and commands work as they are printed."""

import math
import shlex

import pandas as pd
import pytest
from typer.testing import CliRunner

from bayesdis.cli import app
from tests.test_docs import ROOT, blocks

PAGE = ROOT / "docs" / "tutorial.md"
RATE = 0.02  # An invented life table, with this death rate at every age.


def life_table():
    lines = ["Nowhere, Life tables (period 1x1), Total", "", "  Year  Age  mx  lx  Lx"]
    for year in (2017, 2018):
        for age in range(111):
            alive = 1e5 * math.exp(-RATE * age)
            lived = alive / RATE * (1 if age == 110 else 1 - math.exp(-RATE))
            lines.append(f"  {year}  {age}{'+' * (age == 110)}  {RATE}  {alive:.3f}  {lived:.3f}")
    return "\n".join(lines)


def test_the_tutorial_gives_the_closed_form(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = "disability.csv", "study.toml", "what-if.toml", "bltper_1x1.txt"
    for name, text in zip(names, [*blocks(PAGE, "csv"), *blocks(PAGE, "toml"), life_table()], strict=True):
        (tmp_path / name).write_text(text)
    for command in blocks(PAGE, "console"):
        done = CliRunner().invoke(app, shlex.split(command)[1:] + ["--method", "mle"] * (" run " in command))
        assert done.exit_code == 0, done.output

    at_45, at_65 = (math.exp(-RATE * (age - 18)) / RATE for age in (45, 65))
    years = [1 / RATE - at_45, at_45 - at_65, at_65]
    row = "age == 18 and outcome == 'disabled_years'"
    gap = pd.read_csv("results/differences.csv").query(f"{row} and part == 'total'")["frequentist"].item()
    assert gap == pytest.approx(years[0] * 0.092 + years[1] * 0.242 + years[2] * 0.231)
    change = (
        pd.read_csv("what-if/contrasts.csv")
        .query(f"{row} and state == 'Vermont' and scale == 'difference'")["frequentist"]
        .item()
    )
    assert change == pytest.approx(-0.1 * 0.242 * years[1])

"""The tutorials' files and commands work as they are printed."""

import math
import re
import shlex
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from bayesdis.cli import app
from tests.test_docs import ROOT, blocks

TUTORIALS = ROOT / "docs" / "tutorials"
RATE = 0.02  # An invented life table, with this death rate at every age.


def life_table():
    lines = ["Nowhere, Life tables (period 1x1), Total", "", "  Year  Age  mx  lx  Lx"]
    for year in (2017, 2018):
        for age in range(111):
            alive = 1e5 * math.exp(-RATE * age)
            lived = alive / RATE * (1 if age == 110 else 1 - math.exp(-RATE))
            lines.append(f"  {year}  {age}{'+' * (age == 110)}  {RATE}  {alive:.3f}  {lived:.3f}")
    return "\n".join(lines)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def follow(page, *run_options):
    for command in "".join(blocks(page, "console")).splitlines():
        arguments = shlex.split(command)[1:]
        if arguments[0] == "run":
            arguments += run_options
        done = CliRunner().invoke(app, arguments)
        assert done.exit_code == 0, done.output


def is_part_of(excerpt, whole):
    if isinstance(excerpt, dict):
        return all(key in whole and is_part_of(value, whole[key]) for key, value in excerpt.items())
    return excerpt == whole


def assert_quoted_from(study, excerpts):
    whole = tomllib.loads(Path(study).read_text(encoding="utf-8"))
    for excerpt in excerpts:
        assert is_part_of(tomllib.loads(excerpt), whole), excerpt


def cell(file, row, column="frequentist"):
    return pd.read_csv(file).query(row)[column].item()


def test_the_demographers_tutorial_gives_the_closed_form():
    page = TUTORIALS / "demographer.md"
    names = "disability.csv", "study.toml", "what-if.toml", "bltper_1x1.txt"
    for name, text in zip(names, [*blocks(page, "csv"), *blocks(page, "toml"), life_table()], strict=True):
        Path(name).write_text(text)
    follow(page, "--method", "mle")

    at_45, at_65 = (math.exp(-RATE * (age - 18)) / RATE for age in (45, 65))
    years = [1 / RATE - at_45, at_45 - at_65, at_65]
    row = "age == 18 and outcome == 'disabled_years'"
    gap = cell("results/differences.csv", f"{row} and part == 'total'")
    assert gap == pytest.approx(years[0] * 0.092 + years[1] * 0.242 + years[2] * 0.231)
    change = cell("what-if/contrasts.csv", f"{row} and state == 'Vermont' and scale == 'difference'")
    assert change == pytest.approx(-0.1 * 0.242 * years[1])


def test_the_actuarys_tutorial_gives_the_figures_that_it_prints():
    page = TUTORIALS / "actuary.md"
    follow(page)

    assert_quoted_from("book/study.toml", blocks(page, "toml"))
    for name, head in zip(["records.csv", "policies.csv"], blocks(page, "csv"), strict=True):
        assert Path("book", name).read_text().startswith(head)

    text = page.read_text(encoding="utf-8")
    recoveries = pd.read_csv("book/records.csv").query("state == 'ill' and to == 'well'")
    expected = cell("results/experience.csv", "transition == 'recovery' and age.isna()", "expected")
    assert f"{len(recoveries)} recoveries, against {expected:.0f} expected" in text
    value = cell("results/portfolio.csv", "measure == 'expected'")
    worst = cell("results/portfolio.csv", "measure == 'quantile_0.995'")
    assert f"£{value / 1e6:.1f}m at 3%, with a 99.5% point of £{worst / 1e6:.1f}m" in text
    premium = cell("results/outcomes.csv", "outcome == 'premium' and start == 'well' and age == 30")
    assert f"£{premium:.3f} for each pound" in text

    policies = pd.read_excel("valuation.xlsx", "policies", engine="openpyxl")
    assert policies["frequentist"].sum() == pytest.approx(value)


def test_the_health_economists_tutorial_gives_the_figures_that_it_prints():
    page = TUTORIALS / "health-economist.md"
    *excerpts, offer = blocks(page, "toml")
    Path("offer.toml").write_text(offer)
    follow(page)

    assert_quoted_from("drug/study.toml", excerpts)
    printed = re.findall(r"ICER (?:of|falls to) £(\d+,\d+)", page.read_text(encoding="utf-8"))
    for folder, best, figure in zip(["results", "offer"], [0, 1], printed, strict=True):
        icer = cell(f"{folder}/decision.csv", "measure == 'icer'", "mean")
        assert icer == pytest.approx(float(figure.replace(",", "")), rel=0.02)  # Four Monte Carlo errors.
        assert cell(f"{folder}/decision.csv", "measure == 'best' and scenario == 'drug'", "mean") == best

    # The tornado reaches the lower price by another route.
    row = "measure == 'incremental_cost'"
    one_way = cell("results/one_way.csv", f"{row} and source == 'price' and value == 4000")
    assert cell("offer/decision.csv", row) == pytest.approx(one_way)

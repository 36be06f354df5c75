"""The example survey, and short ways to run it."""

from pathlib import Path

import pandas as pd

import bayesdis as bd

DATA = Path(__file__).parent.parent / "data" / "survey"
PEOPLE = pd.read_csv(DATA / "people.csv").rename(columns={"disabled": "cases"})
BANDED = PEOPLE.assign(age=PEOPLE["age_group"]).drop(columns="age_group")
LIFE = pd.read_csv(DATA / "life_table.csv")
DESIGN = {"stratum": "stratum", "cluster": "psu"}


def sullivan(rows=BANDED, by=("sex",), **section):
    life = LIFE if "sex" in by else LIFE[LIFE["sex"] == "female"].drop(columns="sex")
    prevalence = {"file": rows, **section}
    return {"kind": "sullivan", "by": list(by), "ages": [20, 84], "prevalence": prevalence, "life_table": life}


def run(rows=BANDED, by=("sex",), **section):
    return bd.run(sullivan(rows, by, **section), method="mle", cores=1)


def women(result):
    """The row of women's years with disability."""
    return result.outcomes.query("sex == 'female' and outcome == 'disabled_years'").iloc[0]


def gap(result):
    """The same for women less men."""
    return result.tables["differences"].query("outcome == 'disabled_years' and part == 'total'").iloc[0]


def warned(result, words):
    return [text for text in result.warnings if words in text]

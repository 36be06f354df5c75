"""Weights and repeated people, with no design named."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import bayesdis as bd
from tests.surveys import BANDED, PEOPLE, run, warned, women

LOOSE = PEOPLE.drop(columns=["stratum", "psu", "age_group"])
ROWS = BANDED.drop(columns=["stratum", "psu"])


def test_under_a_formula_weights_act_between_cells_too():
    """A cell with a heavy case has a small Kish size. Scaled to that, it would count for less."""
    w, y = LOOSE["weight"], LOOSE["cases"]
    p, kish = w @ y / w.sum(), w.sum() ** 2 / (w**2).sum()
    fit = bd.fit_prevalence(LOOSE, "1", method="mle", dispersion=False).compare()
    assert fit["frequentist"].item() == pytest.approx(logit(p))
    assert fit["frequentist_se"].item() == pytest.approx((kish * p * (1 - p)) ** -0.5)


def test_separate_bands_each_keep_their_own_size():
    band = ROWS.query("sex == 'female' and age == '80-84'")
    w, y = band["weight"], band["cases"]
    p = w @ y / w.sum()
    row = run(ROWS).rates.query("sex == 'female' and age == 80").iloc[0]
    assert [row["frequentist"], row["frequentist_se"]] == pytest.approx([p, np.sqrt(p * (1 - p) * (w @ w)) / w.sum()])


def test_a_person_who_is_repeated_adds_nothing():
    once = women(run(ROWS, design={}))
    result = run(pd.concat([ROWS.assign(id=range(len(ROWS)))] * 3))
    assert women(result)["frequentist_se"] == pytest.approx(once["frequentist_se"])
    assert any("each person is a cluster" in words for words in result.conventions)


def test_weights_in_tiny_bands_are_warned_of():
    rows = LOOSE.groupby(["sex", "age"]).head(3)
    assert warned(run(rows), "weights act only within a band")
    assert not warned(run(rows.assign(weight=2)), "weights act only")


def test_weights_that_depend_strongly_on_the_answer_are_warned_of():
    """With the disabled sampled a quarter as often, Kish's size understates the variance."""
    rows = ROWS[(ROWS["cases"] == 0) | (np.arange(len(ROWS)) % 4 == 0)].eval("weight = weight * (1 + 3 * cases)")
    kish, linearised = run(rows), run(rows, design={})
    assert women(linearised)["frequentist_se"] > 1.25 * women(kish)["frequentist_se"]
    assert warned(kish, "the weights depend on the answer")
    assert not warned(linearised, "depend on the answer") and not run(ROWS).warnings

"""Weights and repeated people, with no design named."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import bayesdis as bd
from tests.findings import found
from tests.surveys import BANDED, PEOPLE, run, women

LOOSE = PEOPLE.drop(columns=["stratum", "psu", "age_group"])
ROWS = BANDED.drop(columns=["stratum", "psu"])


def test_under_a_formula_weights_act_between_cells_too():
    """A cell with a heavy case has a small Kish size. Scaled to that, it would count for less."""
    w = LOOSE["weight"]
    y = LOOSE["cases"]
    p = w @ y / w.sum()
    kish = w.sum() ** 2 / (w**2).sum()
    fit = bd.fit_prevalence(LOOSE, "1", method="mle", dispersion=False).compare()
    assert fit["frequentist"].item() == pytest.approx(logit(p))
    assert fit["frequentist_se"].item() == pytest.approx((kish * p * (1 - p)) ** -0.5)


def test_separate_bands_each_keep_their_own_size():
    band = ROWS.query("sex == 'female' and age == '80-84'")
    w = band["weight"]
    y = band["cases"]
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
    assert found(run(rows), "weights-in-small-bands")
    assert not found(run(rows.assign(weight=2)), "weights-in-small-bands")


def test_weights_that_depend_strongly_on_the_answer_are_warned_of():
    """With the disabled sampled a quarter as often, Kish's size understates the variance."""
    rows = ROWS[(ROWS["cases"] == 0) | (np.arange(len(ROWS)) % 4 == 0)].eval("weight = weight * (1 + 3 * cases)")
    kish = run(rows)
    linearised = run(rows, design={})
    assert women(linearised)["frequentist_se"] > 1.25 * women(kish)["frequentist_se"]
    assert found(kish, "weights-depend-on-answer")
    assert not found(linearised, "weights-depend-on-answer")


def test_weights_that_say_nothing_of_the_answer_draw_no_warning():
    shuffled = np.random.default_rng(0).permutation(LOOSE["weight"])
    assert not run(LOOSE.assign(weight=shuffled), formula="age + I(age**2) + sex").warnings


def test_a_group_with_heavy_weights_is_not_worth_its_share_of_kishs_size():
    """A person of weight 5 counts as 5·Σw/Σw² people: hardly more than one, unless such people are few."""
    rows = LOOSE.assign(weight=np.where(LOOSE["sex"] == "female", 5, 1))
    assert not found(run(rows, formula="age + sex"), "weights-uneven-between-groups")
    few = rows[(rows["sex"] == "male") | (rows.index % 10 == 0)]
    times = 5 * few["weight"].sum() / (few["weight"] ** 2).sum()
    (said,) = found(run(few, formula="age + sex"), "weights-uneven-between-groups")
    assert "sex = female" in said.cause and f"{times:.1f} times" in said.cause
    assert not found(run(few, formula="age + sex", design={}), "weights-uneven-between-groups")


def test_rows_with_a_total_of_one_are_people():
    rows = LOOSE.drop(columns="weight").assign(id=range(len(LOOSE)), total=1)
    p = rows["cases"].mean()
    fit = bd.fit_prevalence(pd.concat([rows] * 2), "1", method="mle").compare()
    assert fit["frequentist_se"].item() == pytest.approx((len(rows) * p * (1 - p)) ** -0.5, rel=1e-3)


def test_a_table_of_events_says_that_it_leaves_weights_unused():
    spells = LOOSE.rename(columns={"cases": "events"}).assign(exposure=1.0)
    assert found(bd.fit_rate(spells, "age", method="mle"), "weight-not-used")
    assert not found(bd.fit_rate(spells, "age", method="mle", columns={"weight": False}), "weight-not-used")
    with pytest.raises(bd.InputError, match="a table of counts takes none"):
        bd.fit_rate(spells, "age", method="mle", columns={"weight": "weight"})


def test_sums_of_weights_are_not_taken_for_people_in_silence():
    sums = ROWS.assign(total=ROWS["weight"] * np.pi * 1e3).eval("cases = cases * total").drop(columns="weight")
    sums = sums.groupby(["sex", "age"], as_index=False).sum()
    assert found(run(sums), "counts-look-weighted")
    assert not run(sums, design_effect=1e4).warnings and not run(sums.round(), design_effect=1).warnings


def test_a_covariate_that_is_named_like_a_count_is_not_weighted():
    rows = LOOSE.assign(exposure=np.arange(len(LOOSE)) % 2)
    logits = [logit(np.average(own["cases"], weights=own["weight"])) for _, own in rows.groupby("exposure")]
    estimates = bd.fit_prevalence(rows, "exposure", method="mle").compare()["frequentist"]
    assert estimates.tolist() == pytest.approx([logits[0], logits[1] - logits[0]])


def test_people_who_are_seen_again_are_no_lack_of_fit():
    """Each gives one answer at eight ages in a row, so that the residuals of neighbouring ages go together."""
    random = np.random.default_rng(1)
    once = pd.DataFrame({"id": range(800), "age": random.integers(30, 70, 800), "cases": random.random(800) < 0.3})
    rows = pd.concat(once.assign(age=once["age"] + later, cases=once["cases"] * 1) for later in range(8))

    def misfits(rows, **keys):
        return bool(found(bd.fit_prevalence(rows, "age", method="mle", **keys), "lack-of-fit"))

    assert misfits(rows, design=False) and not misfits(rows)
    assert misfits(rows.assign(cases=rows["cases"] | rows["age"].between(45, 55)))

"""A Fit that stands for a section gives the study its own numbers, or is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from tests.findings import codes
from tests.test_standalone import life_table, survey
from tests.toolkit.test_curves import QUICK, clustered, events, panel

COLUMNS = ["mean", "sd", "frequentist", "frequentist_se", "frequentist_lower"]


def sullivan(prevalence, **keys):
    return {"kind": "sullivan", "prevalence": prevalence, "life_table": life_table(), **keys}


def two_deaths(one, other):
    transitions = {"a": {"from": "alive", "to": "first", **one}, "b": {"from": "alive", "to": "second", **other}}
    return {"kind": "multistate", "states": ["alive", "first", "second"], "transitions": transitions}


def run(study, **how):
    return bd.run(study, **{"method": "mle", "cores": 1, **how})


def parameters(result, model):
    return result.parameters.loc[result.parameters["model"] == model, COLUMNS]


def test_a_study_takes_the_fits_own_draws_and_can_be_saved_and_projected(tmp_path):
    fit = bd.fit_rate(events(), "age", priors={"age": {"dist": "Normal", "mu": 0.04, "sigma": 0.002}}, **QUICK)
    result = run(two_deaths({"fit": fit}, {"fit": fit}), method="laplace", draws=250, seed=5)
    assert "fit-reused" in codes(result, "note")
    assert result.fit("a").posterior.equals(fit.posterior)
    np.testing.assert_allclose(result.outcome_draws("risk_first"), result.outcome_draws("risk_second"))

    result.save(tmp_path / "out")
    projected = bd.load(tmp_path / "out").project({"half": {"multiply": {"a": 0.5}}}, cores=1)
    base = projected.outcomes[projected.outcomes["scenario"] == "base"]
    np.testing.assert_allclose(base[COLUMNS], result.outcomes[COLUMNS])


def test_a_fit_by_another_method_is_drawn_again_as_it_would_have_been():
    fit = pickle.loads(pickle.dumps(bd.fit_rate(events(), "age", method="mle", dispersion=False)))
    other = {"file": events(1), "formula": "age", "dispersion": False}
    result = run(two_deaths(other, {"fit": fit}), method="laplace", draws=250)
    assert "fit-drawn-again" in codes(result, "note")
    assert result.models["model"].tolist() == ["a", "b"]
    assert result.fit("b").posterior.equals(bd.fit_rate(events(), "age", **QUICK).posterior)


def test_a_study_keeps_the_fits_design_though_the_table_is_changed_afterwards():
    people = clustered()
    fit = bd.fit_prevalence(people, "age", design={"cluster": "psu"}, method="mle")
    people["cases"] = 0
    result = run(sullivan(fit, ages=[60, 89]))
    np.testing.assert_array_equal(parameters(result, "prevalence"), fit.compare()[COLUMNS])


def test_a_study_keeps_the_fits_weights_for_an_open_band():
    fit = bd.fit_prevalence(survey(), "age", life_table=life_table(3), method="mle")
    result = run(sullivan({"fit": fit, "before_first_age": 0.01}))
    assert result.fit("prevalence").curve(age=[60, 90]).equals(fit.curve(age=[60, 90]))


def test_a_spline_whose_knots_would_move_is_refused():
    with pytest.raises(bd.InputError, match="knots"):
        run(sullivan(bd.fit_prevalence(survey(), "bs(age, df=4)", method="mle")))
    fit = bd.fit_prevalence(survey(), "bs(age, df=4)", life_table=life_table(), method="mle")
    assert run(sullivan(fit)).fit("prevalence").curve(age=[60, 90]).equals(fit.curve(age=[60, 90]))


def test_a_fit_serves_strata_only_if_its_formula_names_them():
    table = pd.concat([survey(sex="male"), survey(0.3, sex="female")])
    with pytest.raises(bd.InputError, match="a fit for each sex"):
        bd.check(sullivan(bd.fit_prevalence(table, "age", method="mle"), by="sex"))
    fit = bd.fit_prevalence(table, "age + sex", method="mle")
    np.testing.assert_array_equal(parameters(run(sullivan(fit, by="sex")), "prevalence"), fit.compare()[COLUMNS])


def test_a_file_that_has_changed_since_the_fit_is_refused(tmp_path):
    survey().to_csv(tmp_path / "survey.csv", index=False)
    fit = bd.fit_prevalence(tmp_path / "survey.csv", "age", method="mle")
    survey(0.2).to_csv(tmp_path / "survey.csv", index=False)
    with pytest.raises(bd.InputError, match="other counts"):
        run(sullivan(fit))


def test_a_fit_of_the_wrong_sort_is_refused():
    rate = bd.fit_rate(events(), "age", method="mle")
    share = bd.fit_prevalence(survey(), "age", method="mle")
    refused = [
        (sullivan(rate), "prevalence: cannot take a fit of rate"),
        (sullivan(share) | {"life_table": rate}, "life_table: cannot take"),
        (two_deaths({"fit": share}, {"rate": 0.1}), "transitions.a: cannot take a fit of prevalence"),
        (two_deaths({"fit": panel()}, {"rate": 0.1}), "only a Fit made by"),
        (two_deaths({"fit": rate, "formula": "1"}, {"rate": 0.1}), "`formula` cannot be given beside"),
        (sullivan(run(sullivan(share)).fit("prevalence")), "`Result.fit`"),
    ]
    for study, words in refused:
        with pytest.raises(bd.InputError, match=words):
            run(study)

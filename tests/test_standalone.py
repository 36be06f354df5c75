"""Single models heed what a table means as whole studies do, and predict for the rows that were meant."""

import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from tests.findings import codes

BANDS = ["50-54", "55-59", "60-64", "65-69", "70-74", "75+"]


def survey(shift=0.0, **labels):
    logits = -6 + shift + 0.07 * np.array([52, 57, 62, 67, 72, 82])
    return pd.DataFrame({"age": BANDS, "cases": np.round(1000 / (1 + np.exp(-logits))), "total": 1000, **labels})


def life_table(factor=1.0, **labels):
    ages = np.arange(50, 111)
    return pd.DataFrame({"age": ages, "mx": factor * 2e-5 * np.exp(0.1 * ages), **labels})


def predicted(fit, **rows):
    return fit.predict(pd.DataFrame(rows))["frequentist"].tolist()


def test_each_group_weighs_its_open_band_by_its_own_life_table():
    counts = pd.concat([survey(region=1), survey(0.5, region=2)])
    lives = pd.concat([life_table(3, region=1), life_table(region=2)])
    both = bd.fit_prevalence(counts, "age * C(region)", life_table=lives, method="mle")
    alone = bd.fit_prevalence(survey(), "age", life_table=life_table(3), method="mle")
    assert predicted(both, age=[80], region=1) == pytest.approx(predicted(alone, age=[80]), rel=1e-5)


def test_a_life_table_that_weighs_a_band_is_doubted_as_in_a_study():
    lives = life_table().assign(ex=20.0)
    (warning,) = bd.fit_prevalence(survey(), "age", life_table=lives, method="mle").warnings
    assert warning in bd.run({"kind": "sullivan", "prevalence": survey(), "life_table": lives}, method="mle").warnings
    assert not bd.fit_prevalence(survey().head(5), "age", life_table=lives, method="mle").warnings


def test_ages_under_another_name_are_not_taken_as_exact_in_silence():
    table = survey().drop(columns="age").assign(Age=range(50, 80, 5))
    assert codes(bd.fit_prevalence(table, "Age", method="mle")) == {"age-under-another-name"}
    assert not bd.fit_prevalence(table, "Age", band_starts=False, method="mle").warnings
    assert not bd.fit_prevalence(table.assign(Age=range(50, 56)), "Age", method="mle").warnings


def test_the_rows_to_predict_are_read_as_the_table_was():
    table = pd.DataFrame(
        {"female": [0, 1, 0, 1], "wave": ["1", "1", "2", "2"], "cases": [10, 30, 20, 40], "total": 100}
    )
    keys = {"columns": {"sex": "female"}, "recode": {"female": {0: "male", 1: "female"}}}
    fit = bd.fit_prevalence(table, "sex * C(wave)", **keys, method="mle")
    assert predicted(fit, sex=table["female"], wave=table["wave"]) == pytest.approx([0.1, 0.3, 0.2, 0.4])


def test_the_fit_of_one_stratum_does_not_answer_for_another():
    counts = pd.concat([survey(zone=1), survey(0.5, zone=2)])
    result = bd.run({"kind": "sullivan", "by": "zone", "prevalence": counts, "life_table": life_table()}, method="mle")
    with pytest.warns(UserWarning, match="This fit is for zone = 2"):
        other, own = predicted(result.fit("prevalence", zone=2), age=52, zone=[1, 2])
    assert np.isnan(other) and own == pytest.approx(counts["cases"].iloc[6] / 1000)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ({"age": [20], "year": 2004}, "begins at age 50"),
        ({"age": [60], "year": 2040}, "far beyond the years"),
        ({"age": [60], "age_end": 64, "year": 2004}, "first age"),
    ],
)
def test_a_prediction_that_the_data_do_not_bear_is_warned_of(rows, words):
    counts = pd.concat([survey(year=2000), survey(0.1, year=2004)])
    with pytest.warns(UserWarning, match=words):
        predicted(bd.fit_prevalence(counts, "age + year", open_band_end=90, method="mle"), **rows)


def test_a_relational_fit_says_what_it_added_up_and_whose_standard_it_takes():
    def table(shift):
        cells = [(sex, year) for sex in ("male", "female") for year in (2000, 2010)]
        return pd.concat(survey(shift + (year - 2000) / 20, sex=sex, year=year) for sex, year in cells)

    fit = bd.fit_relational(table(-1), table(0), method="mle")
    assert "sexes-added-in-fit" in codes(fit, "note")
    with pytest.warns(UserWarning, match="the standard of 2010"):
        predicted(fit, age=[60], year=2000)

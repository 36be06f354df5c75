"""A fit's curve holds every draw behind its predictions, and fits can be combined, kept and asked what they found."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayesdis as bd
from tests.findings import codes
from tests.test_standalone import life_table, survey

AGES = np.arange(50, 100)
QUICK = {"method": "laplace", "draws": 250, "dispersion": False}


def events(seed=0, **labels):
    counts = np.random.default_rng(seed).poisson(4 * np.exp(0.05 * (AGES - 50)))
    return pd.DataFrame({"age": AGES, "events": counts, "exposure": 400, **labels})


def clustered(clusters=8):
    random = np.random.default_rng(0)
    psu = np.repeat(np.arange(clusters), 60)
    cases = random.random(len(psu)) < expit(-1 + random.normal(0, 0.9, clusters)[psu])
    return pd.DataFrame({"psu": psu, "age": random.integers(60, 90, len(psu)), "cases": cases * 1})


def by_sex():
    return bd.fit_rate(pd.concat([events(1, sex="M"), events(2, sex="F")]), "age + sex", method="mle")


def panel():
    stays = [(60, 63, "dead"), (70, 77, "alive"), (80, 82, "dead"), (65, 75, "alive"), (75, 79, "dead")]
    rows = []
    for person, (first, last, state) in enumerate(stays):
        rows += [(person, first, "alive"), (person, last, state)]
    death = {"from": "alive", "to": "dead", "formula": "age"}
    return bd.fit_panel(
        pd.DataFrame(rows, columns=["id", "age", "state"]), {"death": death}, exact=["dead"], method="mle"
    )


def states():
    table = pd.DataFrame({"sick": [0, 1, 0, 1], "disabled": [0, 0, 1, 1], "count": [60, 20, 15, 5]})
    return bd.fit_states(table, "1", method="mle")


def relational():
    return bd.fit_relational(survey(-1), survey(), method="mle")


def severity():
    bands = ["60-64", "65-69", "70-79", "80-89", "90+"]
    table = pd.DataFrame({"age": bands, "level": "frail", "count": [20, 45, 110, 300, 590], "total": 1000})
    return bd.fit_severity(table, life_table(), ["able", "frail"], method="mle")


def test_a_curve_is_the_formula_at_each_draw_of_the_parameters():
    fit = bd.fit_rate(events(), "age", **QUICK)
    expected = np.exp(fit.posterior["Intercept"] + 70 * fit.posterior["age"])
    np.testing.assert_allclose(fit.curve(age=AGES)["posterior"].sel(age=70), expected)
    assert fit.curve(age=70)["posterior"].dims == ("chain", "draw")


def test_a_curve_has_the_summary_that_predict_gives_and_reads_labels_alike():
    fit = by_sex()
    table = bd.summary(fit.curve(sex=["F", "M"], age=range(60, 63)))
    assert table["sex"].tolist() == ["female"] * 3 + ["male"] * 3
    pd.testing.assert_frame_equal(table, fit.predict(table[["sex", "age"]]))


def test_each_model_has_its_own_dimension_and_says_what_its_values_are():
    shares = states().curve()
    assert shares["frequentist"].sel(health_state="well_disabled") == pytest.approx(0.15, abs=1e-5)
    assert shares["frequentist"].sel(health_state="sick_able") == pytest.approx(0.2, abs=1e-5)

    levels = severity().curve(age=[70, 85])
    np.testing.assert_allclose(levels["frequentist"].sum("level"), 1)

    rates = panel().curve(age=[70, 70.5])
    assert rates["frequentist"].dims == ("age", "transition")
    assert panel().curve(age=70, transition="death")["frequentist"].item() == rates["frequentist"][0, 0]

    for curve in shares, levels, relational().curve(age=60), bd.fit_prevalence(survey(), "1", method="mle").curve():
        assert "is_proportion" in (0.8 * curve).coords
    assert "at_exact_age" in rates.coords
    assert "is_proportion" not in {*rates.coords, *by_sex().curve(age=60, sex="M").coords}


@pytest.mark.parametrize(
    ("coordinates", "words"),
    [
        ({"age": 60}, "depends on `sex`"),
        ({"ages": 60, "sex": "M"}, "does not depend on `ages`"),
        ({"age": [], "sex": "M"}, "`age` is empty"),
        ({"age": [60, 60], "sex": "M"}, "`age` lists a value twice"),
        ({"age": 60, "sex": ["M", "male"]}, "`sex` names one sex twice"),
        ({"age": [60, np.nan], "sex": "M"}, "`age` has nan"),
        ({"age": np.ones((2, 2)), "sex": "M"}, "`age` must be one value"),
        ({"age": "60-64", "sex": "M"}, "is a band"),
    ],
)
def test_a_wrong_argument_is_named(coordinates, words):
    with pytest.raises(bd.InputError, match=words):
        by_sex().curve(**coordinates)


def test_a_curve_far_from_the_data_warns_at_the_callers_line():
    with pytest.warns(UserWarning, match="begins at age 50") as raised:
        by_sex().curve(age=range(20, 60), sex="M")
    assert raised[0].filename == __file__


def test_fits_to_different_data_are_independent_and_the_same_fit_is_one_draw():
    one, other, again = (bd.fit_rate(events(seed), "age", **QUICK).curve(age=70) for seed in (0, 1, 0))
    for side in "posterior", "replicates":
        assert abs(np.corrcoef(one[side].values.ravel(), other[side].values.ravel())[0, 1]) < 0.12
    assert one.equals(again)
    assert not one["replicates"].equals(bd.fit_rate(events(), "age", method="mle", seed=1).curve(age=70)["replicates"])


def waves(seed, **labels):
    steps = np.random.default_rng(seed).normal(0, 0.1, 8).cumsum()
    return pd.concat(survey(step, year=2000 + year, **labels).head(5) for year, step in enumerate(steps))


def test_forecasts_of_different_data_have_independent_futures():
    fits = [bd.fit_prevalence(waves(seed), "age", forecast={"model": "random_walk"}, method="mle") for seed in (0, 1)]
    futures = [fit.curve(age=60, year=2012)["replicates"] for fit in fits]
    assert abs(np.corrcoef(*futures)[0, 1]) < 0.12


@pytest.mark.parametrize("make", [by_sex, panel, states, relational, severity])
def test_a_fit_can_be_pickled(make):
    fit = make()
    labels = {"age": [70], "sex": "M"} if make is by_sex else {"age": [70]}
    curve = fit.curve(**labels)
    assert pickle.loads(pickle.dumps(fit)).curve(**labels).identical(curve)


def test_a_fit_can_be_pickled_once_its_model_is_built():
    fit = bd.fit_rate(events(), "bs(age, df=4)", method="mle")
    assert fit.model is fit.model
    assert pickle.loads(pickle.dumps(fit)).compare().equals(fit.compare())


def test_a_result_can_be_pickled_once_it_has_been_used():
    result = bd.run("working-age", method="mle", cores=1)
    fit = result.fit("recovery", sex="male")
    assert len(result.figures) and result.draws is not None
    copy = pickle.loads(pickle.dumps(result))
    assert copy.outcomes.equals(result.outcomes)
    assert copy.fit("recovery", sex="male").compare().equals(pickle.loads(pickle.dumps(fit)).compare())


def test_a_fit_by_mle_has_no_posterior():
    with pytest.raises(bd.InputError, match="has no posterior"):
        _ = by_sex().posterior


def test_the_model_of_a_designed_survey_says_that_it_lacks_the_design():
    with pytest.warns(UserWarning, match="design"):
        _ = bd.fit_prevalence(clustered(), "1", design={"cluster": "psu"}, method="mle").model


def test_exposure_in_thousands_is_warned_of():
    fit = bd.fit_rate(events().assign(exposure=0.4), "age", method="mle")
    assert list(fit.findings) == ["level", "code", "place", "cause", "mend"]
    assert "fitted-rate-too-high" in fit.findings["code"].tolist()
    assert "fitted-rate-too-high" not in codes(by_sex())


def test_a_studys_fit_has_the_warnings_of_its_own_table_and_of_no_other(tmp_path):
    shares = pd.DataFrame({"age": AGES[:25], "cases": AGES[:25] - 21, "total": 203})
    shares["percent"] = 150 * shares["cases"] / shares["total"]
    shares.to_csv(tmp_path / "shares.csv", index=False)
    study = {
        "kind": "working_age",
        "prevalence": {"file": tmp_path / "shares.csv", "formula": "age"},
        "recovery": {"file": survey().head(5), "formula": "age"},
        "life_table": life_table(),
    }
    result = bd.run(study, method="mle", cores=1)
    result.save(tmp_path / "out")
    alone = bd.fit_prevalence(tmp_path / "shares.csv", "age", method="mle")
    assert alone.warnings
    for holder in result, bd.load(tmp_path / "out"):
        assert holder.fit("prevalence").warnings == alone.warnings
        assert not holder.fit("recovery").warnings

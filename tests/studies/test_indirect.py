"""Rates from tables of prevalence, and of events among everyone alive."""

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import bayesdis as bd
from bayesdis.errors import InputError
from bayesdis.inference.fitting import Sampling
from bayesdis.studies.core.loading import load_study
from bayesdis.studies.core.pipeline import prepare
from tests import findings
from tests.inference.predictive import assert_predicts
from tests.tables import value
from validation.indirect import cohort, simulate_tables, study_of

AGES = np.arange(20)
SIZE = 5000.0


def prevalence(onset, remission=0.0):
    """The mean over each year of age of i/(i + r)·(1 − exp(−(i + r)·t)), which holds if all die alike at no rate."""
    total = onset + remission
    return onset / total * (1 + np.diff(np.exp(-total * np.arange(21))) / total)


def survey(shares, **labels):
    return pd.DataFrame({"age": AGES, "cases": SIZE * shares, "total": SIZE, **labels})


def register(rates, **labels):
    return pd.DataFrame({"age": AGES, "events": SIZE * rates, "exposure": SIZE, **labels})


def study(onset=None, remission=None, table=None, new_cases=None, **keys):
    """Two states and no deaths. The tables hold their expected counts, so the maximum is the truth."""
    table = survey(prevalence(0.03, 0.1)) if table is None else table
    evidence = {"prevalence": {"states": "ill", **(table if isinstance(table, dict) else {"file": table})}}
    if new_cases is not None:
        evidence["new_cases"] = {"file": new_cases, "transitions": "onset"}
    transitions = {
        "onset": {"from": "well", "to": "ill", **(onset or {"formula": "1"})},
        "remission": {"from": "ill", "to": "well", **(remission or {"rate": 0.1})},
    }
    shared = {"kind": "multistate", "states": ["well", "ill"], "ages": [0, 20]}
    return shared | {"transitions": transitions, "evidence": evidence} | keys


def run(given):
    return bd.run(given, method="mle")


def told(given):
    """The text of each warning that needs no fit, by its code."""
    return {one.code: str(one) for one in findings.found(prepare(load_study(given), Sampling("mle")).findings)}


def rate(result, name, column="frequentist", **labels):
    return value(result.rates, column, quantity=name, age=10, **labels)


def warned(result, *words):
    return any(all(word in text for word in words) for text in result.warnings)


@pytest.fixture(scope="module")
def plain():
    return run(study())


def test_prevalence_alone_gives_onset_with_the_binomial_likelihood_and_its_information(plain):
    shares, cases = prevalence(0.03, 0.1), SIZE * prevalence(0.03, 0.1)
    slope = (prevalence(0.03 * np.exp(1e-5), 0.1) - prevalence(0.03 * np.exp(-1e-5), 0.1)) / 2e-5
    assert rate(plain, "onset") == pytest.approx(0.03, rel=1e-6)
    assert rate(plain, "prevalence") == pytest.approx(shares[10], rel=1e-6)
    error = value(plain.parameters, "frequentist_se", model="onset")
    assert error == pytest.approx((SIZE * slope**2 / shares / (1 - shares)).sum() ** -0.5, rel=1e-3)
    # The binomial's mass, through the gamma function, is a beta density over n + 1.
    terms = stats.beta.logpdf(shares, cases + 1, SIZE - cases + 1) - np.log(SIZE + 1)
    assert value(plain.models, "log_likelihood", model="evidence") == pytest.approx(terms.sum())
    assert value(plain.outcomes, outcome="years_ill") == pytest.approx(shares.sum(), rel=1e-6)
    assert not plain.warnings


def test_a_design_effect_divides_the_information_and_a_band_is_the_mean_of_its_ages(plain):
    wider = run(study(table={"file": survey(prevalence(0.03, 0.1)), "design_effect": 4}))
    errors = [value(result.parameters, "frequentist_se", model="onset") for result in (wider, plain)]
    assert errors[0] == pytest.approx(2 * errors[1], rel=1e-4)
    bands = pd.DataFrame({"age": ["0-4", "5-9", "10-14", "15+"], "total": SIZE})
    bands["cases"] = SIZE * prevalence(0.03, 0.1).reshape(4, 5).mean(axis=1)
    assert rate(run(study(table={"file": bands, "open_band_end": 19})), "onset") == pytest.approx(0.03, rel=1e-6)


def test_person_rows_and_published_limits_count_as_their_effective_sizes():
    random = np.random.default_rng(0)
    people = pd.DataFrame({"age": np.repeat(AGES, 200)})
    people["cases"] = random.binomial(1, prevalence(0.03, 0.1)[people["age"]])
    counts = people.groupby("age")["cases"].agg(cases="sum", total="size").reset_index()
    shares = counts["cases"] / 200
    published = pd.DataFrame({"age": AGES, "prevalence": shares, "se": np.sqrt(shares * (1 - shares) / 200)})
    # Everybody is listed four times, and the design says so.
    copies = {"file": pd.concat([people.assign(psu=people.index)] * 4), "design": {"cluster": "psu"}}
    exact, *others = (run(study(table=table)).parameters.iloc[0] for table in (counts, published, copies))
    for found in others:
        assert found["frequentist"] == pytest.approx(exact["frequentist"], abs=1e-3)
        assert found["frequentist_se"] == pytest.approx(exact["frequentist_se"], rel=0.03)


def test_a_register_of_everyone_or_of_the_well_pays_for_remission():
    free = {"formula": "1"}
    among_everyone = run(study(free, free, new_cases=register(0.03 * (1 - prevalence(0.03, 0.1)))))
    own = run(study(free | {"file": register(np.full(20, 0.03))}, free))
    for result in among_everyone, own:
        assert [rate(result, "onset"), rate(result, "remission")] == pytest.approx([0.03, 0.1], rel=1e-5)
        assert result.models["model"].tolist() == ["evidence"]
    # The survey informs the rate that has its own table, too.
    assert value(own.parameters, "frequentist_se", model="onset") < 0.9 / np.sqrt(20 * SIZE * 0.03)
    assert own.tables["checks"]["model"].tolist() == ["prevalence", "onset"]


def test_the_rates_of_the_differential_equations_are_recovered():
    tables, lived = simulate_tables(np.random.default_rng(0)), cohort()["well"] + cohort()["ill"]
    ages = pd.DataFrame({"age": lived.index, "total": 1e3, "exposure": 1e4}, lived.index)
    tables["survey"] = ages.assign(cases=1e3 * cohort()["ill"] / lived)
    for name, column in ("register", "onset"), ("deaths", "fatality"):
        tables[name] = ages.drop(columns="total").assign(events=1e4 * cohort()[column] / lived)
    result = run(study_of(tables))
    found = [value(result.rates, quantity=name, age=60) for name in ("onset", "remission", "case_fatality")]
    assert found == pytest.approx([0.012 * np.exp(0.045 / 2), 0.05, 0.04 * np.exp(0.035 / 2)], rel=2e-3)
    assert value(result.outcomes, outcome="years_ill", scenario="prevention") == pytest.approx(
        cohort(0.8)["ill"].sum(), rel=1e-3
    )


def test_any_states_will_do_and_a_table_may_add_up_several():
    moves = {"onset": ("well", "mild", 0.04), "worsening": ("mild", "severe", 0.1), "death": ("severe", "dead", 0.3)}
    moves["other_death"] = "well", "dead", 0.01
    generator = np.array([[-0.05, 0.04, 0], [0, -0.1, 0.1], [0, 0, -0.3]])
    lived = np.diff([linalg.expm(generator * age)[0] for age in range(21)], axis=0) @ np.linalg.inv(generator)
    well, mild, severe = (lived / lived.sum(axis=1, keepdims=True)).T
    evidence = {
        "any_illness": {"file": survey(mild + severe), "states": ["mild", "severe"]},
        "severe_illness": {"file": survey(severe), "states": "severe"},
        "all_deaths": {"file": register(0.01 * well + 0.3 * severe), "transitions": ["death", "other_death"]},
    }
    transitions = {name: {"from": a, "to": b, "formula": "1"} for name, (a, b, _) in moves.items()}
    transitions["other_death"] = {"from": "well", "to": "dead", "rate": 0.01}
    result = run(study(states=["dead", "well", "severe", "mild"], transitions=transitions, evidence=evidence))
    assert [rate(result, name) for name in moves] == pytest.approx([truth for *_, truth in moves.values()], rel=1e-5)
    assert rate(result, "severe_illness") == pytest.approx(severe[10], rel=1e-5)


def test_strata_are_fitted_apart_pooled_or_shared():
    both = pd.concat([survey(prevalence(0.03, 0.1), sex="male"), survey(prevalence(0.02, 0.2), sex="female")])
    known = {"rate": {"male": 0.1, "female": 0.2}}
    for formula, fits in ("1", 2), ("sex", 1):
        result = run(study({"formula": formula}, known, both, by="sex"))
        assert len(result.models) == fits
        assert [rate(result, "onset", sex=sex) for sex in ("male", "female")] == pytest.approx([0.03, 0.02], rel=1e-5)
    costs = {"cost": {"file": pd.DataFrame({"age": "0+", "sex": ["male", "female"], "ill": [1, 2]})}}
    assert len(run(study(by="sex", values=costs)).models) == 1
    assert "evidence-shared-by-strata" in findings.codes(run(study(remission=known, by="sex")))


def test_each_year_is_a_cohort_at_that_years_rates():
    known = {"file": pd.DataFrame({"age": "0+", "year": [2000, 2010], "rate": [0.1, 0.2]})}
    table = pd.concat([survey(prevalence(0.02, 0.1), year=2000), survey(prevalence(0.03, 0.2), year=2010)])
    result = run(study({"formula": "year"}, known, table, years=[2000, 2010]))
    assert [rate(result, "onset", year=year) for year in (2000, 2010)] == pytest.approx([0.02, 0.03], rel=1e-5)
    assert rate(result, "prevalence", year=2010) == pytest.approx(prevalence(0.03, 0.2)[10], rel=1e-5)
    undated = register(0.02 * (1 - prevalence(0.02, 0.1)))
    assert rate(run(study(None, known, table[:20], undated)), "onset") == pytest.approx(0.02, rel=1e-5)
    with pytest.raises(InputError, match="has no column 'year', but the known rates of remission change"):
        bd.check(study(None, known, table, undated))
    assert "years-beyond-data" in told(study({"formula": "year"}, None, table, years=2040))


def test_a_saved_fit_takes_new_scenarios_and_is_drawn_over_its_data(plain, tmp_path):
    plain.save(tmp_path / "out")
    halved = bd.load(tmp_path / "out").project({"half": {"multiply": {"onset": 0.5}}})
    assert value(halved.outcomes, outcome="years_ill", scenario="half") == pytest.approx(prevalence(0.015, 0.1).sum())
    assert "evidence_prevalence" in halved.figures
    np.testing.assert_allclose(halved.tables["evidence"]["frequentist"], prevalence(0.03, 0.1), rtol=1e-5)
    model = cloudpickle.loads(cloudpickle.dumps(plain.fit("evidence")._model))
    np.testing.assert_allclose(model.means(np.log([[0.05]]))["prevalence"][0], prevalence(0.05, 0.1))
    assert np.isfinite(model.log_likelihood(np.array([[14.0]]))).all()  # Even where everyone is ill.


def test_a_table_that_conflicts_is_named_and_its_chi_square_is_pearsons():
    halved = register(0.015 * (1 - prevalence(0.03, 0.1)))
    result = run(study(new_cases=halved))
    assert warned(result, "The table new_cases does not fit")
    expected = SIZE * result.rates.query("quantity == 'new_cases'")["frequentist"].to_numpy()
    chi2 = ((halved["events"] - expected) ** 2 / expected).sum()
    assert value(result.tables["checks"], "pearson_chi2", model="new_cases") == pytest.approx(chi2)
    assert result.tables["checks"]["degrees_of_freedom"].sum() == pytest.approx(40 - 1)


def test_a_rate_at_zero_and_singular_information_leave_the_twin_without_intervals():
    free = {"formula": "1"}
    # Prevalence rises faster than even no remission allows.
    at_zero = run(study(free, free, survey(prevalence(0.03, -0.005)), register(0.03 * (1 - prevalence(0.03)))))
    assert warned(at_zero, "remission at a rate of zero")
    twice = study(new_cases=register(0.03 * (1 - prevalence(0.03, 0.1))))
    twice["transitions"]["other_onset"] = twice["transitions"]["onset"]
    twice["evidence"]["new_cases"]["transitions"] = ["onset", "other_onset"]
    singular = run(twice)
    assert warned(singular, "do not determine onset, other_onset")
    for result in at_zero, singular:
        assert result.parameters["frequentist_se"].isna().all()
        assert result.outcomes["frequentist_lower"].isna().all()


def test_priors_of_the_users_pay_for_a_rate():
    prior = {"Intercept": {"dist": "Normal", "mu": -2.3, "sigma": 0.2}}
    bd.check(study(remission={"formula": "1", "priors": prior}))
    with pytest.raises(InputError, match=r"2 unknown transitions \(onset, remission\), but only 1 table"):
        bd.check(study(remission={"formula": "age", "priors": prior}))


def changed(section, name, **keys):
    given = study(new_cases=register(np.full(20, 0.02)))
    given[section][name] = given[section].get(name, {}) | keys
    return given


def with_deaths():
    """Deaths after a state that nobody reaches."""
    given = study(new_cases=register(np.full(20, 0.02)), states=["well", "ill", "other", "dead"])
    given["transitions"]["death"] = {"from": "other", "to": "dead", "formula": "1"}
    return given


def with_two_surveys():
    given = study(remission={"formula": "1"})
    given["evidence"]["again"] = given["evidence"]["prevalence"]
    return given


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (with_two_surveys(), "only 1 table of evidence that count different things.*known `rate`.*`priors`"),
        (with_deaths(), "No table's expected values change with death"),
        (study(ages=[0, 19]), "row 20: age 19 reaches outside the cohort.*where"),
        (study(ages=[1, 20]), "row 1: age 0 reaches outside the cohort"),
        (study(remission={"rate": {"dist": "Gamma", "mu": 0.1, "sigma": 0.01}}), 'write formula = "1"'),
        (study(start={"ill": {"dist": "Beta", "mu": 0.1, "sigma": 0.01}}), "shares must be numbers"),
        (study(life_table=pd.DataFrame({"age": AGES, "qx": 0.01})), r"\[life_table\] cannot be used beside"),
        (study({"formula": "duration"}), "rates by duration cannot"),
        (
            study(remission={"file": pd.DataFrame({"age": "0+", "duration": [0, 1], "rate": 0.1})}),
            "by duration cannot",
        ),
        (study(onset={"rate": 0.03}), "no transition is fitted to the evidence"),
        (study({"rate": 0}, {"formula": "1", "file": register(np.ones(20))}), "has cases at age 0, where `start`"),
        (changed("evidence", "prevalence", states=["sick"]), "no living state 'sick'"),
        (changed("evidence", "prevalence", states=["well", "ill"]), "lists every living state"),
        (changed("evidence", "new_cases", transitions=["onsets"]), "no transition 'onsets'"),
        (changed("evidence", "new_cases", states=["ill"]), "give either `states`"),
        (changed("evidence", "onset", file=survey(0.1), states=["ill"]), "a transition has that name"),
    ],
)
def test_what_the_tables_cannot_answer_is_refused_before_the_fit(given, words):
    with pytest.raises(InputError, match=words):
        bd.check(given)


def test_tables_of_different_sexes_and_tables_that_follow_from_others_are_warned_of():
    rates = 0.03 * (1 - prevalence(0.03, 0.1))
    both = pd.concat([register(rates, sex=sex) for sex in ("male", "female")])
    assert "evidence-of-different-sexes" in told(study(table=survey(prevalence(0.03, 0.1), sex="male"), new_cases=both))
    mirrored = study(remission={"formula": "1"})
    mirrored["evidence"]["healthy"] = {"file": survey(1 - prevalence(0.03, 0.1)), "states": "well"}
    assert "1 curve for 2" in told(mirrored)["evidence-redundant"]


def test_the_posterior_is_the_likelihood_times_the_prior_and_pymc_predicts_from_it():
    shares, prior = prevalence(0.03, 0.1), {"Intercept": {"dist": "Normal", "mu": -2.0, "sigma": 0.3}}
    table = {"file": survey(shares).assign(cases=lambda t: t["cases"] / 200, total=SIZE / 200), "dispersion": False}
    result = bd.run(study(None, {"formula": "1", "priors": prior}, table), method="laplace", draws=250, cores=1)
    onset, remission = np.meshgrid(np.linspace(-5, -2, 80), np.linspace(-3.5, -0.5, 80))
    total = np.exp(onset) + np.exp(remission)
    expected = (np.exp(onset) / total)[..., None] * (
        1 + np.diff(np.exp(-total[..., None] * np.arange(21))) / total[..., None]
    )
    density = (np.log(expected) @ shares + np.log1p(-expected) @ (1 - shares)) * SIZE / 200
    density = np.exp(density) * stats.norm.pdf(onset, -3, 2.5) * stats.norm.pdf(remission, -2, 0.3)
    for name, grid in ("onset", onset), ("remission", remission):
        mean = np.average(grid, weights=density)
        sd = np.average((grid - mean) ** 2, weights=density) ** 0.5
        assert value(result.parameters, "mean", model=name) == pytest.approx(mean, abs=0.12 * sd)
        assert value(result.parameters, "sd", model=name) == pytest.approx(sd, rel=0.1)
    assert warned(result, "The tables say little about remission")
    assert not warned(result, "little about onset")
    assert_predicts(result.fit("evidence"), every=10)

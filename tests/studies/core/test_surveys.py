"""Designs, differences and the unsurveyed, in each kind that can have them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdis as bd
from bayesdis.inference.fitting import Sampling
from bayesdis.inputs.tables.panels.interviews import PersonWaves
from bayesdis.inputs.tables.panels.person_waves import CLUSTERING, derive_tables
from bayesdis.studies.core.loading import load_study
from bayesdis.studies.core.pipeline import prepare
from tests.findings import codes
from tests.surveys import BANDED, DESIGN, LIFE, PEOPLE, gap, run, sullivan, women
from tests.tables import value
from validation.person_waves import simulate_records

GAP = {"gap": {"from": {"sex": "male"}, "to": {"sex": "female"}}}
CENSUS = BANDED.groupby(["sex", "age"], as_index=False).agg(cases=("cases", "sum"), total=("cases", "size"))
ALLOWANCE = (stats.t(15).ppf(0.975) / stats.norm.ppf(0.975)) ** 2
COMMON = {"by": ["sex"], "life_table": LIFE, "differences": GAP}


def working_age(rows=PEOPLE, ages=(20, 64), **section):
    recovery = pd.DataFrame({"age": range(20, 65), "cases": 20, "total": 100})
    prevalence = {"file": rows, "formula": "age", **section}
    return {"kind": "working_age", "ages": ages, "prevalence": prevalence, "recovery": recovery, **COMMON}


def relational(rows=BANDED, **section):
    schedules = {"file": rows, **section}
    study = {"kind": "relational", "forms": ["brass"], "ages": [20, 84], "standard": CENSUS}
    return study | {"schedules": schedules, **COMMON}


def severity(rows=BANDED, **section):
    rows = rows.assign(level=rows["cases"].map({0: "able", 1: "frail"})).drop(columns="cases")
    study = {"kind": "severity", "levels": ["able", "frail"], "ages": [20, 84]}
    return study | {"prevalence": {"file": rows, **section}, **COMMON}


def tables(study):
    return prepare(load_study(study), Sampling("mle")).inputs.tables


def test_working_age_takes_the_joint_covariance_into_a_difference():
    """Its years inactive are nearly Sullivan's, from the same regressions."""
    result = bd.run(working_age(design=DESIGN), method="mle", cores=1)
    found = result.tables["differences"].query("outcome == 'inactive_years'").iloc[0]
    sides = [value(result.outcomes, outcome="inactive_years", sex=sex) for sex in ("male", "female")]
    assert found["frequentist"] == pytest.approx(sides[1] - sides[0])
    same = gap(bd.run(sullivan(PEOPLE, design=DESIGN, formula="age") | {"ages": [20, 63]}, method="mle", cores=1))
    assert found["frequentist_se"] == pytest.approx(same["frequentist_se"], rel=0.03)
    width = found["frequentist_upper"] - found["frequentist_lower"]
    assert width == pytest.approx(2 * stats.t(15).ppf(0.975) * found["frequentist_se"], rel=0.05)


@pytest.mark.parametrize(
    ("study", "table", "size"), [(relational, "schedules", "total"), (severity, "prevalence", "count")]
)
def test_a_curve_has_one_design_effect_which_sees_through_copied_people(study, table, size):
    """Each cluster is one person four times over, so the table is worth a quarter of its rows."""
    people = BANDED.assign(psu=range(len(BANDED)), weight=1)
    copied = tables(study(pd.concat([people] * 4), design={"cluster": "psu", "df": 15}))[table]
    assert copied[size].sum() == pytest.approx(len(people) / ALLOWANCE, rel=1e-3)


def test_the_relational_twin_allows_for_clusters_that_its_residuals_cannot_show():
    found, banded = women(bd.run(relational(design=DESIGN), method="mle", cores=1)), women(run(design=DESIGN))
    assert found["frequentist_se"] == pytest.approx(banded["frequentist_se"] * np.sqrt(ALLOWANCE), rel=0.2)


def test_health_states_take_a_design():
    rows = PEOPLE.rename(columns={"cases": "disabled"}).assign(sick=np.arange(len(PEOPLE)) % 4 // 3, weight=1)
    rows = rows.assign(psu=range(len(rows)))
    once = bd.fit_states(rows, "1", method="mle", design=False, dispersion=False)
    twice = bd.fit_states(pd.concat([rows] * 2), "1", method="mle", design={"cluster": "psu"})
    assert twice.compare()["frequentist_se"].tolist() == pytest.approx(once.compare()["frequentist_se"], rel=1e-3)


def test_person_waves_take_a_design_and_warn_without_one():
    people = simulate_records(1500, np.random.default_rng(0)).eval("psu = id")
    copies = pd.concat([people.assign(id=people["id"] + 1500 * n) for n in range(3)])
    wanted = {"disease_incidence": ["disease"], "mortality": ["disease"], "state_counts": ["disease"]}

    def derived(records, **keys):
        return derive_tables(PersonWaves(file=records, diseases=["heart"], **keys), wanted, [])

    once = derived(people)
    thrice = derived(copies, design={"cluster": "psu"})
    for name in ("disease_incidence", "mortality"):
        assert thrice[name].frame["events"].sum() == pytest.approx(once[name].frame["events"].sum(), rel=0.05)
    effects = [found["state_counts"].frame[CLUSTERING].max() for found in (once, thrice)]
    assert effects[1] == pytest.approx(3 * effects[0], rel=0.01)
    assert "design-not-named" in codes(once["left_out"].notes)


def test_a_difference_on_a_shared_life_table_has_no_mortality_part():
    rows = CENSUS.assign(income=CENSUS["sex"].map({"male": "rich", "female": "poor"})).drop(columns="sex")
    result = run(rows, by=["income"])
    found = result.tables["differences"].set_index(["outcome", "part"])["frequentist"]
    assert found[[("life_expectancy", "total"), ("disabled_years", "mortality")]].isna().all()
    assert found["disabled_years", "total"] == pytest.approx(found["disabled_years", "disability"])
    assert "difference-shares-life-table" in codes(result) and not run(CENSUS).warnings


def test_a_difference_on_a_shared_prevalence_has_no_disability_part():
    result = run(CENSUS[CENSUS["sex"] == "male"].drop(columns="sex"))
    found = result.tables["differences"].query("outcome == 'disabled_years'").set_index("part")["frequentist"]
    assert np.isnan(found["disability"]) and found["total"] == pytest.approx(found["mortality"])
    assert "difference-shares-prevalence" in codes(result)


def test_evidence_has_one_design_effect_for_the_strata_that_share_a_fit():
    """Each cluster is one answer given twice by a man and twice by a woman, so it is worth one person."""
    people = PEOPLE[["age", "cases"]].assign(psu=range(len(PEOPLE)))
    rows = pd.concat(people.assign(sex=sex) for sex in ["male", "female"] * 2)
    study = {"kind": "multistate", "states": ["well", "ill"], "ages": [20, 85], "by": ["sex"]}
    study["transitions"] = {"onset": {"from": "well", "to": "ill", "formula": "sex"}}
    study["transitions"]["remission"] = {"from": "ill", "to": "well", "rate": 0.1}
    study["evidence"] = {"survey": {"file": rows, "states": "ill", "design": {"cluster": "psu", "df": 15}}}
    assert tables(study)["evidence.survey"]["total"].sum() == pytest.approx(len(people) / ALLOWANCE, rel=1e-2)


def test_a_report_age_inside_a_wide_band_is_warned_of():
    rows = pd.DataFrame({"age": ["20-29", "30-84"], "cases": [50, 300], "total": 1000})
    for age, warned in (25, False), (30, False), (65, True):
        result = bd.run(sullivan(rows, by=()) | {"report_ages": [age]}, method="mle", cores=1)
        assert ("age-inside-band" in codes(result)) == warned


@pytest.mark.parametrize("study", [sullivan, working_age])
def test_the_unsurveyed_are_added_to_a_fitted_prevalence(study):
    rows = CENSUS[CENSUS["age"] >= "30"]

    def prevalence(rows, **section):
        rates = bd.run(study(rows, **section), method="mle", cores=1).rates
        return rates.query("sex == 'male' and quantity == 'prevalence'").set_index("age")["frequentist"]

    plain = prevalence(rows, before_first_age=0.02)
    whole = prevalence(rows.assign(institutionalised=0.1), before_first_age=0.02)
    assert whole.loc[30:].tolist() == pytest.approx((0.1 + 0.9 * plain.loc[30:]).tolist())
    assert study is sullivan or whole.loc[:29].tolist() == pytest.approx([0.02] * 10)


def test_sullivans_years_before_the_first_age_rest_on_the_assumption():
    rows, life = CENSUS[CENSUS["age"] >= "30"], LIFE[LIFE["sex"] == "female"]
    alive = np.cumprod(np.r_[1, 1 - life["qx"][:10]])
    low, high = (women(run(rows, before_first_age=share))["frequentist"] for share in (0, 0.5))
    assert high - low == pytest.approx(0.5 * np.trapezoid(alive))


def test_people_in_institutions_join_the_cases_of_a_curve():
    found = tables(relational(CENSUS.assign(institutionalised=0.1)))["schedules"].sort_values(["sex", "age"])
    assert found["cases"].tolist() == pytest.approx(CENSUS.eval("0.1 * total + 0.9 * cases").tolist())


@pytest.mark.parametrize(
    ("sides", "words"),
    [({"region": "north"}, "'region' is not in `by`"), ({"sex": "total"}, "no result has sex = total")],
)
def test_a_difference_must_name_results(sides, words):
    with pytest.raises(bd.InputError, match=words):
        tables(working_age() | {"differences": {"gap": {"from": sides, "to": dict.fromkeys(sides, "female")}}})

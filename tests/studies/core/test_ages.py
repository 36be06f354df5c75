"""What a table's ages mean, in studies and in single fits."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayesdis as bd
from bayesdis.inputs.tables.ages import AgedSource
from bayesdis.inputs.tables.counts import read_proportions
from tests.findings import codes, found
from tests.tables import value

AGES = np.arange(15, 111)
Q = np.append(1 - np.exp(-0.0003 - 0.0075 * np.exp(0.112 * (AGES[:-1] + 0.5 - 65))), 1)
ALIVE = np.append(1, np.cumprod(1 - Q))
LIVED = (ALIVE[:-1] + ALIVE[1:]) / 2
LIFE = pd.DataFrame({"age": AGES, "qx": Q})
SHARE = expit(-1.5 + 0.06 * (AGES - 65))
LINE = pytest.approx([-1.5 - 0.06 * 65, 0.06], rel=2e-3)


def banded(starts, weights=LIVED, last=110, values=SHARE):
    """Expected counts in bands, the last of them open, among people who are spread over the ages as `weights` are."""
    rows = []
    for first, following in zip(starts, [*starts[1:], None], strict=True):
        inside = (first <= AGES) & ((following - 1 if following else last) >= AGES)
        label = f"{first}-{following - 1}" if following else f"{first}+"
        rows.append((label, 1000 * np.average(values[inside], weights=weights[inside]), 1000))
    return pd.DataFrame(rows, columns=["age", "cases", "total"])


def line(table, **keys):
    return bd.fit_prevalence(table, "age", method="mle", **keys).compare()["frequentist"].tolist()


def test_open_and_wide_bands_are_weighted_by_the_years_lived():
    study = {"kind": "sullivan", "report_ages": [65], "life_table": LIFE}
    result = bd.run(study | {"prevalence": {"file": banded([15, 40, 65]), "formula": "age"}}, method="mle")
    truth = LIVED[AGES >= 65] @ SHARE[AGES >= 65] / ALIVE[65 - 15]
    assert value(result.outcomes, outcome="disabled_years") == pytest.approx(truth, rel=1e-3)
    assert not result.warnings
    assert any("run to the end of life" in words for words in result.conventions)


def test_the_population_comes_before_the_life_table():
    people = LIVED * np.exp(-0.03 * AGES)
    population = pd.DataFrame({"age": AGES, "population": 1e6 * people})
    assert line(banded([15, 40, 65], people), life_table=LIFE, population=population) == LINE
    assert line(banded([15, 40, 65]), life_table=LIFE) == LINE


def test_a_band_of_ten_years_is_a_plain_mean_and_open_band_end_ends_an_open_one():
    weights = np.where(AGES < 75, 1, LIVED)
    assert line(banded([45, 55, 65, 75], weights, last=94), life_table=LIFE, open_band_end=94) == LINE


@pytest.mark.parametrize(("top", "warned"), [(65, True), (85, False)])
def test_with_nothing_to_weigh_by_an_open_band_has_ten_years(top, warned):
    fit = bd.fit_prevalence(banded([45, 55, top], np.ones(len(AGES)), last=top + 9), "age", method="mle")
    assert fit.compare()["frequentist"].tolist() == LINE
    assert ("open-band-plain-mean" in codes(fit)) == warned


def test_a_model_with_no_life_table_weighs_by_its_own_survivors():
    rates = np.exp(-4.5 + 0.1 * (AGES - 65))
    lived = np.exp(rates - rates.cumsum()) * -np.expm1(-rates) / rates
    table = banded([50, 65, 80], lived, values=rates).rename(columns={"cases": "events", "total": "exposure"})
    move = {"from": "alive", "to": "dead", "file": table, "formula": "age"}
    study = {"kind": "multistate", "ages": [50, 110], "states": ["alive", "dead"], "transitions": {"death": move}}
    found = bd.run(study, method="mle").parameters["frequentist"]
    assert found.tolist() == pytest.approx([-4.5 - 6.5, 0.1], rel=1e-3)


@pytest.mark.parametrize("section", [{}, {"formula": "age"}])
def test_ages_in_steps_are_the_first_years_of_bands(section):
    table = banded(list(range(60, 90, 5)))

    def outcomes(ages):
        prevalence = {"file": table.assign(age=ages), **section}
        return bd.run({"kind": "sullivan", "life_table": LIFE, "prevalence": prevalence}, method="mle").outcomes

    pd.testing.assert_frame_equal(outcomes(range(60, 90, 5)), outcomes(table["age"]))


def as_read(ages, **labels):
    """The last age of each row."""
    frame = pd.DataFrame({"age": ages, "cases": 20, "total": 100, **labels})
    return read_proportions(AgedSource(file=frame), "prevalence").frame["age_end"].tolist()


def test_uneven_steps_are_bands_too():
    assert as_read([15, 16, 18, 20, 25, 45, 65]) == [15, 17, 19, 24, 44, 64, np.inf]
    assert as_read(["16-19", 20, 30, 40, 50]) == [19, 29, 39, 49, 59]
    assert as_read(["70-74", "75-79", "80-84", 85]) == [74, 79, 84, np.inf]
    assert as_read([81, 82, 84, 85, 90]) == [81, 82, 84, 85, 90]


def test_each_year_may_have_bands_of_its_own():
    early, ends = [16, 25, 35, 45, 55, 65], [24, 34, 44, 54, 64, np.inf]
    for later in [*early, 75], list(range(16, 80)):
        assert as_read(early + later, year=[2001] * 6 + [2011] * len(later))[:6] == ends


def test_sullivans_last_band_is_open_if_the_study_runs_past_it():
    table = banded([20, 30, 40, 50, 60])
    study = {"kind": "sullivan", "life_table": LIFE, "prevalence": table.assign(age=range(20, 70, 10))}
    truth = LIVED[AGES >= 20] @ SHARE[AGES >= 20] / ALIVE[20 - 15]
    assert value(bd.run(study, method="mle").outcomes, outcome="disabled_years") == pytest.approx(truth, rel=1e-3)


def test_the_default_polynomial_has_no_more_terms_than_there_are_bands():
    table = banded([20, 35, 50, 65])[:3]
    study = {"kind": "working_age", "life_table": LIFE, "prevalence": table, "recovery": table}
    assert "The formula for prevalence is age + I(age**2)." in bd.run(study, method="mle").conventions


def test_band_starts_false_keeps_single_ages():
    table = pd.DataFrame({"age": AGES, "cases": 1000 * SHARE, "total": 1000})[::5]
    assert line(table, band_starts=False) == LINE
    assert "ages-read-as-bands" in codes(bd.fit_prevalence(table, "age", method="mle"), "note")


@pytest.mark.parametrize(
    ("ages", "reason"),
    [([62, 67, 72, 77], "middles"), ([54, 59, 64, 69], "last years"), ([50, 55, 65, 70, 75], "may be missing")],
)
def test_ages_that_may_not_be_starts_are_warned_of(ages, reason):
    fit = bd.fit_prevalence(pd.DataFrame({"age": ages, "cases": 20, "total": 100}), "1", method="mle")
    (finding,) = found(fit, "age-bands-unclear")
    assert reason in finding.cause


def test_a_last_age_that_holds_all_the_old_is_warned_of():
    table = pd.DataFrame({"age": range(70, 81), "cases": 10, "total": [50] * 10 + [400]})
    (finding,) = found(bd.fit_prevalence(table, "1", method="mle"), "last-age-top-coded")
    assert 'recode = { age = { 80 = "80+" } }' in finding.mend
    for mended in {"table": table, "recode": {"age": {"80": "80+"}}}, {"table": table.assign(total=50)}:
        assert "last-age-top-coded" not in codes(bd.fit_prevalence(formula="1", method="mle", **mended))


def test_a_curve_that_is_followed_far_below_its_data_is_warned_of():
    study = {"kind": "sullivan", "life_table": LIFE, "prevalence": {"file": banded([50, 60, 70, 85]), "formula": "age"}}
    assert "begins at age 50" in bd.check(study | {"ages": [20, 110]})
    assert "begins at age 50" not in bd.check(study | {"ages": [45, 110]})


def dying(**move):
    transitions = {"death": {"from": "alive", "to": "dead", **move}}
    study = {"kind": "multistate", "ages": [70, 90], "states": ["alive", "dead"], "transitions": transitions}
    return bd.run(study | {"start": "alive"}, method="mle")


def gompertz(start, end):
    """The hazard between two exact ages."""
    return 0.1 * (np.exp(0.1 * (end - 65)) - np.exp(0.1 * (start - 65)))


@pytest.mark.parametrize("form", ["known", "fitted"])
def test_a_rate_at_an_age_reached_runs_from_half_a_year_before(form):
    ages = np.arange(60, 100)
    rates = pd.DataFrame({"age": ages, "rate": gompertz(ages - 0.5, ages + 0.5)})
    counts = pd.DataFrame({"age": ages, "events": 1e4 * rates["rate"], "exposure": 1e4})
    result = dying(age_basis="reached", **({"file": rates} if form == "known" else {"file": counts, "formula": "age"}))
    assert -np.log1p(-value(result.outcomes, outcome="risk_dead")) == pytest.approx(gompertz(70, 90), rel=2e-3)


def test_a_qx_in_bands_of_duration_under_a_year_may_be_monthly():
    def warned(durations):
        table = pd.DataFrame({"age": "70-90", "duration": durations, "qx": 0.05})
        return "probability-over-short-duration" in codes(dying(file=table))

    assert warned([0, 1 / 12, 2 / 12])
    assert not warned([0, 1, 2])


def test_a_transitions_qx_is_a_probability():
    table = LIFE[(AGES >= 70) & (AGES < 90)]
    assert value(dying(file=table).outcomes, outcome="risk_dead") == pytest.approx(1 - (1 - table["qx"]).prod())
    assert "rate-named-like-probability" in codes(dying(file=table, columns={"rate": "qx"}))
    with pytest.raises(bd.InputError, match=r"row \d+.*exceeds 1"):
        dying(file=table.assign(qx=1000 * table["qx"]))

"""Lack of fit, overdispersion, and years that leave a default formula's line."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayesdis as bd
from bayesdis.estimation.regression.model import Regression
from bayesdis.estimation.regression.yearly import Departed, Line
from bayesdis.estimation.terms.families import BINOMIAL
from bayesdis.inference.distributions import Distribution
from tests.findings import codes
from tests.findings import found as findings
from validation import severity

AGES = np.arange(20, 90)
YEARS = pd.DataFrame([(age, year) for year in range(2010, 2024) for age in range(20, 65, 3)], columns=["age", "year"])


def counted(rows, logits, total, random, variance=1.0):
    share = expit(np.asarray(logits))
    if variance > 1:
        size = (total - variance) / (variance - 1)
        share = random.beta(share * size, (1 - share) * size)
    cases = random.binomial(total, share)
    return rows.assign(age_end=1.0 * rows["age"], cases=cases, total=total, _file="survey.csv", _row=2)


def twin(table, formula="age", model=Regression, **options):
    return model.of(BINOMIAL, table, formula, **options).twin(np.random.default_rng(0))


def test_a_stiff_formula_is_not_called_overdispersion():
    logits = -1.5 + 0.045 * (AGES - 65) + 0.00075 * np.maximum(AGES - 65, 0) ** 2
    table = counted(pd.DataFrame({"age": AGES}), logits, 30_000, np.random.default_rng(0))
    fit = bd.fit_prevalence(table[["age", "cases", "total"]], "age", method="mle")
    (warning,) = findings(fit)
    assert warning.code == "lack-of-fit" and "bs(age" in warning.mend
    assert fit._estimate.twin.likelihood == "binomial"
    assert fit._model.sizes == pytest.approx(30_000 / fit.diagnostics["pearson"])
    assert twin(table, "bs(age, df=6)").details["runs"] == []


def test_scatter_with_no_pattern_is_seldom_called_lack_of_fit():
    random, rows = np.random.default_rng(1), pd.DataFrame({"age": AGES})
    found = [twin(counted(rows, -4 + 0.05 * AGES, 2000, random, variance=5)).details for _ in range(40)]
    assert all(details["overdispersed"] or details["runs"] for details in found)
    assert sum(bool(details["runs"]) for details in found) <= 2


def test_a_slope_that_differs_by_sex_is_named():
    rows = pd.DataFrame({"age": AGES}).merge(pd.DataFrame({"sex": ["male", "female"]}), how="cross")
    logits = -1.5 + np.where(rows["sex"] == "male", 0.04, 0.06) * (rows["age"] - 55)
    (warning,) = twin(counted(rows, logits, 300, np.random.default_rng(2)), "age + sex").details["lack_of_fit"]
    assert "age:sex" in warning.mend


def straying(rows, squares, total=10_000):
    """A table about a line, whose Pearson's χ² is exactly `squares`."""
    ages = np.arange(rows) * 10 + 20
    share = expit(-2 + 0.02 * ages)
    spread = np.sqrt(total * share * (1 - share))
    stray = np.linalg.qr(spread[:, None] * np.vander(ages, 2), mode="complete")[0][:, 2]  # No line can follow it.
    table = counted(pd.DataFrame({"age": ages}), 0 * ages, total, np.random.default_rng(0))
    return table.assign(cases=total * share + np.sqrt(squares) * stray * spread)


@pytest.mark.parametrize(
    ("rows", "squares", "likelihood"),
    [
        # The medians of χ² on 1, 3 and 6 degrees of freedom are 0.45, 2.37 and 5.35.
        (3, 0.4, "binomial"),
        (3, 0.5, "beta_binomial"),
        (5, 2.2, "binomial"),
        (5, 2.6, "beta_binomial"),
        (8, 5.1, "binomial"),
        (8, 5.6, "beta_binomial"),
    ],
)
def test_a_short_table_gets_a_dispersion_unless_its_scatter_is_below_the_median(rows, squares, likelihood):
    found = twin(straying(rows, squares))
    assert found.details["pearson"] == pytest.approx(squares / (rows - 2))
    assert found.likelihood == likelihood


@pytest.mark.parametrize("total", [1000, 1_000_000])
def test_the_price_of_doubt_does_not_grow_with_the_size_of_a_short_tables_rows(total):
    """The reference is a normal model of the same residuals, integrated on a grid."""
    added = 3 * np.exp(1.5 * (z := np.linspace(-6, 6, 601)))
    weights = np.exp(-(z**2) / 2 - 4 / (1 + added) / 2) * (1 + added) ** -1.5
    fit = bd.fit_prevalence(
        straying(5, 4.0, total)[["age", "cases", "total"]], "age", band_starts=False, method="laplace"
    )
    slope = fit.compare().set_index("parameter").loc["age"]
    assert slope["sd"] / slope["frequentist_se"] == pytest.approx(
        np.average(1 + added, weights=weights) ** 0.5, rel=0.07
    )


def test_a_short_table_keeps_the_users_prior_of_the_dispersion():
    own = Distribution(dist="HalfNormal", sigma=0.1)
    model = Regression.of(BINOMIAL, straying(5, 4.0), "age", priors={"dispersion": own})
    assert model.following(model.twin(np.random.default_rng(0))).priors()["dispersion"] == str(own)


def test_most_short_tables_with_a_threefold_variance_get_a_dispersion():
    random, short = np.random.default_rng(3), pd.DataFrame({"age": range(20, 100, 10)})
    found = [twin(counted(short, -4 + 0.05 * short["age"], 1000, random, variance=3)) for _ in range(40)]
    assert sum(one.likelihood == "beta_binomial" or bool(one.details["widening"]) for one in found) >= 36
    assert twin(counted(YEARS, -4 + 0.05 * YEARS["age"], 300, random)).likelihood == "binomial"
    assert twin(counted(short, -4 + 0.05 * short["age"], 1000, random, 3), dispersion=False).likelihood == "binomial"


def test_years_leave_a_default_line_only_in_the_posterior_and_when_their_totals_ask():
    straight = -4 + 0.05 * YEARS["age"] + 0.01 * (YEARS["year"] - 2010)
    table = counted(YEARS, straight + 0.1 * (YEARS["year"] - 2019).clip(0), 1000, np.random.default_rng(4))
    model = Line.of(BINOMIAL, table, "age + year")
    found = model.twin(np.random.default_rng(0))
    assert isinstance(model.following(found), Departed)
    assert "sd(departure)" in model.following(found).parameters
    assert found.estimate == pytest.approx(twin(table, "age + year").estimate)
    assert "years-off-line" in codes(found.details["lack_of_fit"])
    model = Line.of(BINOMIAL, table.assign(cases=1000 * expit(straight)), "age + year")
    assert not isinstance(model.following(model.twin(np.random.default_rng(0))), Departed)


def test_departures_have_the_covariance_of_a_walk_and_a_shock_in_uneven_years():
    rows = YEARS[YEARS["year"].isin([2010, 2011, 2015, 2021, 2023])]
    line = Line.of(BINOMIAL, counted(rows, -4 + 0.05 * rows["age"], 1000, np.random.default_rng(4)), "age + year")
    (term,) = Departed.from_line(line).pooling.terms
    to_years, since = term.to_user[-4:], np.array([1, 5, 11, 13])
    found = to_years * (np.array([0.05, 0.02]) ** 2 @ term.shapes) @ to_years.T
    assert found == pytest.approx(0.05**2 * np.minimum.outer(since, since) + 0.02**2 * (1 + np.eye(4)))


def test_a_users_line_in_year_is_kept_and_warned_of():
    logits = -4 + 0.05 * YEARS["age"] + 0.1 * (YEARS["year"] - 2019).clip(0)
    table = counted(YEARS, logits, 1000, np.random.default_rng(4))[["age", "year", "cases", "total"]]
    fit = bd.fit_prevalence(table, "age + year", band_starts=False, method="mle")
    assert any("C(year)" in warning.mend for warning in findings(fit, "lack-of-fit"))
    assert not isinstance(fit._model, Departed)


def test_a_schedule_that_no_relational_form_follows_is_warned_of():
    standard = pd.DataFrame({"age": AGES, "prevalence": expit(-4 + 0.05 * AGES)})

    def checked(hump):
        logits = -5 + 0.05 * AGES + hump * np.exp(-(((AGES - 45) / 6) ** 2))
        table = counted(pd.DataFrame({"age": AGES}), logits, 2000, np.random.default_rng(5))[["age", "cases", "total"]]
        return bd.check({"kind": "relational", "forms": ["brass", "ewbank"], "schedules": table, "standard": standard})

    assert "ewbank does not fit" in checked(0.5)
    assert "does not fit" not in checked(0)


def test_counts_that_the_severity_curves_cannot_follow_are_warned_of(monkeypatch):
    monkeypatch.setattr("bayesdis.estimation.severity.twin.BOOTSTRAP", 3)
    ages, random = np.arange(50, 90, 2), np.random.default_rng(6)
    mix = severity.true_mix(severity.PAPER["female"] | severity.ASSUMED, AGES, severity.GOMPERTZ, severity.START)
    life = pd.DataFrame({"age": severity.AGES, "qx": severity.GOMPERTZ})

    def warnings(wave):
        disabled = random.binomial(5000, (1 - mix[ages - 20, 0]) * (1 + wave * np.sin(ages / 3)))
        table = pd.DataFrame({"age": ages, "able": 5000 - disabled, "disabled": disabled})
        table = table.melt("age", var_name="level", value_name="count")
        keys = {"life_table": life, "levels": ["able", "disabled"], "band_starts": False, "method": "mle"}
        return codes(bd.fit_severity(table, **keys))

    assert "lack-of-fit" in warnings(0.2)
    assert "lack-of-fit" not in warnings(0)

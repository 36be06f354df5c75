"""Lack of fit, overdispersion, and years that leave a default formula's line."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, ndtr

import bayesdis as bd
from bayesdis.estimation.regression.model import Regression
from bayesdis.estimation.regression.yearly import Departed, Line
from bayesdis.estimation.terms.families import BINOMIAL, DISPERSION_PRIOR, Scatter, automatic_prior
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
    assert warning.code == "lack-of-fit" and "s(age)" in warning.mend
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


def test_the_dispersions_prior_has_no_step_from_a_close_fit_to_a_clear_misfit():
    found = [twin(straying(8, root**2)) for root in np.arange(1, 6, 0.1)]
    widths = np.log1p([fit.details["added_variance"] for fit in found]) / 2
    assert (found[0].likelihood, found[-1].likelihood) == ("binomial", "beta_binomial")
    assert widths[0] == 0 and np.diff(widths).min() >= 0 and np.diff(widths).max() < 0.05


def test_one_event_in_a_sparse_cell_swamps_pearsons_ratio_but_not_the_prior():
    rows = pd.DataFrame({"age": AGES})
    table = counted(rows, -9 + 0.08 * AGES, np.where(AGES < 30, 2, 3000), np.random.default_rng(0))
    stray = table.assign(cases=table["cases"] + (AGES == 20))
    assert twin(stray).details["pearson"] > 5 * twin(table).details["pearson"]
    assert twin(stray).details["added_variance"] == pytest.approx(twin(table).details["added_variance"], abs=0.05)


@pytest.mark.parametrize("rows", [5, 8])
@pytest.mark.parametrize(("variance", "least", "most"), [(1, 0.95, 0.98), (3, 0.935, 0.96), (1000, 0.935, 0.96)])
def test_in_a_normal_model_the_rule_covers_a_short_table_whatever_its_variance(rows, variance, least, most):
    freedom, log_added, covered = rows - 2, np.linspace(-12, 16, 281), []
    for squares in variance * stats.chi2.ppf((np.arange(60) + 0.5) / 60, freedom):
        scatter = Scatter.of(lambda _: 0.0, np.full(rows, squares / rows), np.full(rows, 2.0), freedom)
        prior = automatic_prior(DISPERSION_PRIOR, "auto", scatter.added + 1e-9, 1000)
        ratio = 1 + np.exp(log_added)
        weights = stats.norm.pdf((log_added - np.log(1000)) / 2, prior.mu, prior.sigma)
        weights *= ratio ** (-freedom / 2) * np.exp(-squares / ratio / 2)
        limits = np.geomspace(1.9, 2000, 400)
        reach = np.interp(0.975, ndtr(limits[:, None] / np.sqrt(ratio)) @ weights / weights.sum(), limits)
        covered.append(2 * ndtr(reach / np.sqrt(variance)) - 1)
    assert least < np.mean(covered) < most


@pytest.mark.parametrize("total", [1000, 1_000_000])
def test_the_price_of_doubt_does_not_grow_with_the_size_of_a_short_tables_rows(total):
    """The reference is a normal model of the same residuals, integrated on a grid."""
    excess = 4 / 3 * (1 + 3 / 3**0.5) - 1.2
    added = excess**2 / (excess + 1) * np.exp(1.5 * (z := np.linspace(-6, 6, 601)))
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


def test_a_dispersion_is_fitted_unless_it_is_turned_off_or_could_add_nothing():
    table = straying(5, 4.0)
    assert twin(table).likelihood == "beta_binomial"
    assert twin(table, dispersion=False).likelihood == "binomial"
    assert twin(table, "C(age)").likelihood == "binomial"
    assert twin(counted(YEARS, -4 + 0.05 * YEARS["age"], 300, np.random.default_rng(3))).likelihood == "binomial"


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

"""The twin is R's survey. The figures are those that figures.R prints with its version 4.1."""

import numpy as np
import pytest
from scipy import stats

import bayesdis as bd
from tests.surveys import BANDED, DESIGN, PEOPLE, gap, run, women
from validation.surveys import with_fay_weights

WOMEN, GAP = 15.709421992, 1.887513693
REPLICATED = with_fay_weights(BANDED).drop(columns=["stratum", "psu"])
FAY = {"replicates": "rw*", "method": "fay", "rho": 0.3}
EMPTIED = (PEOPLE["stratum"] <= 3) & (PEOPLE["psu"] == 2)
WHOLE, PART = [-2.88541112498, 0.03511948035, 0.04003801001], [-3.04975123795, 0.03671826247, 0.03455274126]


def replicates(**keys):
    return REPLICATED, {"replicates": "rw*", **keys}


DESIGNS = {
    "strata and clusters": (BANDED, DESIGN, 1.009803238, 0.852919245, 15),
    "strata": (BANDED, {"stratum": "stratum"}, 0.571005044, 0.803469762, 5056),
    "clusters": (BANDED.eval("psu = 2 * stratum + psu"), {"cluster": "psu"}, 0.862243998, 0.759655612, 29),
    "weights": (BANDED, {}, 0.571285792, 0.803086294, 5070),
    "brr": (*replicates(method="brr"), 0.703670791, 0.611995687, 15),
    "fay": (REPLICATED, FAY, 1.005243987, 0.874279553, 15),
    "jk1": (*replicates(method="jk1"), 2.72530525, 2.37024911, 15),
    "jk2": (*replicates(method="jk2"), 2.81468316, 2.44798275, 15),
    "sdr": (*replicates(method="sdr"), 1.40734158, 1.22399137, 15),
    "bootstrap": (*replicates(method="bootstrap"), 0.726748068, 0.632066428, 15),
    "factors": (*replicates(factors=[n / 100 for n in range(1, 17)]), 0.852491447, 0.658559854, 15),
    "one factor, and df": (*replicates(factors=0.25, df=40), 1.40734158, 1.22399137, 40),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_an_expectancy_and_a_difference(name):
    rows, design, own_se, gap_se, freedom = DESIGNS[name]
    result = run(rows, design=design)
    assert result.models["design_df"].tolist() == [freedom] * 2
    for row, estimate, se in (women(result), WOMEN, own_se), (gap(result), GAP, gap_se):
        assert [row["frequentist"], row["frequentist_se"]] == pytest.approx([estimate, se], rel=1e-7)
        limits = stats.t(freedom, estimate, se).interval(0.95)
        assert [row["frequentist_lower"], row["frequentist_upper"]] == pytest.approx(limits, rel=1e-7)


CURVES = {
    "strata and clusters": (PEOPLE, {"design": DESIGN}, WHOLE, [0.20480990949, 0.00202712197, 0.08484888365], 15),
    "fay": (with_fay_weights(PEOPLE), {"design": FAY}, WHOLE, [0.20533106179, 0.00202149029, 0.08656608436], 15),
    "a domain that empties clusters": (
        PEOPLE.assign(left=EMPTIED * 1),
        {"design": DESIGN, "where": {"left": 0}},
        PART,
        [0.19461298697, 0.00230419364, 0.08556213217],
        12,
    ),
    "missing answers that empty clusters": (
        PEOPLE.assign(cases=PEOPLE["cases"].mask(EMPTIED, 9)),
        {"design": DESIGN, "omit": {"cases": 9}},
        PART,
        [0.19461298697, 0.00230419364, 0.08556213217],
        12,
    ),
    "lonely strata, adjusted": (
        PEOPLE[~EMPTIED],
        {"design": DESIGN | {"lonely": "adjust"}},
        PART,
        [0.19461298697, 0.00230419364, 0.08556213217],
        12,
    ),
    "lonely strata, certain": (
        PEOPLE[~EMPTIED],
        {"design": DESIGN | {"lonely": "certainty"}},
        PART,
        [0.16990095044, 0.00196835238, 0.07488165939],
        12,
    ),
}


@pytest.mark.parametrize("name", CURVES)
def test_a_regression(name):
    rows, section, coefficients, errors, freedom = CURVES[name]
    rows = rows.assign(female=(rows["sex"] == "female") * 1.0)
    fit = bd.fit_prevalence(rows, "age + female", method="mle", **section)
    found = fit.compare()
    assert found["frequentist"].tolist() == pytest.approx(coefficients, rel=1e-6)
    assert found["frequentist_se"].tolist() == pytest.approx(errors, rel=1e-6)
    assert fit.diagnostics["design_df"] == freedom
    reach = (found["frequentist_upper"] - found["frequentist"]) / found["frequentist_se"]
    assert np.allclose(reach, stats.t(freedom).ppf(0.975))

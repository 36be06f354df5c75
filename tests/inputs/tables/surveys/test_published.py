"""Shares with a standard error, with limits, or with no sample size at all."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import bayesdis as bd
from bayesdis.inputs.tables.counts import read_proportions
from bayesdis.studies.core.loading import validate
from bayesdis.studies.sullivan.settings import BandsOrCurve
from tests.findings import codes, found
from tests.surveys import run, women

SHARES = pd.DataFrame({"age": ["20-49", "50-64", "65-84"], "prevalence": [0.1, 0.2, 0.5]})
BY_SEX = pd.concat([SHARES.assign(sex="male"), SHARES.assign(sex="female")])
Z = norm.ppf(0.975)


def read(rows, **section):
    return read_proportions(validate(BandsOrCurve, {"file": rows, **section}, "prevalence"), "prevalence")


def test_a_standard_error_stands_for_a_size():
    table = read(SHARES.assign(se=[0.03, 0.02, 0.05]))
    assert table.frame[["cases", "total"]].to_numpy() == pytest.approx(np.array([[10, 100], [80, 400], [50, 100]]))
    assert "published-bands-independent" in codes(table.notes)


@pytest.mark.parametrize(
    ("p", "lower", "upper", "total"),
    [
        (0.2, 0.2 - 0.02 * Z, 0.2 + 0.02 * Z, 400),
        (0.1, 0, 0.1 + 0.1 * Z, 9),
        (0.9, 0.9 - 0.1 * Z, 1, 9),
        (0, 0, Z**2 / (50 + Z**2), 50),  # Wilson's limit, for none of 50
        (1, 50 / (50 + Z**2), 1, 50),
    ],
)
def test_limits_stand_for_a_size(p, lower, upper, total):
    assert read(SHARES.assign(prevalence=p, lower=lower, upper=upper)).frame["total"][0] == pytest.approx(total)


def test_the_level_of_the_limits_is_heeded():
    reach = 0.02 * norm.ppf(0.95)
    rows = SHARES.assign(prevalence=0.2, lower=0.2 - reach, upper=0.2 + reach)
    assert read(rows, confidence=0.9).frame["total"][0] == pytest.approx(400)


def test_beside_a_total_they_are_read_only_if_named():
    rows = SHARES.assign(total=1000, se=0.05)
    assert read(rows).frame["total"][2] == 1000
    assert read(rows, columns={"se": "se"}).frame["total"][2] == pytest.approx(100)


REFUSED = {
    "with se = 0 gives no sample size": (SHARES.assign(se=[0.01, 0, 0.01]), {}),
    "do not hold the prevalence": (SHARES.assign(lower=0.15, upper=0.6), {}),
    "too large for a share": (SHARES.assign(se=1.5), {}),
    "A limit needs its partner": (SHARES.assign(lower=0.01), {}),
    "effective sizes are not such numbers": (BY_SEX.assign(se=0.02), {}),
    "total = 500.*uncertain = false": (SHARES, {}),
    "`confidence` has no effect": (SHARES.assign(total=9), {"confidence": 0.9}),
    "`total` is given beside the column": (SHARES.assign(total=9), {"total": 9}),
    "their units may differ": (
        SHARES.assign(prevalence=20, se=0.4),
        {"columns": {"prevalence": {"column": "prevalence", "scale": 0.01}}},
    ),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_gives_no_size_is_refused(words):
    rows, section = REFUSED[words]
    with pytest.raises(bd.InputError, match=words):
        read(rows, **section)


def test_rows_of_effective_sizes_are_never_added_over_ages():
    with pytest.raises(bd.InputError):
        run(pd.concat([BY_SEX, BY_SEX.assign(prevalence=0.3)]).assign(se=0.02))


def test_one_total_serves_every_row_and_an_exact_table_says_so():
    counted = women(run(BY_SEX.assign(total=500)))
    stated = women(run(BY_SEX, total=500))
    assert stated[["frequentist", "frequentist_se"]].tolist() == counted[["frequentist", "frequentist_se"]].tolist()
    exact = run(BY_SEX, uncertain=False)
    assert women(exact)[["frequentist", "frequentist_se"]].tolist() == pytest.approx([counted["frequentist"], 0])
    assert "shares-taken-as-exact" in codes(exact)


@pytest.mark.parametrize(
    ("columns", "code", "named"),
    [
        ({"se": "RSE"}, "se-named-otherwise", "RSE"),
        ({"lower": "Lower 90 limit", "upper": "Upper"}, "limits-named-other-level", "confidence = 0.90"),
    ],
)
def test_a_heading_that_contradicts_its_reading_is_warned_of(columns, code, named):
    table = pd.DataFrame({"age": [60, 61], "prevalence": 0.2, "RSE": 0.05, "Lower 90 limit": 0.15, "Upper": 0.25})
    (finding,) = found(bd.fit_prevalence(table, "1", method="mle", columns=columns), code)
    assert named in str(finding)

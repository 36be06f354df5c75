"""Weighted counts and replicate weights are held against what they show of their own precision."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import hadamard

import bayesdis as bd
from bayesdis.inputs.tables.levels import read_levels
from bayesdis.studies.core.loading import validate
from bayesdis.studies.sullivan.settings import BandsOrCurve
from tests.findings import codes, found
from tests.inputs.cleaning.test_statements import ILL, shares
from tests.inputs.reading import save

P = ILL["cases"] / 1000
SE = np.sqrt(P * (1 - P) / 1000)
WEIGHTED = ILL.assign(cases=150 * ILL["cases"], total=150_000)
SPARE = {
    "base": {"Unweighted base": 1000},
    "se": {"SE": SE},
    "se in per cent": {"Percent": 100 * P, "Standard error": (100 * SE).round(2)},
    "limits": {"Lower 95% CI": (100 * (P - 1.96 * SE)).round(1), "Upper 95% CI": (100 * (P + 1.96 * SE)).round(1)},
    "n": {"n": 1000},
    "one cell": {
        "95% CI": [f"{100 * (p - 1.96 * e):.1f}-{100 * (p + 1.96 * e):.1f}" for p, e in zip(P, SE, strict=True)]
    },
    "relative": {"RSE": (100 * SE / P).round(1)},
}


@pytest.mark.parametrize("spare", SPARE)
def test_spare_figures_tell_weighted_counts_from_a_sample(spare):
    assert codes(shares(WEIGHTED.assign(**SPARE[spare])).notes) == {"counts-look-weighted"}
    assert not codes(shares(ILL.assign(**SPARE[spare])).notes)
    assert not codes(shares(WEIGHTED.assign(**SPARE[spare]), design_effect=150).notes)


@pytest.mark.parametrize(
    ("name", "factor", "warns"),
    [("survey.csv", 300, True), ("table.csv", 300, False), ("table.csv", 5600, True), ("census.csv", 5600, False)],
)
def test_no_survey_asks_millions(tmp_path, name, factor, warns):
    rows = ILL.assign(cases=factor * ILL["cases"], total=factor * 1000)
    assert bool(codes(shares(save(tmp_path, rows.to_csv(index=False), name)).notes)) == warns


def test_sample_gives_the_size_and_the_weighted_counts_the_share():
    for table in (shares(WEIGHTED.assign(n=1000), columns={"sample": "n"}), shares(WEIGHTED.assign(sample=1000))):
        assert table.frame[["cases", "total"]].to_numpy() == pytest.approx(ILL[["cases", "total"]].to_numpy())
        assert not codes(table.notes)


def test_a_share_needs_no_base_but_its_sample():
    rows = ILL.assign(prevalence=P, sample=1000).drop(columns=["cases", "total"])
    assert shares(rows).frame["cases"].tolist() == pytest.approx(ILL["cases"].tolist())


def test_a_footnote_or_a_design_effect_speaks_of_a_survey(tmp_path):
    noted = save(tmp_path, WEIGHTED.to_csv(index=False) + "\nNote: figures are weighted.\n")
    assert codes(shares(noted).notes) == codes(shares(ILL.assign(deff=2.5)).notes) == {"counts-look-weighted"}


def test_sexes_that_are_added_keep_their_weights_and_the_variance_of_a_stratified_sample():
    rows = pd.DataFrame({"age": "60+", "sex": ["male", "female"], "cases": [1e3, 9e3], "total": [1e4, 3e4], "n": 200})
    both = shares(rows, columns={"sample": "n"}).frame[["cases", "total"]].sum()
    assert both["cases"] / both["total"] == pytest.approx(0.25)
    assert 1 / both["total"] == pytest.approx(0.25**2 / 200 + 0.75**2 / 200)


def test_levels_share_the_sample_of_their_band():
    rows = pd.DataFrame({"age": "60+", "level": ["able", "ill"], "count": [3e4, 1e4], "n": 200})
    section = validate(BandsOrCurve, {"file": rows, "columns": {"sample": "n"}}, "prevalence")
    assert read_levels(section, ["able", "ill"], []).frame["count"].tolist() == pytest.approx([150, 50])


def test_a_margin_of_error_gives_the_effective_size():
    rows = WEIGHTED.assign(moe=(1.6449 * SE * 150_000).map("±{:.0f}".format))
    assert codes(shares(rows).notes) == {"counts-look-weighted"}
    frame = shares(rows, columns={"margin": "moe"}, confidence=0.9).frame
    assert frame["total"].to_numpy() == pytest.approx(1000, rel=1e-3)
    with pytest.raises(bd.InputError, match="`margin` needs its level"):
        shares(rows, columns={"margin": "moe"})


RNG = np.random.default_rng(5)
STRATUM = RNG.integers(7, size=400)
HALF = RNG.choice([-1, 1], size=400)
PEOPLE = pd.DataFrame({"age": "60+", "cases": RNG.integers(2, size=400), "weight": RNG.uniform(50, 400, 400)})
SIGNS = hadamard(8)[1:][STRATUM] * HALF[:, None]
BOOTSTRAP = RNG.choice([-1, 1], size=(7, 50, 25))[STRATUM] * HALF[:, None, None]


def replicated(ratios, **design):
    weights = pd.DataFrame(ratios * PEOPLE[["weight"]].to_numpy()).round(2).add_prefix("rw")
    return shares(PEOPLE.join(weights), design={"replicates": "rw*", **design})


@pytest.mark.parametrize(
    ("ratios", "right", "wrong", "advice"),
    [
        (1 + 0.5 * SIGNS, {"method": "fay", "rho": 0.5}, {"method": "brr"}, "rho = 0.5"),
        (1 + 0.3 * SIGNS, {"method": "fay", "rho": 0.7}, {"method": "fay", "rho": 0.3}, "rho = 0.7"),
        (1 + SIGNS, {"method": "brr"}, {"method": "sdr"}, '"brr"'),
        (1 + BOOTSTRAP.mean(axis=2), {"factors": 25 / 49}, {"method": "bootstrap"}, "factors = 0.5"),
    ],
)
def test_replicate_weights_show_their_method(ratios, right, wrong, advice):
    assert not found(replicated(ratios, **right).notes, "replicates-contradict-method")
    (finding,) = found(replicated(ratios, **wrong).notes, "replicates-contradict-method")
    assert advice in finding.mend


def test_many_replicates_of_few_clusters_have_the_clusters_degrees_of_freedom():
    assert replicated(1 + BOOTSTRAP[:, :, 0], method="bootstrap").freedom == 14 - 7


def test_a_flag_that_a_pattern_catches_is_no_replicate():
    flagged = np.column_stack([1 / PEOPLE["weight"], 1 + SIGNS])
    assert replicated(flagged, method="brr").sample.factors.tolist() == [1 / 8] * 8

"""What a design refuses, and what it warns of."""

import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from bayesdis.inputs.tables.counts import read_proportions
from bayesdis.studies.core.loading import validate
from bayesdis.studies.sullivan.settings import BandsOrCurve
from tests.findings import codes, found
from tests.surveys import BANDED, DESIGN
from validation.surveys import with_fay_weights

FEW = BANDED.iloc[::5].reset_index(drop=True)
REPLICATED = with_fay_weights(FEW).drop(columns=["stratum", "psu"])
WEIGHTS = [name for name in REPLICATED if name.startswith("rw")]
BRR = {"replicates": "rw*", "method": "brr"}
COUNTS = pd.DataFrame({"age": ["20-49", "50-84"], "cases": [5, 9], "total": 40, "psu": [1, 2]})


def read(rows, **section):
    return read_proportions(validate(BandsOrCurve, {"file": rows, **section}, "prevalence"), "prevalence")


def warnings(rows, **section):
    return codes(read(rows, **section).notes)


def cause(code, rows, **section):
    (finding,) = found(read(rows, **section).notes, code)
    return finding.cause


def blank(rows, column, row=7):
    return rows.assign(**{column: rows[column].mask(rows.index == row)})


REFUSED = {
    r"stratum 3 has only one cluster.*lonely = ": (FEW.query("stratum != 3 or psu == 1"), {"design": DESIGN}),
    r"row \d+: psu, the design's cluster, is blank": (blank(FEW, "psu"), {"design": DESIGN}),
    r"row \d+: stratum, the design's stratum, is blank": (blank(FEW, "stratum"), {"design": DESIGN}),
    r"row \d+: rw3": (blank(REPLICATED, "rw3"), {"design": BRR}),
    "no column 'psus', which design.cluster names.*psu": (FEW, {"design": {"cluster": "psus"}}),
    r"'wt\*' matches no column": (REPLICATED, {"design": BRR | {"replicates": "wt*"}}),
    "lists 'rw1' twice": (REPLICATED, {"design": BRR | {"replicates": ["rw1", "rw2", "rw1"]}}),
    "3 numbers, for 16 replicate": (REPLICATED, {"design": {"replicates": "rw*", "factors": [1, 1, 1]}}),
    "not multipliers": (REPLICATED.assign(**REPLICATED[WEIGHTS].div(FEW["weight"], axis=0)), {"design": BRR}),
    "not versions of the full weight": (REPLICATED.drop(columns="weight"), {"design": BRR}),
    "no degrees of freedom": (FEW, {"design": DESIGN, "where": {"psu": 1}}),
    "`design` needs a row per person": (COUNTS, {"design": {"cluster": "psu"}}),
    "cannot go with `design_effect`": (FEW, {"design": DESIGN, "design_effect": 2}),
    "cannot go with `dispersion`": (FEW, {"design": DESIGN, "formula": "age", "dispersion": True}),
    "`design` cannot go with `total`": (FEW, {"design": DESIGN, "total": 100}),
    "`replicates` cannot go with `cluster`": (FEW, {"design": BRR | {"cluster": "psu"}}),
    "needs either `method`": (FEW, {"design": {"replicates": "rw*"}}),
    "and not both": (FEW, {"design": BRR | {"factors": 1}}),
    "needs `rho`": (FEW, {"design": BRR | {"method": "fay"}}),
    "`method` has no effect without `replicates`": (FEW, {"design": {"method": "jk1"}}),
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_faulty_design_is_refused_with_its_cause(words):
    rows, section = REFUSED[words]
    with pytest.raises(bd.InputError, match=words):
        read(rows, **section)


def test_a_row_that_is_left_out_may_have_no_design():
    rows = blank(blank(FEW, "psu"), "cases")
    sample = read(rows, design=DESIGN, omit={"cases": ""}).sample
    assert sample.clusters.tolist() == [2] * 15


def test_a_pattern_passes_over_the_full_weight_and_follows_its_scale():
    rows = REPLICATED.rename(columns=lambda name: name.replace("rw", "PWGTP").replace("weight", "PWGTP"))
    columns = {"weight": {"column": "PWGTP", "scale": 0.01}}
    scaled = read(rows, columns=columns, design=BRR | {"replicates": "pwgtp*"})
    plain = read(REPLICATED, design=BRR)
    bands = np.arange(13)
    assert np.allclose(*(table.sample.share_deviations(bands).toarray() for table in (scaled, plain)))


def test_few_degrees_of_freedom_are_warned_of():
    assert "7 degrees" in cause("design-few-degrees", FEW.query("stratum < 8"), design=DESIGN)
    assert not warnings(FEW.query("stratum < 9"), design=DESIGN)


def test_a_replicate_with_nobody_in_a_band_leaves_it_at_the_full_estimate():
    rows = REPLICATED.assign(rw2=REPLICATED["rw2"] * (REPLICATED["age"] != "20-24"))
    table = read(rows, design=BRR)
    assert "1 band" in cause("replicate-empty-in-band", rows, design=BRR)
    band = table.frame.query("age == 20")["_band"].unique()
    assert (table.sample.share_deviations(band).toarray().ravel() == 0).tolist() == [n == 1 for n in range(16)]


@pytest.mark.parametrize(
    "rows",
    [FEW, FEW.rename(columns={"stratum": "SDMVSTRA", "psu": "SDMVPSU"}), FEW.drop(columns="psu"), REPLICATED],
    ids=["plain", "nhanes", "strata", "replicates"],
)
def test_columns_like_a_design_are_warned_of_until_the_study_speaks_of_them(rows):
    assert "design-not-named" in warnings(rows)
    assert not warnings(rows, design=False) and not warnings(rows, design_effect=2)


def test_other_columns_are_not_taken_for_a_design():
    names = ["strategy", "administration", "capsule", "weight1", "weight2", "stratified_by"]
    rows = FEW.drop(columns=["stratum", "psu", "weight"]).assign(**dict.fromkeys(names, 1))
    assert "design-not-named" not in warnings(rows)


def test_a_sampling_weight_that_is_not_used_is_warned_of():
    rows = FEW.rename(columns={"weight": "WTMEC2YR"})
    assert "WTMEC2YR" in cause("weight-not-used", rows, design=DESIGN)
    assert not any(warnings(rows, design=DESIGN, columns={"weight": name}) for name in ("WTMEC2YR", False))
    assert not warnings(FEW.rename(columns={"weight": "birth_weight"}), design=DESIGN)


def test_people_who_repeat_under_another_name_are_warned_of():
    once = FEW.drop(columns=["stratum", "psu"]).assign(person_id=range(len(FEW)))
    rows = pd.concat([once.assign(wave=1), once.assign(wave=2)])
    said = cause("person-id-not-named", rows)
    assert all(fact in said for fact in ("2,030", "1,015", "person_id"))
    assert not warnings(rows, where={"wave": 1}) and not warnings(rows, columns={"id": "person_id"})

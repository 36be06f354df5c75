"""Nobody is counted twice, and separate samples are not mistaken for totals."""

import numpy as np
import pandas as pd
import pytest

from bayesdis import InputError
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.counts import read_events
from bayesdis.inputs.tables.life_table import read_life_table
from tests.inputs.reading import CLEAN, noted, read, save


@pytest.fixture
def parts():
    levels = {"sex": ["male", "female"], "year": [2010, 2011], "area": ["North", "South", "West"], "age": [60, 61, 62]}
    table = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    rng = np.random.default_rng(3)
    return table.assign(cases=rng.integers(5, 50, len(table)), total=rng.integers(100, 900, len(table)))


def with_totals(table, **labels):
    for name, label in labels.items():
        keys = [key for key in table if key not in (name, "cases", "total")]
        table = pd.concat(
            [table, table.groupby(keys, as_index=False)[["cases", "total"]].sum().assign(**{name: label})]
        )
    return table


@pytest.mark.parametrize("use", [{}, {"labels": ["area"], "covariates": ["area"]}])
@pytest.mark.parametrize(
    "labels",
    [
        {"sex": "Both sexes"},
        {"age": "All ages"},
        {"age": "60-62"},
        {"age": "60+"},
        {"year": "Total"},
        {"area": "All areas"},
        {"area": "Utopia"},
        {"sex": "Persons", "area": "TOTAL", "age": "60 and over"},
        {"sex": "T", "area": "Utopia", "year": "All years", "age": "Total"},
    ],
)
def test_totals_beside_their_parts_are_left_out_in_any_column(parts, labels, use):
    table, clean = read(with_totals(parts, **labels), **use), read(parts, **use)
    pd.testing.assert_frame_equal(table.frame, clean.frame)
    assert noted(table, "totals-left-out")
    assert not noted(clean, "totals-left-out")


def test_a_total_without_parts_is_data(parts):
    table = with_totals(parts, sex="Both sexes")
    assert set(read(table, where={"sex": "total"}).frame["sex"]) == {"total"}
    early = table[(table["year"] == 2011) | (table["sex"] == "Both sexes")]
    assert read(early).frame["total"].sum() == parts["total"].sum()


def test_a_total_beside_only_some_of_its_parts_is_refused(parts):
    with pytest.raises(InputError, match=r"area 'Total' reads as a total.*where.*omit"):
        read(with_totals(parts, area="Total").query("area != 'West'"))
    with pytest.raises(InputError, match="sex 'total' reads as a total"):
        read(with_totals(parts, sex="Total").query("sex != 'male'"))


def test_a_stratum_that_is_fitted_alone_may_overlap_the_others(parts):
    assert "Utopia" in set(read(with_totals(parts, area="Utopia"), ["area"]).frame["area"])
    types = pd.concat([parts.assign(type=name) for name in ("All", "sight", "hearing")])
    assert len(read(types, ["type", "area"]).frame) == len(types)
    with pytest.raises(InputError, match=r"same total.*differ in type"):
        read(types.query("type != 'All'"), ["area"])


def test_a_category_that_only_begins_like_a_total_is_kept(parts):
    assert len(read(parts.replace({"West": "All Saints"})).frame) == len(parts)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("male,60-64,120,1500", "row 6: is a copy of row 2"),
        ("male,62,20,300", r"row 6: age 62 overlaps row 2 \(age 60-64\)"),
        ("male,60+,99,9999", r"age 60\+ overlaps row 2"),
    ],
)
def test_copies_and_overlaps_are_refused(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        read(save(tmp_path, CLEAN + line))


def test_separate_samples_are_kept_and_noted(tmp_path, parts):
    assert noted(read(save(tmp_path, CLEAN + "male,60-64,20,300")), "rows-share-labels", "2 rows")
    assert noted(read(parts.assign(total=1000)), "rows-share-labels", "area")
    spells = pd.DataFrame({"age": 60, "events": [0, 0, 1], "exposure": [1, 1, 0.5]})
    assert len(read_events(Source(file=spells), "deaths").frame) == 3


def test_a_life_table_with_an_age_twice_names_the_column_that_differs():
    table = pd.DataFrame({"variant": ["low", "high"], "age": 60, "qx": [0.01, 0.02]})
    with pytest.raises(InputError, match=r"row 2: age 60 overlaps row 1.*differ in variant"):
        read_life_table(Source(file=table))

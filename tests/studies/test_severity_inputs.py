import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from bayesdis.examples import copy_example
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.levels import by_band, read_levels
from validation.severity import AGES, GOMPERTZ

LEVELS = ["able", "mild", "severe"]
COUNTS = np.array([[90, 8, 2], [70, 20, 10], [40, 30, 30]])
CELLS = pd.DataFrame({"age": np.repeat(["60-69", "70-79", "80+"], 3), "level": LEVELS * 3, "count": COUNTS.ravel()})
LIFE_TABLE = pd.DataFrame({"age": AGES, "qx": GOMPERTZ})
STUDY = {"kind": "severity", "years": [2000, 2020], "levels": LEVELS, "prevalence": CELLS, "life_table": LIFE_TABLE}


def counts(table):
    return by_band(read_levels(Source(file=table), LEVELS, []).frame, LEVELS)[1]


def test_counts_shares_and_people_are_read_alike():
    people = CELLS.loc[CELLS.index.repeat(CELLS["count"]), ["age", "level"]]
    shares = CELLS.assign(prevalence=CELLS["count"] / 100, total=100).drop(columns="count")
    for table in (CELLS[::-1], people, people.assign(weight=7), shares, shares[shares["level"] != "able"]):
        np.testing.assert_allclose(counts(table), COUNTS)


def test_weights_give_the_shares_and_kishs_size():
    people = pd.DataFrame({"age": 70, "level": ["able", "able", "mild"], "weight": [1, 1, 2]})
    assert counts(people)[0] == pytest.approx([4 / 3, 4 / 3, 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"prevalence": CELLS.replace("mild", "milder")}, "row 2: level 'milder' is not in `levels`. Did you mean"),
        ({"levels": [*LEVELS, "worst"]}, "no row for worst"),
        ({"prevalence": CELLS.drop(index=3)}, "age 70-79 has no row for 'able'"),
        ({"prevalence": pd.concat([CELLS, CELLS[:1].assign(count=5)])}, "row 10: age 60-69 has level 'able' twice"),
        ({"prevalence": CELLS.replace("70-79", "65-79")}, "overlaps"),
        ({"prevalence": CELLS.rename(columns={"count": "n"})}, "no column 'count'"),
        ({"prevalence": CELLS.assign(total=120)}, "sum to 100, but its total is 120"),
        ({"prevalence": CELLS.assign(count=0)}, "every count of this stratum is zero"),
        ({"life_table": LIFE_TABLE[45:]}, "row 1: the band 60-69 lies outside the life table"),
        ({"life_table": LIFE_TABLE[:55]}, "row 4: the band 70-79 lies outside the life table"),
        ({"life_table": LIFE_TABLE[:65], "ages": [60, 100]}, "does not cover ages 85 to 99"),
        ({"severe_from": "able"}, "must name one of the levels mild, severe"),
        ({"assumptions": {"extra_mortality_above": "severe"}}, "must name one of the levels able, mild"),
        ({"assumptions": {"cost": {"sever": 1}}}, "names 'sever'"),
        ({"assumptions": {"cost": [0, 1, -1]}}, "assumptions.cost reaches -1"),
        ({"assumptions": {"start": [0.5, 0.2, 0.2]}}, "sum to 0.9"),
        ({"assumptions": {"start": [1, 0, 0]}, "ages": [65, 110]}, "begins at age 60"),
        ({"assumptions": {"improvement": {"dist": "Normal", "mu": 0.1, "sigma": 0.1}}}, "stays in range"),
        ({"parameters": {"onset_aa": 0.1}}, "Did you mean 'onset_a'"),
        ({"parameters": {"male": {"onset_a": 0.1}}}, "'male' is no value of a `by` column"),
        ({"parameters": {"onset_b": 0.9}}, "must be above 1"),
        ({"parameters": {"widths": [2, 1]}}, "must be 1"),
        ({"prevalence": None, "parameters": {"onset_a": 0.1}}, "lacks onset_b"),
        ({"scenarios": {"s": {"improvement_change": -0.01}}}, "under improvement_change, by 2020, improvement reaches"),
        ({"scenarios": {"s": {"extra_mortality_change": 0.05}}}, "extra_mortality reaches 1.2"),
        ({"scenarios": {"s": {"onset_delay": 0.1, "ages": [60, 70]}}}, "holds at every age"),
        (
            {"population": pd.DataFrame({"year": [2000, 2010], "age": "60+", "population": 5})},
            "given for 2000, 2010, but 2020 is needed",
        ),
    ],
)
def test_a_fault_is_named_before_any_fit(change, message):
    with pytest.raises(bd.InputError, match=message):
        bd.check(STUDY | change)


def test_a_trend_that_takes_onset_past_one_ends_the_command_with_status_2(command, tmp_path):
    study = copy_example("rickayzen-walsh", tmp_path / "study")
    study.write_text(study.read_text().split("[scenarios]")[0] + "[scenarios.up]\nonset_change = 0.2\n")
    status, printed = command("run", study, "--out", tmp_path / "out")
    assert status == 2
    assert "scenarios.up: onset_change takes onset out of its range" in " ".join(printed.split())


def test_strata_share_a_fit_unless_something_in_it_differs():
    population = pd.DataFrame({"area": ["north", "south"], "age": "60+", "population": [100, 300]})
    study = STUDY | {"by": ["area"], "population": population, "years": [2000]}
    study["parameters"] = fixed = {"onset_a": 0.001, "onset_d": 0.5, "severity_b": 1.1, "severity_c": 90}
    result = bd.run(study, method="mle")
    north, south, both = result.outcomes.query("outcome == 'severe_people'")["frequentist_se"]
    assert len(result.models) == 1
    assert (south, both) == pytest.approx((3 * north, 4 * north))
    assert "prevalence (area = south)" in bd.check(study | {"parameters": fixed | {"north": {"deterioration": 1.1}}})


def test_the_frequentist_run_loads_no_pytensor(tmp_path):
    (tmp_path / "counts.csv").write_text(CELLS.to_csv(index=False))
    (tmp_path / "life.csv").write_text(LIFE_TABLE.to_csv(index=False))
    run = f"bayesdis.run({STUDY | {'prevalence': 'counts.csv', 'life_table': 'life.csv'}}, method='mle')"
    code = f"import sys, bayesdis; {run}; sys.exit('pytensor' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=False).returncode == 0

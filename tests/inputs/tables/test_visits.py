import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from bayesdis.errors import InputError
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.panels.scheme import Scheme
from bayesdis.inputs.tables.panels.visits import read_panel
from tests.findings import found

SCHEME = Scheme(
    ["well", "mild", "severe", "dead"],
    {"onset": (0, 1), "worse": (1, 2), "death": (2, 3)},
    np.array([False, False, False, True]),
    ["dead"],
    {"alive": ["well", "mild", "severe"], "ill": ["mild", "severe"]},
)


def read(*rows, covariates=()):
    frame = pd.DataFrame(rows, columns=["id", "age", "state", *covariates])
    return read_panel(Source(file=frame), SCHEME, covariates=covariates)


def test_visits_are_sorted_and_repeats_dropped_with_a_note_for_each():
    table = read(("b", 62, "mild"), ("a", 70, "well"), ("b", 60, "well"), ("a", 71, "dead"), ("b", 62, "mild"))
    assert table.frame[["id", "age", "_row"]].to_numpy().tolist() == [
        ["b", 60, 3],
        ["b", 62, 1],
        ["a", 70, 2],
        ["a", 71, 4],
    ]
    order, repeats = found(table.notes, "visits-tidied", "note")
    assert "1 of 2" in order.cause and "(1)" in repeats.cause


def test_a_blank_covariate_holds_from_the_visit_before_but_never_from_another_person():
    table = read((1, 60, "well", 22.5), (1, 62, "dead", None), covariates=["bmi"])
    assert table.frame["bmi"].tolist() == [22.5, 22.5]
    (blanks,) = found(table.notes, "visits-tidied", "note")
    assert "bmi (1)" in blanks.cause
    with pytest.raises(InputError, match="row 3: bmi is blank at the first visit of id 2"):
        read((1, 60, "well", 22.5), (1, 62, "dead", 23), (2, 60, "well", None), covariates=["bmi"])


@pytest.mark.parametrize(
    ("later", "message"),
    [
        ([(60, "severe")], "row 4: id 7 has two states at age 60: severe here, and mild in row 3"),
        ([(61, "dead"), (62, "severe")], r"row 5: id 7 has a visit at age 62, after dead at age 61 \(row 4\)"),
        ([(61, "dead"), (62, "dead"), (63, "mild")], "row 6: id 7 has a visit at age 63, after dead at age 61"),
        ([(61, "sever")], "row 4: id 7 has the state 'sever'.*Did you mean 'severe'"),
        ([(61, "well")], r"row 4: id 7 is well at age 61 after mild at age 60 \(row 3\), and no chain"),
        ([(61, "alive"), (62, "alive"), (63, "well")], "row 6: id 7 is well at age 63 .* given the visits before"),
        ([(22000, "mild")], "row 4: id 7 has age 22000. Ages are in years"),
    ],
)
def test_a_faulty_history_is_refused_with_its_id_and_row(later, message):
    with pytest.raises(InputError, match=message):
        read((1, 50, "well"), (1, 55, "dead"), (7, 60, "mild"), *((7, *row) for row in later))


def test_a_panel_needs_somebody_seen_twice():
    with pytest.raises(InputError, match="nobody is seen twice"):
        read((1, 50, "well"), (2, 55, "mild"))


def test_a_history_with_a_count_of_people_is_that_many_people():
    moves = {"onset": {"from": "well", "to": "ill", "formula": "1"}}
    counted = pd.DataFrame({"id": [1, 1, 2, 2], "age": [60, 61] * 2, "state": ["well", "ill", "well", "well"]})
    estimate = bd.fit_panel(counted.assign(people=[10, 10, 30, 30]), moves, method="mle").compare().iloc[0]
    rate = -np.log(0.75)
    assert estimate["frequentist"] == pytest.approx(np.log(rate), abs=1e-6)
    assert estimate["frequentist_se"] == pytest.approx(np.sqrt(0.25 / 0.75 / 40) / rate, rel=1e-4)
    with pytest.raises(bd.InputError, match=r"row 3: people \(2.5\) must be a whole number"):
        bd.fit_panel(counted.assign(people=[1, 1, 2.5, 2.5]), moves, method="mle")

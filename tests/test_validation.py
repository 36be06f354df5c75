import numpy as np
import pandas as pd
import pytest

from validation import calibration, coverage, scores
from validation.cases import collect


def test_intervals_are_scored_as_the_definitions_say():
    bounds = {"lower": 0.0, "lower_50": 1.0, "upper_50": 3.0, "upper": 4.0, "estimate": 2.0, "flagged": False}
    bounds["warned"] = False
    intervals = pd.DataFrame({"case": "c", "data_set": range(4), "truth": [2, 2, 3.5, 5], **bounds})
    found = scores.score(intervals, ("case",)).iloc[0]
    # The interval score is the width, and 2/0.05 times any distance outside.
    expected = {"cover_50": 0.5, "cover_95": 0.75, "width": 4, "bias": -1.125, "score": 4 + 40 / 4}
    assert found[list(expected)].to_dict() == pytest.approx(expected)
    assert found["cover_95_error"] == pytest.approx(np.sqrt(0.75 * 0.25 / 3))


def test_the_brief_marks_a_range_that_leaves_the_target():
    bounds = {"lower": 0.0, "lower_50": 1.0, "upper_50": 3.0, "upper": 4.0, "estimate": 2.0, "flagged": False}
    bounds["warned"] = False
    intervals = pd.concat(
        pd.DataFrame({"case": case, "outcome": outcome, "data_set": range(100), "truth": [5] * n + [2] * (100 - n)})
        for case, outcome, n in [("holds", "a", 8), ("holds", "b", 2), ("fails", "a", 9), ("fails", "b", 5)]
    )
    assert scores.brief(scores.score(intervals.assign(approach="posterior", **bounds))).splitlines()[2:] == [
        "| `holds` | 100 | 92.0–98.0 |  | 0.0% | 0.0% |",
        "| `fails` | 100 | **91.0–95.0** |  | 0.0% | 0.0% |",
    ]


def test_ranks_from_a_posterior_that_is_too_narrow_are_caught():
    truth, draws = np.split(np.random.default_rng(0).standard_normal((200, 100)), [1], axis=1)
    ranks = pd.concat(
        pd.DataFrame({"model": name, "rank": (scale * draws < truth).sum(axis=1), "data_set": range(200)})
        for name, scale in (("right", 1), ("narrow", 0.6))
    )
    right, narrow = calibration.summarise(ranks.assign(parameter="x", divergent=False))["p"]
    assert narrow < 0.01 < right


@pytest.mark.parametrize("name", ["working_age", "sullivan_bands"])
def test_a_simulated_study_lands_near_its_independent_truth(name):
    found = coverage.one_data_set(collect("CASES", [name])[0], 0)
    assert ((found["estimate"] - found["truth"]).abs() < found["upper"] - found["lower"]).all()

"""Panels as surveys leave them: with answers that flicker, or with deaths from a register."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.studies.multistate.checks_after_fit import panel_warnings
from validation.cases import Case, Truth
from validation.multistate import FIRST, PANELS, PEOPLE, simulate_visits, study_of, true_rates, truths

WRONG = {"well": 0.04, "ill": 0.15}  # the chance that each is recorded as the other
WAVES, GAP, TRACED = 5, 2.0, 16.0  # of the panel whose deaths are linked, and the years for which they are


def flickering(random: np.random.Generator, visits: pd.DataFrame) -> pd.DataFrame:
    wrong = random.uniform(size=len(visits)) < visits["state"].map(WRONG)
    return visits.assign(state=visits["state"].mask(wrong, visits["state"].map({"well": "ill", "ill": "well"})))


def misclassified_study(random: np.random.Generator) -> tuple[dict[str, Any], list[Truth]]:
    """People who join between 65 and 75, more often ill when older, and are seen about yearly for seven years."""
    ages = np.column_stack([random.uniform(FIRST, FIRST + 10, PEOPLE), random.uniform(0.8, 1.2, (PEOPLE, 7))]).cumsum(1)
    ill = random.uniform(size=PEOPLE) < 0.15 + 0.02 * (ages[:, 0] - FIRST)
    visits = flickering(random, simulate_visits(random, ages, 1 * ill, lambda age, _: true_rates(age)))
    keys = {"exact": ["dead"], "misclassified": {"well": ["ill"], "ill": ["well"]}, "first_mix": "age"}
    return study_of({}, panel={"file": visits, **keys}), truths()


def linked_study(random: np.random.Generator, mended: bool = False) -> tuple[dict[str, Any], list[Truth]]:
    """People drop out of the interviews, and a register dates every death for eight years beyond the last wave."""
    ages = np.tile(FIRST + np.append(GAP * np.arange(WAVES), TRACED), (PEOPLE, 1))
    ages[:, 1:-1] += random.uniform(-0.3, 0.3, (PEOPLE, WAVES - 1))
    visits = simulate_visits(random, ages, np.zeros(PEOPLE, int), lambda age, _: true_rates(age))
    wave, dead = visits.groupby("id").cumcount(), visits["state"] == "dead"
    seen, at_end = wave < np.minimum(random.geometric(0.1, PEOPLE), WAVES)[visits["id"]], ~dead & (wave == WAVES)
    visits = visits.assign(state=visits["state"].mask(at_end, "alive"))[seen | dead | (at_end & mended)]
    return study_of({}, panel={"file": visits, "exact": ["dead"], "censored": {"alive": ["well", "ill"]}}), truths()


CASES = [
    Case("multistate_misclassified", misclassified_study, PANELS, "cannot tell misclassification", panel_warnings),
    Case("multistate_linked_deaths", linked_study, PANELS, "traced for longer"),
    Case("multistate_linked_alive_rows", partial(linked_study, mended=True), PANELS, "traced for longer"),
]

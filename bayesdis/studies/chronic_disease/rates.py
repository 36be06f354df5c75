"""The four rates: the conditions that each depends on, and the names by which a scenario changes them."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.inputs.tables.health_states import CONDITIONS
from bayesdis.inputs.tables.panels.person_waves import TABLES

RATES = TABLES[:4]
STATES = pd.DataFrame({"sick": [0, 1, 0, 1], "disabled": [0, 0, 1, 1]})
# The conditions that each rate depends on in the report's model, and the terms that say so.
USUAL = {
    "disease_incidence": ((), ""),
    "disability_incidence": (("sick",), " + sick + sick:age"),
    "job_exit": (("disabled",), " + disabled + disabled:age"),
    "mortality": (("sick", "disabled"), " + disabled + sick + sick:age"),
    "state_counts": ((), ""),
}
# Those that a formula may use: only the well can fall sick, and only the able become disabled.
POSSIBLE = {
    "disease_incidence": ("disabled",),
    "disability_incidence": ("sick",),
    "job_exit": ("sick", "disabled"),
    "mortality": ("sick", "disabled"),
    "state_counts": (),
}


@cache
def variants(rate: str, conditions: tuple[str, ...]) -> dict[str, Array]:
    """Map a rate's name under each mix of conditions, such as `mortality_sick_able`, to its rows of `STATES`."""
    states_by_name = {}
    for values in product((0, 1), repeat=len(conditions)):
        words = [CONDITIONS[condition][value] for condition, value in zip(conditions, values, strict=True)]
        matches = (STATES[list(conditions)] == list(values)).all(axis=1)
        states_by_name["_".join([rate, *words])] = np.flatnonzero(matches)
    return states_by_name


def _rate_targets() -> dict[str, tuple[str, Array]]:
    targets: dict[str, tuple[str, Array]] = {}
    for conditions in ((), ("sick",), ("disabled",), ("sick", "disabled")):
        for rate in RATES:
            if set(conditions) <= set(POSSIBLE[rate]):
                targets |= {name: (rate, states) for name, states in variants(rate, conditions).items()}
    return targets


# What a scenario may name, the general before the particular: each one's rate, and its health states.
RATE_TARGETS = _rate_targets()

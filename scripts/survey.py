"""Rebuild data/survey, which is simulated: `python -m scripts.survey`."""

import numpy as np

from scripts.tables import write
from validation.surveys import in_bands, life_table, respondents

PEOPLE, STRATA, SPREAD = 5000, 15, 0.4  # the last is the clusters' standard deviation, on the logit
WEIGHT = 200  # turns the inverse of a chance into a population of five million


def main() -> None:
    people = respondents(np.random.default_rng(0), PEOPLE, STRATA, SPREAD).sort_values(
        ["stratum", "psu"], kind="stable"
    )
    people = people.assign(weight=(WEIGHT * people["weight"]).round().astype(int), age_group=in_bands(people)["age"])
    people = people.rename(columns={"cases": "disabled"})
    write("survey", people=people, life_table=life_table().round({"qx": 6}))


if __name__ == "__main__":
    main()

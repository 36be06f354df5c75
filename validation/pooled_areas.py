"""Areas on a grid, with thin surveys and few deaths. Neighbours are alike, and two areas stand apart.

The truth is not drawn from the pooled model: its field is smooth, its tails are normal, and its outliers are planted.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from bayesdis.arrays import Array
from validation.cases import Case, Truth

OUTLIER = 1.0  # on the logit of prevalence, and a fifth of it on the log death rate
WIDTH = 5


def lived(rates: Array) -> Array:
    """The years lived in each band by one who enters the first, with deaths halfway through a closed band."""
    dying = WIDTH * rates / (1 + WIDTH * rates / 2)
    alive = np.cumprod(np.insert(1 - dying[..., :-1], 0, 1, axis=-1), axis=-1)
    years = alive * WIDTH * (1 - dying / 2)
    years[..., -1] = alive[..., -1] / rates[..., -1]
    return years


@dataclass(frozen=True)
class Country:
    """The tables, and each area's true years free of disability from the first age."""

    survey: pd.DataFrame
    deaths: pd.DataFrame
    neighbours: pd.DataFrame
    years: pd.Series
    outliers: list[str]

    @classmethod
    def simulated(
        cls, random: np.random.Generator, rows: int, columns: int, bands: int = 8, surveyed: int = 120
    ) -> "Country":
        """About `surveyed` people answer in each area, and 15 times as many are at risk of death."""
        count = rows * columns
        names = [f"area {number:04}" for number in range(count)]
        starts = 90 - WIDTH * np.arange(bands)[::-1]
        labels = [*(f"{age}-{age + WIDTH - 1}" for age in starts[:-1]), f"{starts[-1]}+"]
        z = (starts - starts.mean()) / starts.std()
        place = np.array(np.divmod(np.arange(count), columns)).T
        waves = np.cos(place @ random.normal(0, 0.4, (2, 30)) + random.uniform(0, 2 * np.pi, 30))
        field = waves.sum(axis=1) / np.sqrt(15)
        outliers = random.choice(count, 2, replace=False)
        apart = np.zeros(count)
        apart[outliers] = OUTLIER, -OUTLIER

        def departures(level: Array, slope: float, cell: float) -> Array:
            own = level + random.normal(0, 0.06, count)
            return own[:, None] + random.normal(0, slope, (count, 1)) * z + random.normal(0, cell, (count, bands))

        national = 0.0004 + 0.012 * np.exp(0.1 * (starts - 63))
        rates = national * np.exp(departures(0.1 * field + apart / 5, 0.05, 0.03))
        prevalence = expit(-0.9 + 0.045 * (starts - 63) + departures(0.2 * field + apart, 0.08, 0.05))
        people = surveyed * random.uniform(0.6, 1.4, (count, 1)) * lived(national) / lived(national).sum()
        total = np.ceil(people).astype(int)
        exposure = np.ceil(15 * people)

        cells = pd.DataFrame({"area": np.repeat(names, bands), "age": labels * count})
        across = [(n, n + 1) for n in range(count) if (n + 1) % columns]
        down = [(n, n + columns) for n in range(count - columns)]
        return cls(
            cells.assign(cases=random.binomial(total, prevalence).ravel(), total=total.ravel()),
            cells.assign(deaths=random.poisson(rates * exposure).ravel(), exposure=exposure.ravel()),
            pd.DataFrame([(names[a], names[b]) for a, b in across + down], columns=["area", "neighbour"]),
            pd.Series((lived(rates) * (1 - prevalence)).sum(axis=1), names),
            [names[number] for number in outliers],
        )

    @property
    def study(self) -> dict[str, Any]:
        return {
            "kind": "sullivan",
            "by": ["area"],
            "geography": {"column": "area", "neighbours": {"file": self.neighbours}},
            "prevalence": {"file": self.survey, "pool": ["area"]},
            "life_table": {"file": self.deaths, "pool": ["area"]},
        }


def simulate(random: np.random.Generator) -> tuple[dict[str, Any], list[Truth]]:
    country = Country.simulated(random, 6, 6)
    outcome = "disability_free_years"
    labels = {"year": None, "age": 55}
    truths = []
    for area, rank in country.years.rank(ascending=False).items():
        years = country.years[area]
        truths.append(Truth(outcome, years, {"area": area}, labels))
        truths.append(Truth(outcome, rank, {}, labels | {"area": area, "measure": "rank"}, table="ranks", group="rank"))
        if area in country.outliers:
            truths.append(Truth(outcome, years, {"area": area}, labels, group="outliers"))
    return country.study, truths


CASES = [Case("sullivan_pooled_areas", simulate, data_sets=40)]

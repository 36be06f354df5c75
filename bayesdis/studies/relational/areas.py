"""Areas as arrays: each one's standard and people, and its survey counts where it has any."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayesdis.arrays import Array
from bayesdis.errors import spans
from bayesdis.estimation.relational.model import Relational
from bayesdis.inputs.rows import refuse
from bayesdis.inputs.tables.bands import YearsLived, overlaps
from bayesdis.markov.relational import logits
from bayesdis.studies.relational.settings import AreasSection
from bayesdis.studies.relational.standards import graduated, open_band, refuse_uncovered, with_prevalence


@dataclass(frozen=True)
class Areas:
    """The areas' standards. `z`, the logit of prevalence, and `people` are (area, band)."""

    names: Array
    bands: pd.DataFrame
    z: Array
    people: Array

    @classmethod
    def of(cls, rows: pd.DataFrame, standard: pd.DataFrame, section: AreasSection, lived: YearsLived) -> "Areas":
        """Make the arrays from rows in order of area and age. A band with nobody in it takes the national standard."""
        refuse_uncovered(rows, standard)
        names = rows["area"].unique()
        bands = rows[["age", "age_end"]].drop_duplicates().sort_values("age")
        if len(rows) != len(names) * len(bands):
            _refuse_ragged(rows)

        shares = overlaps(bands, standard)
        by_band = shares @ standard["cases"].to_numpy() / (shares @ standard["total"].to_numpy())
        national = np.tile(by_band, len(names))
        added = np.where(rows["total"] > 0, section.shrink, 1.0)
        shrunk = rows.assign(cases=rows["cases"] + added * national, total=rows["total"] + added)
        mend = "Use wider bands, or set shrink = 10 under [areas] to add ten people at the national standard to each"
        rows = with_prevalence(shrunk, mend).assign(total=rows["total"])
        if section.graduate:
            end, years_lived = open_band(rows, lived)
            rows = pd.concat(graduated(part, end, years_lived) for _, part in rows.groupby("area", sort=False))
            bands = rows[["age", "age_end"]].drop_duplicates()

        prevalence = rows["prevalence"].to_numpy(dtype=float).reshape(len(names), -1)
        people = rows["total"].to_numpy(dtype=float).reshape(len(names), -1)
        return cls(np.array(names, dtype=object), bands, special.logit(prevalence), people)


@dataclass(frozen=True)
class Surveyed:
    """Areas' survey counts, with the proportions that the Brass form expects, for estimating the spread of areas."""

    area: Array  # each row's position among the areas
    cases: Array
    people: Array  # (row, band): those surveyed, shared among the area's bands as its population is
    expected: Array  # (row, band)

    @classmethod
    def of(cls, rows: pd.DataFrame, areas: Areas, brass: Relational, design_effect: float) -> "Surveyed":
        """Match each row of counts to its area's bands. Counts are divided by the design effect."""
        area = pd.Index(areas.names).get_indexer(rows["area"])
        refuse(rows, area < 0, lambda row: f"area '{row['area']}' is not among the areas")
        refuse_uncovered(rows, areas.bands.assign(_file="of the areas"))

        shares = overlaps(rows, areas.bands) * areas.people[area].clip(min=1e-12)
        cases = rows["cases"].to_numpy(dtype=float) / design_effect
        total = rows["total"].to_numpy(dtype=float) / design_effect
        expected = special.expit(logits(brass.binomial_mode(), areas.z[area], np.array(False))[0])
        return cls(area, cases, shares * (total / shares.sum(axis=1))[:, None], expected)

    def counts(self, by_area: bool) -> tuple[Array, Array, Array]:
        """Give effective cases, totals and expected proportions: for each row, or for each area that has rows.

        A sum over ages of unlike prevalence varies less than a binomial, so its effective size exceeds its size.
        """
        group = np.unique(self.area, return_inverse=True)[1] if by_area else np.arange(len(self.area))
        p = self.expected
        total = np.bincount(group, self.people.sum(axis=1))
        mean = np.bincount(group, (self.people * p).sum(axis=1))
        variance = np.bincount(group, (self.people * (p * (1 - p))).sum(axis=1))
        efficiency = mean * (1 - mean / total) / variance  # the inverse of a design effect
        return np.bincount(group, self.cases) * efficiency, total * efficiency, mean / total

    def by_area(self, areas: Areas) -> dict[str, Array]:
        """Give each area's `cases`, `total` and band `shares`: among those surveyed, or else among its people."""
        cases = np.zeros(len(areas.names))
        total = np.zeros(len(areas.names))
        people = np.zeros_like(areas.people)
        seen = np.unique(self.area)
        cases[seen], total[seen], _ = self.counts(by_area=True)
        np.add.at(people, self.area, self.people)
        return {"cases": cases, "total": total, "shares": np.where(total[:, None] > 0, people, areas.people)}


def _refuse_ragged(rows: pd.DataFrame) -> None:
    """Refuse the first area whose bands are not the commonest ones."""
    bands = {area: frozenset(zip(part["age"], part["age_end"], strict=True)) for area, part in rows.groupby("area")}
    counts = pd.Series(list(bands.values())).value_counts()
    usual = max(counts.index, key=lambda each: (counts[each], len(each)))

    def cause(row: pd.Series) -> str:
        ages = spans(first for first, _ in bands[row["area"]] ^ usual)
        return (
            f"area '{row['area']}' differs from the others at age {ages}. "
            "Every area needs the same bands; give total = 0 for one with nobody in it"
        )

    refuse(rows.drop_duplicates("area"), [bands[area] != usual for area in rows["area"].unique()], cause)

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
    """`z`, the standard's logit, and `people` are (area, band)."""

    names: Array
    bands: pd.DataFrame
    z: Array
    people: Array

    @classmethod
    def of(cls, rows: pd.DataFrame, standard: pd.DataFrame, section: AreasSection, lived: YearsLived) -> "Areas":
        """From rows in order of area and age. A band with nobody in it takes the national standard."""
        refuse_uncovered(rows, standard)
        names = rows["area"].unique()
        bands = rows[["age", "age_end"]].drop_duplicates().sort_values("age")
        if len(rows) != len(names) * len(bands):
            _refuse_ragged(rows)
        shares = overlaps(bands, standard)
        national = np.tile(shares @ standard["cases"].to_numpy() / (shares @ standard["total"].to_numpy()), len(names))
        added = np.where(rows["total"] > 0, section.shrink, 1.0)
        shrunk = rows.assign(cases=rows["cases"] + added * national, total=rows["total"] + added)
        mend = "Use wider bands, or set shrink = 10 under [areas] to add ten people at the national standard to each"
        rows = with_prevalence(shrunk, mend).assign(total=rows["total"])
        if section.graduate:
            oldest = open_band(rows, lived)
            rows = pd.concat(graduated(own, *oldest) for _, own in rows.groupby("area", sort=False))
            bands = rows[["age", "age_end"]].drop_duplicates()
        p, people = (rows[name].to_numpy(dtype=float).reshape(len(names), -1) for name in ("prevalence", "total"))
        return cls(np.array(names, dtype=object), bands, special.logit(p), people)


@dataclass(frozen=True)
class Surveyed:
    """Survey counts, with the proportion that Brass expects of each row, for learning how far areas stray."""

    area: Array  # each row's position among the areas
    cases: Array
    people: Array  # (row, band): those surveyed, shared among the area's bands as its population is
    expected: Array  # (row, band)

    @classmethod
    def of(cls, rows: pd.DataFrame, areas: Areas, brass: Relational, design_effect: float) -> "Surveyed":
        area = pd.Index(areas.names).get_indexer(rows["area"])
        refuse(rows, area < 0, lambda row: f"area '{row['area']}' is not among the areas")
        refuse_uncovered(rows, areas.bands.assign(_file="of the areas"))
        shares = overlaps(rows, areas.bands) * areas.people[area].clip(min=1e-12)
        cases, total = (rows[name].to_numpy(dtype=float) / design_effect for name in ("cases", "total"))
        expected = special.expit(logits(brass.binomial_mode(), areas.z[area], np.array(False))[0])
        return cls(area, cases, shares * (total / shares.sum(axis=1))[:, None], expected)

    def counts(self, by_area: bool) -> tuple[Array, Array, Array]:
        """Cases, totals and expected proportions: for each row, or for each area that has rows.

        A sum over ages of unlike prevalence varies less than a binomial, so it is worth more than its size.
        """
        group = np.unique(self.area, return_inverse=True)[1] if by_area else np.arange(len(self.area))
        p = self.expected
        total, mean, variance = (np.bincount(group, (self.people * x).sum(axis=1)) for x in (1, p, p * (1 - p)))
        worth = mean * (1 - mean / total) / variance
        return np.bincount(group, self.cases) * worth, total * worth, mean / total

    def by_area(self, areas: Areas) -> dict[str, Array]:
        """Each area's `cases` and `total`, and the `shares` of its bands: among those surveyed, or else its people."""
        cases = np.zeros(len(areas.names))
        total = np.zeros(len(areas.names))
        people = np.zeros_like(areas.people)
        seen = np.unique(self.area)
        cases[seen], total[seen], _ = self.counts(by_area=True)
        np.add.at(people, self.area, self.people)
        return {"cases": cases, "total": total, "shares": np.where(total[:, None] > 0, people, areas.people)}


def _refuse_ragged(rows: pd.DataFrame) -> None:
    """Name the first area whose bands are not the commonest ones."""
    own = {area: frozenset(zip(part["age"], part["age_end"], strict=True)) for area, part in rows.groupby("area")}
    counts = pd.Series(list(own.values())).value_counts()
    usual = max(counts.index, key=lambda each: (counts[each], len(each)))
    refuse(
        rows.drop_duplicates("area"),
        [own[area] != usual for area in rows["area"].unique()],
        lambda row: (
            f"area '{row['area']}' differs from the others at age {spans(b[0] for b in own[row['area']] ^ usual)}. "
            "Every area needs the same bands; give total = 0 for one with nobody in it"
        ),
    )

"""The tables of a `relational` study, and what they cover."""

from functools import cached_property

import numpy as np
import pandas as pd

from bayesdis.arrays import Stratum
from bayesdis.errors import InputError, suggestion
from bayesdis.inputs.cells.wording import divides_people
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.rows import informative, origin, select
from bayesdis.inputs.tables.counts import read_proportions
from bayesdis.inputs.tables.strata import counts_for, refuse_sharing
from bayesdis.markov.relational import FORMS
from bayesdis.studies.core.draws import Target
from bayesdis.studies.core.inputs import StudyInputs, remembered
from bayesdis.studies.core.sources.band_weights import StudyYearsLived
from bayesdis.studies.core.sources.expectancies import TARGETS, covering
from bayesdis.studies.core.sources.life_table import LifeRules, read_lives
from bayesdis.studies.core.sources.mortality import Mortality
from bayesdis.studies.relational.areas import Areas
from bayesdis.studies.relational.settings import STACKED, RelationalStudy
from bayesdis.studies.relational.standards import prepared, read_standard, within

MOST_AREA_RATES = 500_000  # rows of rates.csv; past it, only the leading model's area schedules are written


def read(study: RelationalStudy) -> dict[str, Table]:
    tables = {
        "schedules": read_proportions(study.schedules, "schedules", study.by),
        "standard": read_standard(study.standard, study.by),
    }
    for name in ("areas", "area_counts"):
        if section := getattr(study, name):
            tables[name] = read_proportions(section, name, [*study.by, "area"], required=["area", "age"])
    return tables | ({"life_table": read_lives(study.life_table, study.by)} if study.life_table else {})


class Inputs(StudyInputs[RelationalStudy]):
    """The settings and clean tables, with the ages and strata that follow from them."""

    def fitted_as(self, stratum: Stratum) -> Stratum:
        """The labels of the fit that serves a stratum."""
        return {name: value for name, value in stratum.items() if name in self.tables["schedules"]}

    @cached_property
    def fitted_strata(self) -> list[Stratum]:
        return list({tuple(labels.values()): labels for labels in map(self.fitted_as, self.strata())}.values())

    @remembered
    def schedules(self, stratum: Stratum) -> dict[int | None, pd.DataFrame]:
        """The rows that a stratum is fitted to, by year."""
        rows = within(select(self.tables["schedules"], self.fitted_as(stratum)), self.study.ages)
        informative(rows, "total")
        years = rows.groupby("year") if "year" in rows else [(None, rows)]
        found = {year: counts_for(own, self.fitted_as(stratum), self.study.by) for year, own in years}
        return {year: own[own["total"] > 0] for year, own in found.items()}

    @remembered
    def standard(self, stratum: Stratum, year: int | None) -> pd.DataFrame:
        """A stratum's standard in a year, as finely as its schedules need it."""
        rows = self._rows("standard", stratum, year)
        schedule = pd.concat(self.schedules(stratum).values())
        return prepared(rows, schedule, self.study.standard, self.study.ages, StudyYearsLived(self))

    @remembered
    def areas(self, stratum: Stratum, year: int | None) -> Areas:
        assert self.study.areas
        return Areas.of(
            self.area_rows(stratum, year), self.standard(stratum, year), self.study.areas, StudyYearsLived(self)
        )

    def area_rows(self, stratum: Stratum, year: int | None) -> pd.DataFrame:
        """The areas' rows as they were given, in order of area and age."""
        return within(self._rows("areas", stratum, year), self.study.ages)

    @property
    def life_rules(self) -> LifeRules:
        return LifeRules.sullivan(self.study.life_table, self.study.ages)

    def mortality(self, stratum: Stratum, year: int | None) -> Mortality:
        table = self.life_table(stratum)
        first = self.cells(stratum, year)["age"].iloc[0]
        return table.at(year, np.array([min(self.study.report_ages or [max(first, table.covered(year)[0])])]))

    def starting_ages(self, stratum: Stratum, year: int | None) -> list[int]:
        if self.study.report_ages or not self.study.life_table:
            return self.study.report_ages or [int(self.cells(stratum, year)["age"].iloc[0])]
        return [int(self.mortality(stratum, year).ages[0])]

    @property
    def outcome_labels(self) -> Stratum:
        return {"model": self.leading}

    @property
    def leading(self) -> str:
        """The model that the report opens with."""
        return STACKED if len(self.study.forms) > 1 else self.study.forms[0]

    @cached_property
    def scheduled(self) -> list[str]:
        """The models whose area schedules are written."""
        count = sum(self.areas(*place).z.size for place in self.places if self.study.areas)
        return [*FORMS, STACKED] if count * (len(self.study.forms) + 1) <= MOST_AREA_RATES else [self.leading]

    @property
    def counts_people(self) -> bool:
        """Whether the standard's totals are each stratum's own population."""
        standard = self.tables["standard"]
        return "_rates_only" not in standard and all(name in standard for name in self.divisions)

    @cached_property
    def divisions(self) -> list[str]:
        """The `by` columns whose values are different people, as sexes and regions are and types of disability not."""
        several = [name for name in self.study.by if len({stratum[name] for stratum in self.strata()}) > 1]
        return [name for name in self.study.by if name == "sex" or (name in several and divides_people(name))]

    @cached_property
    def places(self) -> list[tuple[Stratum, int | None]]:
        """Each stratum, with each year that it has results for."""
        return [(stratum, year) for stratum in self.strata() for year in self.years(stratum)]

    def cells(self, stratum: Stratum, year: int | None) -> pd.DataFrame:
        """The bands of the standard that results are given for."""
        return within(self.standard(stratum, year), self.study.ages)

    def _rows(self, name: str, stratum: Stratum, year: int | None) -> pd.DataFrame:
        table = self.tables[name]
        if year is None and "year" in table and table["year"].nunique() > 1:
            raise InputError(
                f"{origin(table)}: has several years, and the schedules have none to match. Give them a column "
                "'year', or choose one with where = { year = ... }."
            )
        return counts_for(table, self.labels(stratum, year), self.study.by)

    def own_targets(self) -> dict[str, Target]:
        return TARGETS if self.study.life_table else {"prevalence": TARGETS["prevalence"]}

    def validate(self) -> None:
        study = self.study
        self.refuse_idle_years()
        for name, own in ("areas", self.divisions), ("area_counts", study.by):
            if name in self.tables:
                refuse_sharing(self.tables[name], self.strata(), own)
        for name in ("areas", "area_counts") if study.area_counts and "year" not in study.by else ():
            if "year" in self.tables[name] and self.tables[name]["year"].nunique() > 1:
                raise InputError(
                    f"{origin(self.tables[name])}: has several years, but area counts are pooled within one. Add "
                    "year to `by`, or choose one with where = { year = ... }."
                )
        values = dict.fromkeys(str(value) for stratum in self.fitted_strata for value in stratum.values())
        for value in study.schedules.weights if isinstance(study.schedules.weights, dict) else ():
            if value not in values:
                raise InputError(f"schedules.weights: no stratum has the value '{value}'. {suggestion(value, values)}")
        for place in self.places:
            self._check_ages(*place)
        graduated = any("_graduated_from" in self.standard(*place) for place in self.places)
        if study.standard.open_band_end and not (graduated and np.isinf(self.tables["standard"]["age_end"]).any()):
            raise InputError("standard: `open_band_end` has no effect unless an open band is graduated.")

    def _check_ages(self, stratum: Stratum, year: int | None) -> None:
        cells = self.cells(stratum, year)
        tables = {"standard": cells} | ({"areas": self.areas(stratum, year).bands} if self.study.areas else {})
        for name, bands in tables.items():
            for age in self.study.report_ages or ():
                if not bands["age"].min() <= age <= bands["age_end"].max():
                    raise InputError(f"{origin(self.tables[name])}: does not cover report age {age}.")
        if self.study.life_table:
            covering(cells, self.mortality(stratum, year), "the standard")

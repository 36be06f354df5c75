"""The tables of a `sullivan` study, and what they cover."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.arrays import Labels, Stratum
from bayesdis.errors import InputError
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.rows import origin, select
from bayesdis.inputs.tables.bands import widen
from bayesdis.inputs.tables.counts import read_proportions
from bayesdis.inputs.tables.scores import FULL_HEALTH, read_scores
from bayesdis.inputs.tables.strata import counts_for, one_schedule
from bayesdis.inputs.tables.surveys.institutions import OUTSIDE
from bayesdis.inputs.tables.surveys.sample import Survey
from bayesdis.studies.core.areas.pooled_deaths import PooledLifeTable, completed_lives
from bayesdis.studies.core.areas.pooling import completed, covariates_of
from bayesdis.studies.core.draws import Target
from bayesdis.studies.core.inputs import StudyInputs, remembered
from bayesdis.studies.core.sources.dated import Dated
from bayesdis.studies.core.sources.expectancies import TARGETS, covering
from bayesdis.studies.core.sources.life_table import LifeRules, LifeTable, read_lives
from bayesdis.studies.core.sources.mortality import Mortality
from bayesdis.studies.core.sources.unsurveyed import Unsurveyed
from bayesdis.studies.sullivan.settings import BandsOrCurve, SullivanStudy

PREVALENCE = "prevalence"
QUALITY = "quality"


def read(study: SullivanStudy) -> dict[str, Table]:
    needed = study.ages[1] if study.ages else np.inf
    columns = [name for name in covariates_of(*study.pooled.values()) if name not in study.by]
    covariates = dict.fromkeys(study.pooled, tuple(columns))
    tables = {}
    if study.prevalence:
        used = study.prevalence.variables
        wanted = [*used, *covariates.get(PREVALENCE, ())]
        tables[PREVALENCE] = read_proportions(study.prevalence, PREVALENCE, study.by, wanted, ["age", *used], needed)
        if study.prevalence.pools_areas:
            _refuse_to_pool(tables[PREVALENCE])
    if study.quality:
        tables[QUALITY] = read_scores(study.quality, QUALITY, study.by, needed)
    return tables | {"life_table": read_lives(study.life_table, [*study.by, *covariates.get("life_table", ())])}


def _refuse_to_pool(table: Table) -> None:
    if isinstance(table, Survey) and table.exact:
        raise InputError(f"{origin(table.frame)}: `pool` has no effect on a table that is exact. Remove the key.")
    if isinstance(table, Survey) and table.sample:
        raise InputError(
            f"{origin(table.frame)}: `pool` without a `formula` cannot carry a survey's design. Give each area's "
            "prevalence with its `se`, or give weights alone with a `design_effect`."
        )


def _with_institutions(table: pd.DataFrame) -> pd.DataFrame:
    """An area that lacks a row has the mean share in institutions of those that have it."""
    if OUTSIDE not in table:
        return table
    keys = [name for name in ("sex", "year", "age") if name in table]
    return table.fillna({OUTSIDE: table.groupby(keys)[OUTSIDE].transform("mean")})


class Inputs(StudyInputs[SullivanStudy]):
    """The settings and clean tables, with the ages and strata that follow from them."""

    def __init__(self, *arguments: Any, **keys: Any) -> None:
        """A table that is pooled gains an empty row wherever an area lacks one."""
        super().__init__(*arguments, **keys)
        tables = dict(self.tables)
        by = self.study.by
        others = [self.tables[name] for name in (PREVALENCE, "life_table") if name in self.tables]
        for name, section in self.study.pooled.items():
            if name == PREVALENCE:
                tables[name] = _with_institutions(
                    completed(tables[name], section.pool[0], by, ("cases", "total"), others)
                )
            else:
                tables[name] = completed_lives(tables[name], section.pool[0], by, others)
        object.__setattr__(self, "tables", tables)

    @remembered
    def _life_table(self, labels: Stratum) -> LifeTable:
        table = super()._life_table(labels)
        pool = self.study.life_table.pool
        return PooledLifeTable(table.frame, table.labels, table.rules, table.by, pool[0]) if pool else table

    @property
    def prevalence(self) -> BandsOrCurve:
        """The section, for code that runs only where the study has one."""
        assert self.study.prevalence is not None
        return self.study.prevalence

    @property
    def assumes_the_young(self) -> bool:
        return self.study.prevalence is not None and self.prevalence.before_first_age is not None

    @cached_property
    def populations(self) -> list[Stratum]:
        """Each stratum in each of its years."""
        return [{**stratum, "year": year} for stratum in self.strata() for year in self.years(stratum)]

    @cached_property
    def apart(self) -> list[str]:
        """The columns that prevalence may be fitted separately for. A formula pools years unless they are compared."""
        table = self.tables["prevalence"]
        study = self.study
        dated = "year" in table and table["year"].nunique() > 1 and not self.prevalence.forecast
        yearly = dated and ("year" in study.by or self.prevalence.formula is None or len(study.years or ()) > 1)
        columns = [name for name in study.by if name in table and name != "year"]
        return [*columns, "year"] if yearly else columns

    @cached_property
    def scored_apart(self) -> list[str]:
        """The columns that the mean scores are fitted separately for."""
        table = self.tables[QUALITY]
        columns = [name for name in self.study.by if name in table and name != "year"]
        return [*columns, "year"] if "year" in table and table["year"].nunique() > 1 else columns

    def year_by_year(self, name: str) -> bool:
        """Whether the table of this name is known in its surveys' own years alone."""
        if name == QUALITY:
            return "year" in self.scored_apart
        return "year" in self.apart and "year" not in self.prevalence.variables

    def surveys(self, name: str, stratum: Stratum) -> Dated:
        table = self.tables[name]
        return Dated(table, {column: value for column, value in stratum.items() if column in table})

    def later_years(self, name: str) -> list[Stratum]:
        """The strata and years beyond `populations` whose own rows of this table a cohort meets."""
        followed = self.populations if self.study.cohort and self.year_by_year(name) else []
        surveyed = [(labels, year) for labels in followed for year in self.surveys(name, labels).years]
        return [labels | {"year": year} for labels, year in surveyed if year > labels["year"]]

    def scores(self, labels: Labels) -> pd.DataFrame:
        """The mean scores of a population, in order of age."""
        own = self.labels({name: labels[name] for name in self.scored_apart}, labels.get("year"))
        return one_schedule(self.tables[QUALITY], own)

    def survey(self, labels: Labels) -> pd.DataFrame:
        """The rows of prevalence behind a population: in order of age, and one for each band, if unsmoothed."""
        if self.prevalence.draws is not None:
            return one_schedule(self.tables["prevalence"], labels)
        return self._counts({name: labels[name] for name in self.apart if name not in self.prevalence.variables})

    @remembered
    def _counts(self, own: Stratum) -> pd.DataFrame:
        table = self.tables["prevalence"]
        section = self.prevalence
        if section.formula:
            return select(table, own)
        rows = counts_for(table, own, self.study.by)
        return rows if section.band_starts is False else widen(rows)  # A result of format 1 was saved with bare ages.

    @property
    def unsurveyed(self) -> Unsurveyed:
        return Unsurveyed(self.prevalence, self.tables["prevalence"])

    def reaching_back(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The same rows, as if the first began at birth where `before_first_age` stands in for those before it."""
        if self.prevalence.before_first_age is None:
            return rows
        return rows.assign(age=np.append(0, rows["age"].to_numpy()[1:]))

    @cached_property
    def first_age(self) -> int:
        """By default, the first that every population has in all the tables."""
        if self.study.ages:
            return self.study.ages[0]
        firsts = [self.life_table(labels).covered(labels["year"])[0] for labels in self.populations]
        if self.study.prevalence and not self.assumes_the_young:
            firsts += [int(self.survey(labels)["age"].min()) for labels in self.populations]
        if self.study.quality:
            firsts += [int(self.scores(labels)["age"].min()) for labels in self.populations]
        return max(firsts)

    @property
    def report_ages(self) -> list[int]:
        return self.study.report_ages or [self.first_age]

    @property
    def life_rules(self) -> LifeRules:
        return LifeRules.sullivan(self.study.life_table, self.study.ages)

    def mortality(self, labels: Stratum) -> Mortality:
        """That of one of `populations`."""
        return self.life_table(labels).at(labels["year"], np.array([self.first_age]))

    def own_targets(self) -> dict[str, Target]:
        targets = {name: target for name, target in TARGETS.items() if name != PREVALENCE or self.study.prevalence}
        if self.study.quality:
            targets[QUALITY] = Target(-np.inf, FULL_HEALTH)
        return targets

    def validate(self) -> None:
        self.refuse_idle_years()
        if min(self.report_ages) < self.first_age:
            surveyed = self.study.prevalence and not self.assumes_the_young and not self.study.ages
            message = f"report_ages has {min(self.report_ages)}, but the tables begin at age {self.first_age}."
            if surveyed:
                message += " To assume a prevalence below the survey's first age, set prevalence.before_first_age."
            raise InputError(message)
        for labels in self.populations:
            lives = self.mortality(labels)
            if self.study.quality:
                covering(self.scores(labels), lives, QUALITY)
            if self.study.prevalence:
                rows = self.survey(labels)
                if self.prevalence.formula:  # It bridges gaps, and reaches back to the first of `ages`.
                    rows = rows.head(1).assign(age=0, age_end=rows["age_end"].max())
                covering(self.reaching_back(rows), lives, PREVALENCE)

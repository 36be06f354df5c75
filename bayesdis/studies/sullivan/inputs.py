"""The tables of a `sullivan` study, and what they cover."""

from functools import cached_property

import numpy as np
import pandas as pd

from bayesdis.arrays import Labels, Stratum
from bayesdis.errors import InputError, describe, suggestion
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.rows import select
from bayesdis.inputs.tables.bands import widen
from bayesdis.inputs.tables.counts import read_proportions
from bayesdis.inputs.tables.strata import counts_for
from bayesdis.studies.core.draws import Target
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.sources.expectancies import TARGETS, covering
from bayesdis.studies.core.sources.life_table import LifeRules, read_lives
from bayesdis.studies.core.sources.mortality import Mortality
from bayesdis.studies.sullivan.settings import SullivanStudy


def read(study: SullivanStudy) -> dict[str, Table]:
    used = study.prevalence.variables
    return {
        "prevalence": read_proportions(study.prevalence, "prevalence", study.by, used, ["age", *used]),
        "life_table": read_lives(study.life_table, study.by),
    }


class Inputs(StudyInputs[SullivanStudy]):
    """The settings and clean tables, with the ages and strata that follow from them."""

    @cached_property
    def populations(self) -> list[Stratum]:
        """Each stratum in each of its years."""
        return [{**stratum, "year": year} for stratum in self.strata() for year in self.years(stratum)]

    @cached_property
    def apart(self) -> list[str]:
        """The columns that prevalence may be fitted separately for. A formula pools years unless they are compared."""
        table, study = self.tables["prevalence"], self.study
        dated = "year" in table and table["year"].nunique() > 1
        yearly = dated and ("year" in study.by or study.prevalence.formula is None or len(study.years or ()) > 1)
        return [name for name in study.by if name in table and name != "year"] + ["year"] * yearly

    def survey(self, labels: Labels) -> pd.DataFrame:
        """The rows of prevalence behind a population: in order of age, and one for each band, if unsmoothed."""
        table, section = self.tables["prevalence"], self.study.prevalence
        own = {name: labels[name] for name in self.apart if name not in section.variables}
        return select(table, own) if section.formula else widen(counts_for(table, own, self.study.by))

    @cached_property
    def first_age(self) -> int:
        """By default, the first that every population has in both tables."""
        if self.study.ages:
            return self.study.ages[0]
        return max(
            max(int(self.survey(labels)["age"].min()), self.life_table(labels).covered(labels["year"])[0])
            for labels in self.populations
        )

    @property
    def report_ages(self) -> list[int]:
        return self.study.report_ages or [self.first_age]

    @property
    def life_rules(self) -> LifeRules:
        return LifeRules.sullivan(self.study.life_table, self.study.ages)

    def mortality(self, labels: Stratum) -> Mortality:
        """That of one of `populations`."""
        return self.life_table(labels).at(labels["year"], np.array([self.first_age]))

    def targets(self) -> dict[str, Target]:
        return TARGETS

    def validate(self) -> None:
        self.refuse_idle_years()
        if min(self.report_ages) < self.first_age:
            raise InputError(f"report_ages has {min(self.report_ages)}, but the tables begin at age {self.first_age}.")
        for labels in self.populations:
            rows, lives = self.survey(labels), self.mortality(labels)
            if self.study.prevalence.formula:  # It bridges gaps, and reaches back to the first of `ages`.
                rows = rows.head(1).assign(age=0, age_end=rows["age_end"].max())
            covering(rows, lives, "prevalence")
        self.pairs()

    def pairs(self) -> list[tuple[str, Stratum, Stratum]]:
        """Each difference's name with two populations that it compares."""
        if self.study.differences is None:
            wanted = self._default_differences()
        else:
            wanted = {name: (given.start, given.to) for name, given in self.study.differences.items()}
        known = {tuple(map(str, labels.values())): labels for labels in self.populations}
        found = []
        for name, sides in wanted.items():
            for column, value in (item for side in sides for item in side.items()):
                if column not in self.populations[0]:
                    raise InputError(f"differences.{name}: '{column}' is not in `by`, and is not year.")
                values = dict.fromkeys(str(labels[column]) for labels in self.populations if labels[column] is not None)
                if str(value) not in values:
                    mend = " List both in `years`." * (column == "year")
                    raise InputError(
                        f"differences.{name}: no result has {column} = {value}. {suggestion(str(value), values)}{mend}"
                    )
            keys = ([tuple(map(str, (labels | side).values())) for side in sides] for labels in self.populations)
            pairs = dict.fromkeys((start, end) for start, end in keys if start in known and end in known)
            if not pairs and self.study.differences:
                raise InputError(f"differences.{name}: no results pair {describe(sides[0])} with {describe(sides[1])}.")
            found += [(name, known[start], known[end]) for start, end in pairs]
        return found

    def _default_differences(self) -> dict[str, tuple[Stratum, Stratum]]:
        found = {}
        for column in self.populations[0]:
            values = list(dict.fromkeys(labels[column] for labels in self.populations))
            if column == "sex":
                values = [sex for sex in ("male", "female") if sex in values]
            if len(values) == 2:
                start, end = sorted(values) if column == "year" else values
                found[f"{end} less {start}"] = {column: start}, {column: end}
        return found

"""The tables and fits of a `working_age` study."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.errors import InputError
from bayesdis.estimation.families import BINOMIAL
from bayesdis.estimation.fitting import Job
from bayesdis.estimation.model import Stratum
from bayesdis.estimation.regression import spread
from bayesdis.inputs.counts import read_proportions
from bayesdis.inputs.life_table import mortality, read_life_table
from bayesdis.inputs.population import people, read_population
from bayesdis.inputs.table import Table, origin
from bayesdis.presentation import Presentation
from bayesdis.studies.core.draws import Draws, Target
from bayesdis.studies.core.kind import Kind, life_labels, strata_of
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.regressions import check_predictable, separate_jobs
from bayesdis.studies.working_age.presentation import present
from bayesdis.studies.working_age.projection import RATES, Cohort
from bayesdis.studies.working_age.settings import WorkingAgeStudy

SURVEYS = ("prevalence", "recovery")


class WorkingAge(Kind[WorkingAgeStudy]):
    settings = WorkingAgeStudy

    @classmethod
    def read(cls, study: WorkingAgeStudy) -> dict[str, Table]:
        tables = {}
        for name in SURVEYS:
            section = getattr(study, name)
            required = section.variables if name == "recovery" and section.formula else ["age", *section.variables]
            tables[name] = read_proportions(section, name, study.by, section.variables, required)
        tables["life_table"] = read_life_table(study.life_table, study.by)
        if study.population:
            tables["population"] = read_population(study.population, study.by)
        return tables

    @cached_property
    def formulas(self) -> dict[str, str]:
        """The study's own, or else the paper's without the terms that the table cannot support."""

        def varies(name: str, column: str) -> bool:
            return column in self.tables[name] and self.tables[name][column].nunique() > 1

        trend = " + year" if varies("prevalence", "year") and "year" not in self.study.by else ""
        sex = "sex + " if varies("recovery", "sex") and "sex" in self.study.by else ""
        return {
            "prevalence": self.study.prevalence.formula or f"age + I(age**2) + I(age**3) + I(age**4){trend}",
            "recovery": self.study.recovery.formula or f"{sex}I(age**2)",
        }

    @cached_property
    def ages(self) -> Array:
        """Every whole age that is projected: by default, those of the prevalence table."""
        covered = spread(self.tables["prevalence"], "age", self.study.prevalence.open_band_end)[0]["age"]
        first, last = self.study.ages or (covered.min(), covered.max())
        return np.arange(first, last + 1)

    @property
    def report_ages(self) -> list[int]:
        return self.study.report_ages or [int(self.ages[0])]

    def jobs(self) -> list[Job]:
        jobs = []
        for name, formula in self.formulas.items():
            make = partial(getattr(self.study, name).regression, BINOMIAL, formula=formula)
            jobs += separate_jobs(name, self.tables[name], formula, self.study.by, make)
        return jobs

    def strata(self) -> list[Stratum]:
        strata = strata_of(self.study.by, self.tables.values())
        return [s for s in strata if "year" not in s or not self.study.years or s["year"] in self.study.years]

    def targets(self) -> dict[str, Target]:
        ratio = Target(0, 1, above_lower=True)
        money = {"benefit": Target(), "discount_rate": Target(-1, 1, above_lower=True, by_age=False)}
        return dict.fromkeys(["prevalence", *RATES], Target(0, 1)) | dict.fromkeys(["k1", "k2", "k3"], ratio) | money

    def validate(self) -> None:
        if len(self.ages) < 2 or not set(self.report_ages) <= set(self.ages):
            raise InputError(
                f"The prevalence table runs from age {self.ages[0]} to {self.ages[-1]}, which leaves nothing to "
                f"project from report_ages {self.report_ages}. Set `ages`."
            )
        survey, lives = (set(self.tables[name].get("sex", ())) for name in ("prevalence", "life_table"))
        if len(survey) > 1 and "sex" not in self.study.by and lives in ({"male"}, {"female"}):
            raise InputError(
                f"{origin(self.tables['life_table'])}: is for one sex, but the prevalence table has both. "
                'Set by = ["sex"] and give a life table for each, or choose a sex with `where`.'
            )
        strata = self.strata()
        for name, formula in self.formulas.items():
            check_predictable(name, self.tables[name], formula, strata, ["age", "year"])
        for stratum in strata:
            for year in self.years(stratum):
                self.death_probabilities(stratum, year)
                self.population(stratum, year)

    def death_probabilities(self, stratum: Stratum, year: int | None) -> Array:
        return mortality(
            self.tables["life_table"], life_labels(stratum, year, self.tables["prevalence"]), self.ages[:-1], "qx"
        )

    def population(self, stratum: Stratum, year: int | None) -> Array | None:
        table = self.tables.get("population")
        return (
            None if table is None else people(table, life_labels(stratum, year, self.tables["prevalence"]), self.ages)
        )

    def project(self, draws: Draws) -> Iterator[Quantity]:
        for year in self.years(draws.stratum):
            yield from Cohort.of(self, draws, year).quantities()

    def conventions(self) -> list[str]:
        study, last = self.study, self.ages[-1]
        found = [
            f"Years are counted from each report age to exact age {last}, by the trapezoid rule on yearly steps.",
            "The population starts from the fitted prevalence at the report age.",
            "Each year's rates hold at every age, as in a period life table: prevalence is taken to be stationary.",
            "The benefit is paid continuously while inactive, and the level premium continuously while active. "
            "Both are valued at the report age, with a yearly effective discount rate.",
            "A scenario that changes onset, recovery or mortality does so after the decomposition. One that "
            "changes prevalence, k1, k2 or k3 is decomposed afresh.",
        ]
        for name, formula in self.formulas.items():
            found += getattr(study, name).conventions(name, self.tables[name], formula)
        for name in ("life_table", "population"):
            table = self.tables.get(name, pd.DataFrame())
            if "year" in table and table["year"].nunique() == 1:
                found.append(f"The {name.replace('_', ' ')} of {table['year'].iloc[0]} serves every year.")
        if study.population:
            found.append(
                f"Caseload is population times prevalence, from the report age to {last} inclusive; bands are spread "
                "evenly. Under a scenario it is the long-run level: the odds of inactivity move as they do in a "
                "cohort that has lived under the scenario from the first age."
            )
        return found

    def present(self, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
        return present(self, tables, draws)

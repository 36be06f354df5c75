"""The tables of a `working_age` study, and what they cover."""

from functools import cached_property

import numpy as np

from bayesdis.arrays import Array
from bayesdis.errors import InputError
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.tables.bands import last_ages
from bayesdis.inputs.tables.counts import read_proportions
from bayesdis.inputs.tables.life_table import read_life_table
from bayesdis.studies.core.draws import Target
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.value_parts import DISCOUNT
from bayesdis.studies.working_age.settings import RATES, WorkingAgeStudy

SURVEYS = ("prevalence", "recovery")


def read(study: WorkingAgeStudy) -> dict[str, Table]:
    tables = {}
    for name in SURVEYS:
        section = getattr(study, name)
        required = section.variables if name == "recovery" and section.formula else ["age", *section.variables]
        tables[name] = read_proportions(section, name, study.by, section.variables, required)
    tables["life_table"] = read_life_table(study.life_table, study.by)
    return tables


class Inputs(StudyInputs[WorkingAgeStudy]):
    """The settings and clean tables, with the ages and strata that follow from them."""

    @cached_property
    def ages(self) -> Array:
        """Every whole age that is projected: by default, those of the prevalence table."""
        table = self.tables["prevalence"]
        first, last = self.study.ages or (
            table["age"].min(),
            last_ages(table, self.study.prevalence.open_band_end).max(),
        )
        if self.study.prevalence.before_first_age is not None and not self.study.ages:
            first = min([first, *(self.study.report_ages or ())])
        return np.arange(first, last + 1)

    @property
    def report_ages(self) -> list[int]:
        return self.study.report_ages or [int(self.ages[0])]

    def own_targets(self) -> dict[str, Target]:
        ratio = Target(0, 1, above_lower=True)
        money = {"benefit": Target(), "discount_rate": DISCOUNT}
        return dict.fromkeys(["prevalence", *RATES], Target(0, 1)) | dict.fromkeys(["k1", "k2", "k3"], ratio) | money

    def validate(self) -> None:
        if len(self.ages) < 2 or not set(self.report_ages) <= set(self.ages):
            raise InputError(
                f"The prevalence table runs from age {self.ages[0]} to {self.ages[-1]}, which leaves nothing to "
                f"project from report_ages {self.report_ages}. Set `ages`."
            )
        for stratum in self.strata():
            for year in self.years(stratum):
                self.life_table(stratum).at(year, self.ages[:-1])
                if population := self.population(stratum):
                    population.at(year, self.ages)

"""The tables of a `severity` study, and what they cover."""

from functools import cached_property

import numpy as np

from bayesdis import limits
from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, describe, listing, suggestion
from bayesdis.estimation.severity.curves import ASSUMED, completed, layout
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.rows import origin, refuse, select
from bayesdis.inputs.tables.bands import last_ages
from bayesdis.inputs.tables.levels import band_of, read_levels
from bayesdis.inputs.tables.life_table import read_life_table
from bayesdis.studies.core.draws import Draws, Target
from bayesdis.studies.core.inputs import MORTALITY, StudyInputs, remembered
from bayesdis.studies.core.sources.life_table import LifeRules
from bayesdis.studies.severity.parameters import given_values, keys_by_stratum
from bayesdis.studies.severity.settings import FITTED, SeverityStudy


def read(study: SeverityStudy) -> dict[str, Table]:
    tables = {"prevalence": read_levels(study.prevalence, study.levels, study.by)} if study.prevalence else {}
    tables["life_table"] = read_life_table(study.life_table, study.by)
    return tables


class Inputs(StudyInputs[SeverityStudy]):
    """The settings and clean tables, with the ages and strata that follow from them."""

    @remembered
    def strata(self) -> list[Stratum]:
        return super().strata()

    @property
    def life_rules(self) -> LifeRules:
        return LifeRules(through_time=True, improvement=self.study.life_table.yearly_improvement)

    def population_method(self, stratum: Stratum) -> str:
        section = self.study.population
        people = self.population(stratum)
        if section and section.method:
            return section.method
        if not people or not self.study.life_table.forecast:
            return "given"
        return "adjusted" if len(people.years) > 1 else "projected"

    def unforecast(self) -> dict[str, str]:
        found = {what: mend for what, mend in super().unforecast().items() if what == MORTALITY}
        assumptions = self.study.assumptions
        if assumptions.onset_volatility == 0 and isinstance(assumptions.onset_drift, float | int):
            found["the trend in onset"] = (
                "Under [assumptions], give onset_volatility, or a distribution for onset_drift."
            )
        if found and self.study.population and self.population_method(self.strata()[0]) == "given":
            found["the population"] = ""
        return found

    def last_age(self, stratum: Stratum, year: int | None) -> int:
        """The oldest age that the life table and the population can both serve."""
        last = self.life_table(stratum).last_age(year)
        people = self.population(stratum)
        return int(min(last, people.rows(people.nearest(year))["age_end"].iloc[-1])) if people else last

    def years(self, stratum: Stratum) -> list[int | None]:
        """The years of the results, in order; None alone if no table is dated."""
        if "year" in stratum or self.study.years:
            return [stratum["year"]] if "year" in stratum else [*sorted(self.study.years or [])]
        survey, counted = self.surveyed, people.years if (people := self.population(stratum)) else []
        surveyed = [int(survey["year"].max())] if "year" in survey else []
        if not (dated := surveyed or counted[:1] or self.life_table(stratum).years[-1:]):
            return [None]
        return [dated[0], *(year for year in counted if year > dated[0])]

    def elapsed(self, stratum: Stratum) -> Array:
        """How long after the first each of `years` is."""
        years = np.array([year or 0 for year in self.years(stratum)])
        return years - years[0]

    def stationary_year(self, stratum: Stratum) -> int | None:
        given = self.study.life_table.stationary_year
        return self.years(stratum)[0] if given is None else given

    @cached_property
    def ages(self) -> Array:
        """The ages of the cohort. It starts early enough to pass through every band."""
        survey = self.tables.get("prevalence")
        pairs = [(s, self.years(s)[0]) for s in self.strata()]
        first, last = self.study.ages or (limits.AGE, min(self.last_age(*pair) for pair in pairs))
        if survey is not None:
            first = min(first, survey["age"].min())
        elif not self.study.ages:
            first = max(self.life_table(s).covered(year)[0] for s, year in pairs)
        return np.arange(first, last + 1)

    @property
    def report_ages(self) -> list[int]:
        return self.study.report_ages or [int((self.study.ages or self.ages)[0])]

    @cached_property
    def apart(self) -> list[str]:
        """The `by` columns that have a calibration each: those on which anything in it depends."""
        keys = keys_by_stratum(self.study)
        tables = [t for name, t in self.tables.items() if name != "population"]
        return [
            name
            for name in self.study.by
            if any(name in table for table in tables) or keys & {str(stratum[name]) for stratum in self.strata()}
        ]

    def own_targets(self) -> dict[str, Target]:
        rate = Target(-1, 1, above_lower=True, by_age=False)
        money = {"cost": Target(by_age=False), "inflation": rate, "discount_rate": rate}
        if "cost" in self.study.values and self.study.assumptions.cost is None:
            del money["cost"]  # The name is free for the user's own value.
        walk = {"onset_drift": Target(-1, 1, by_age=False), "onset_volatility": Target(0, 1, by_age=False)}
        chances = dict.fromkeys(["onset", "mortality", *ASSUMED], Target(0, 1))
        return chances | {"deterioration": Target()} | money | walk

    def assumption(self, name: str, draws: Draws, scenario: str = "base", ages: Array | None = None) -> Array:
        """As for any kind; but `cost` is (row, level)."""
        if name != "cost":
            return super().assumption(name, draws, scenario, ages)
        study = self.study
        costs = np.broadcast_arrays(*(draws.value(study.costs.get(n, 0), f"cost of level {n}") for n in study.levels))
        changed = np.column_stack(costs)
        if name in self.own_targets():
            changed = draws.change(self.scenarios[scenario], name, changed)
        changed = np.where(np.isin(study.levels, list(study.costs)), changed, 0)
        return Target().check(changed, "assumptions.cost" if scenario == "base" else f"scenarios.{scenario}: cost")

    def validate(self) -> None:
        study = self.study
        strata = self.strata()
        values = dict.fromkeys(str(value) for stratum in strata for value in stratum.values())
        for key in study.parameters.model_extra or ():
            if key not in values:
                raise InputError(f"parameters.{key}: '{key}' is no value of a `by` column. {suggestion(key, values)}")
        if len(self.ages) < 2 or not set(self.report_ages) <= set(self.ages[:-1]):
            raise InputError(
                f"report_ages {self.report_ages} must be at least the first age and below the last, which are "
                f"{listing(self.ages[[0, -1]]) if len(self.ages) else 'not in order'}. Set `ages` or `report_ages`."
            )
        if study.ages and self.ages[0] < study.ages[0] and study.assumptions.start not in (None, FITTED):
            raise InputError(
                f"{origin(self.tables['prevalence'])}: begins at age {self.ages[0]}, but assumptions.start is the "
                f"mix at {study.ages[0]}. Begin `ages` at {self.ages[0]}, or leave the earlier bands out."
            )
        for stratum in strata:
            self._validate_stratum(stratum)

    def _validate_stratum(self, stratum: Stratum) -> None:
        lives = self.life_table(stratum)
        years = self.years(stratum)
        limits.at_most(int(self.elapsed(stratum)[-1]), limits.YEARS, "years from the first to the last")
        if lives.rules.improvement and not lives.years:
            raise InputError("life_table.yearly_improvement runs from the table's last year, but it has no year.")
        if self.study.prevalence is None:
            known = completed(tuple(self.study.levels), given_values(self.study, stratum))
            missing = [name.split("[")[0] for name in layout(tuple(self.study.levels)) if name not in known]
            if missing:
                raise InputError(
                    f"With no [prevalence] table nothing can be fitted, but {describe(stratum) or 'the study'} lacks "
                    f"{listing(dict.fromkeys(missing))}. Give them under [parameters], and start under [assumptions]."
                )
        else:
            self._refuse_bands_outside(stratum)
        later = [year for year in lives.years if years[0] is not None and year > years[0]]
        for year in (self.stationary_year(stratum), years[0], *later):
            lives.at(year, self.ages[:-1])
        if population := self.population(stratum):
            for year in years:
                population.at(year, self.ages)

    def _refuse_bands_outside(self, stratum: Stratum) -> None:
        rows = select(self.tables["prevalence"], stratum)
        lives = self.life_table(stratum)
        youngest, oldest = lives.covered(self.stationary_year(stratum))
        refuse(
            rows,
            (rows["age"] < youngest) | (last_ages(rows, open_end=0) > oldest),
            lambda row: (
                f"the band {band_of(row)} lies outside the life table, {origin(lives.frame)}, which covers ages "
                f"{youngest} {'and over' if np.isinf(oldest) else f'to {oldest:g}'}. Extend it, or leave the band out"
            ),
        )

    @cached_property
    def adds_up(self) -> bool:
        """Whether the strata are parts of one population, and no counts were fitted twice."""
        strata = self.strata()
        by = self.study.by
        population = self.tables.get("population")
        if population is None or len(strata) < 2 or "year" in by or not set(by) <= set(population):
            return False
        wholes = any(str(value).lower() in ("total", "all") for stratum in strata for value in stratum.values())
        same_years = all(self.years(stratum) == self.years(strata[0]) for stratum in strata)
        return same_years and not wholes and set(self.apart) <= set(self.tables.get("prevalence", self.apart))

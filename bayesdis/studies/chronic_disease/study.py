"""The fits, strata and pension rules of a `chronic_disease` study."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.errors import InputError, describe, listing
from bayesdis.estimation.families import POISSON
from bayesdis.estimation.fitting import Job
from bayesdis.estimation.formula import variables
from bayesdis.estimation.model import Model, Stratum
from bayesdis.estimation.multinomial import Multinomial
from bayesdis.inputs.health_states import CONDITIONS
from bayesdis.inputs.life_table import mortality
from bayesdis.inputs.person_waves import CLUSTERING, TABLES
from bayesdis.inputs.table import Table, origin
from bayesdis.markov.health_and_work import STEP, STEPS_A_YEAR
from bayesdis.presentation import Presentation
from bayesdis.studies.chronic_disease.conventions import conventions
from bayesdis.studies.chronic_disease.outcomes import Policy
from bayesdis.studies.chronic_disease.presentation import present
from bayesdis.studies.chronic_disease.projection import project
from bayesdis.studies.chronic_disease.schedules import RATE_TARGETS, formula_columns
from bayesdis.studies.chronic_disease.settings import MONEY, POLICY, ChronicDiseaseStudy
from bayesdis.studies.chronic_disease.tables import POSSIBLE, formula_of, pension_row, read_all
from bayesdis.studies.core.draws import Draws, Fitted, Target
from bayesdis.studies.core.kind import Kind, life_labels, strata_of
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.regressions import check_predictable, separate_jobs

AGES = (50, 100)


class ChronicDisease(Kind[ChronicDiseaseStudy]):
    settings = ChronicDiseaseStudy

    def __init__(self, study: ChronicDiseaseStudy, tables: Mapping[str, pd.DataFrame]) -> None:
        super().__init__(study, tables)
        self._columns: dict[tuple[Any, ...], Array] = {}
        self._pensions: dict[tuple[Any, ...], dict[str, float]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_columns": {}}  # Quicker to make again than to send.

    @classmethod
    def read(cls, study: ChronicDiseaseStudy) -> dict[str, Table]:
        return read_all(study)

    @cached_property
    def formulas(self) -> dict[str, str]:
        return {name: formula_of(self.study, name, self.tables[name]) for name in TABLES}

    @cached_property
    def ages(self) -> Array:
        """Every birthday from the first to the last: by default from 50, or from where the data start if later."""
        first, last = self.study.ages or (max(AGES[0], self.tables["disease_incidence"]["age"].min()), AGES[1])
        return np.arange(first, last + 1)

    @property
    def report_ages(self) -> list[int]:
        return self.study.report_ages or [int(age) for age in self.ages[:1]]

    @cached_property
    def given(self) -> list[str]:
        """Which of the retirement age and the money values the study has."""
        pensions = self.tables.get("pensions", ())
        return [name for name in POLICY if name in pensions or getattr(self.study.assumptions, name) is not None]

    def jobs(self) -> list[Job]:
        jobs, strata = [], self.strata()
        for name, formula in self.formulas.items():
            jobs += separate_jobs(name, self.tables[name], formula, self.study.by, partial(self._model, name))
        return [job for job in jobs if any(job.stratum.items() <= stratum.items() for stratum in strata)]

    def _model(self, name: str, rows: pd.DataFrame) -> Model:
        section, formula = getattr(self.study, name), self.formulas[name]
        if name != "state_counts":
            return section.regression(POISSON, rows, formula)
        clustering = rows[CLUSTERING].max() if CLUSTERING in rows else 1.0
        return Multinomial.of(rows, formula, **section.options | {"design_effect": section.design_effect * clustering})

    def strata(self) -> list[Stratum]:
        strata, years = strata_of(self.study.by, self.tables.values()), self.study.years
        return [stratum for stratum in strata if not years or stratum.get("year", years[0]) in years]

    def targets(self) -> dict[str, Target]:
        policy = {name: Target() for name in MONEY if name in self.given}
        policy["retirement_age"] = Target(0, limits.AGE, by_age=False)
        policy["discount_rate"] = Target(-1, 1, above_lower=True, by_age=False)
        return policy | dict.fromkeys(RATE_TARGETS, Target())

    def validate(self) -> None:
        if len(self.ages) < 2 or not set(self.report_ages) <= set(self.ages[:-1]):
            raise InputError(
                f"report_ages {self.report_ages} must run from the cohort's first age to the one before its last. "
                f"Set `ages` (by default {list(AGES)}) or `report_ages`."
            )
        missing = [name for name in POLICY if name not in self.given]
        if missing and missing != list(MONEY):
            place = origin(self.tables["pensions"]) if self.study.pensions else "The study"
            raise InputError(
                f"{place}: has no {listing(missing)}. Give each as a column of [pensions], or under [assumptions]. "
                "The three money values may be left out together."
            )
        strata, lives = self.strata(), self.tables["life_table"]
        both = len(set(self.tables["disease_incidence"].get("sex", ()))) > 1
        if both and "sex" not in self.study.by and set(lives.get("sex", ())) in ({"male"}, {"female"}):
            raise InputError(
                f'{origin(lives)}: is for one sex, but the survey has both. Add "sex" to `by`, or choose one.'
            )
        for name, formula in self.formulas.items():
            self._check_conditions(name, formula)
            check_predictable(name, self.tables[name], formula, strata, ["age", "year", *CONDITIONS])
        for stratum in strata:
            for year in self.years(stratum):
                self.total_mortality(stratum, year)

    def _check_conditions(self, name: str, formula: str) -> None:
        table = self.tables[name]
        for condition in CONDITIONS:
            if condition in variables(formula) and condition not in POSSIBLE[name]:
                raise InputError(
                    f"{name}: cannot depend on {condition}, which it explains. Take it out of the formula."
                )
            if condition in variables(formula) and table[condition].nunique() < 2:
                raise InputError(f"{origin(table)}: {name} depends on {condition}, so it needs rows for both 0 and 1.")

    def validate_scenarios(self, draws: Draws) -> None:
        super().validate_scenarios(draws)
        for stratum in self.strata():
            for year in self.years(stratum):
                for _ in self.policies(draws.within(stratum), year):
                    pass

    def total_mortality(self, stratum: Stratum, year: int | None) -> Array:
        """The life table's death rate in each year of age."""
        labels = life_labels(stratum, year, self.tables["disease_incidence"])
        return mortality(self.tables["life_table"], labels, self.ages[:-1], "mx")

    def columns(self, fit: Fitted, stratum: Stratum, year: int | None) -> Array:
        """A fit's formula as (age, health state, column). Formulas are slow to evaluate, so strata share the work."""
        design, own = fit.model.design, fit.estimate.stratum
        used = [name for name in (*self.study.by, "year") if name in variables(design.formula)]

        def key(labels: Stratum) -> tuple[Any, ...]:
            return fit.estimate.name, *own.values(), *(labels.get(name, year) for name in used)

        if key(stratum) not in self._columns:
            served = {key(s): {"year": year} | s for s in self.strata() if own.items() <= s.items()}
            found = formula_columns(design, list(served.values()), self.ages[:-1])
            self._columns.update(zip(served, found, strict=True))
        return self._columns[key(stratum)]

    def pensions(self, stratum: Stratum, year: int | None) -> dict[str, float]:
        """The stratum's row of the pensions table."""
        table = self.tables.get("pensions")
        if table is None:
            return {}
        key = (year, *(value for name, value in stratum.items() if name in table))
        if key not in self._pensions:
            self._pensions[key] = pension_row(table, life_labels(stratum, year, self.tables["disease_incidence"]))
        return self._pensions[key]

    def policies(self, draws: Draws, year: int | None) -> Iterator[tuple[str, Policy]]:
        """Each scenario's name, with its retirement age and money, checked for range."""
        assumed, targets = self.study.assumptions, self.targets()
        row = self.pensions(draws.stratum, year)
        given = {name: getattr(assumed, name) for name in (*self.given, "discount_rate")}
        base = {name: draws.value(row[name] if value is None else value, name) for name, value in given.items()}
        starts = self.ages[0] + STEP * np.arange(STEPS_A_YEAR * (len(self.ages) - 1))
        for name, scenario in self.scenarios.items():
            found = {key: draws.change(scenario, key, values[:, None], starts) for key, values in base.items()}
            for key, values in found.items():
                place = f"scenarios.{name}: " * (name != "base")
                targets[key].check(values, f"{place}{key}{f' ({describe(draws.stratum)})' * bool(draws.stratum)}")
            own = scenario.forced_retirement is not None and draws.applies(scenario)
            yield (
                name,
                Policy(
                    starts >= found["retirement_age"] - 1e-9,  # A multiplied age can miss a birthday by rounding.
                    scenario.forced_retirement if own else assumed.forced_retirement,
                    {key: found[key] * np.ones(len(starts)) for key in MONEY if key in found},
                    found["discount_rate"][:, 0],
                ),
            )

    def project(self, draws: Draws) -> Iterator[Quantity]:
        for year in self.years(draws.stratum):
            yield from project(self, draws, year)

    def conventions(self) -> list[str]:
        return conventions(self)

    def present(self, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
        return present(self, tables, draws)

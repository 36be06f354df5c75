"""The tables and fits of a `severity` study."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.errors import InputError, describe, listing, suggestion
from bayesdis.estimation.fitting import Job
from bayesdis.estimation.model import Stratum
from bayesdis.estimation.regression import OPEN_BAND_YEARS
from bayesdis.estimation.severity import Severity
from bayesdis.estimation.severity_curves import ASSUMED, Curves, layout
from bayesdis.inputs.life_table import read_life_table
from bayesdis.inputs.population import read_population
from bayesdis.inputs.table import Table, origin, refuse, select
from bayesdis.presentation import Presentation
from bayesdis.studies.core.draws import Draws, Target
from bayesdis.studies.core.kind import Kind, life_labels, strata_of
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.severity.calibration import given_values, keys_by_stratum, severity_model
from bayesdis.studies.severity.conventions import conventions
from bayesdis.studies.severity.coupling import coupled
from bayesdis.studies.severity.course import check_trends
from bayesdis.studies.severity.lives import Lives
from bayesdis.studies.severity.presentation import present
from bayesdis.studies.severity.projection import project, totals
from bayesdis.studies.severity.settings import FITTED, SeverityStudy
from bayesdis.studies.severity.survey import band_of, by_band, read_levels


class GradedSeverity(Kind[SeverityStudy]):
    settings = SeverityStudy

    @classmethod
    def read(cls, study: SeverityStudy) -> dict[str, Table]:
        tables = {"prevalence": read_levels(study.prevalence, study.levels, study.by)} if study.prevalence else {}
        tables["life_table"] = read_life_table(study.life_table, study.by)
        if study.population:
            tables["population"] = read_population(study.population, study.by)
        return tables

    def strata(self) -> list[Stratum]:
        return list(self._lives_by_stratum[0])

    @cached_property
    def _lives_by_stratum(self) -> tuple[list[Stratum], list[Lives]]:
        study, survey = self.study, self.tables.get("prevalence", pd.DataFrame())
        strata = strata_of(study.by, self.tables.values())
        strata = [s for s in strata if "year" not in s or not study.years or s["year"] in study.years]
        labels = [{k: v for k, v in life_labels(s, None, survey).items() if k != "year"} for s in strata]
        tables, fall = (self.tables["life_table"], self.tables.get("population")), study.life_table.yearly_improvement
        return strata, [Lives(*tables, own, fall) for own in labels]

    def lives(self, stratum: Stratum) -> Lives:
        strata, lives = self._lives_by_stratum
        return lives[strata.index(stratum)]

    def years(self, stratum: Stratum) -> list[Any]:
        """The years of the results, in order; None alone if no table is dated."""
        if "year" in stratum or self.study.years:
            return [stratum["year"]] if "year" in stratum else sorted(self.study.years or [])
        lives, survey = self.lives(stratum), self.tables.get("prevalence", {})
        dated = [int(survey["year"].max())] if "year" in survey else []
        first: Any = [*dated, *lives.population_years[:1], *lives.table_years[-1:], None][0]
        return [first, *(year for year in lives.population_years if year > first)]

    def stationary_year(self, stratum: Stratum) -> int | None:
        given = self.study.life_table.stationary_year
        return self.years(stratum)[0] if given is None else given

    @cached_property
    def ages(self) -> Array:
        """The ages of the cohort. It starts early enough to pass through every band."""
        survey, pairs = self.tables.get("prevalence"), [(self.lives(s), self.years(s)[0]) for s in self.strata()]
        first, last = self.study.ages or (limits.AGE, min(lives.last_age(year) for lives, year in pairs))
        if survey is not None:
            first = min(first, survey["age"].min())
        elif not self.study.ages:
            first = max(lives.covered(year)[0] for lives, year in pairs)
        return np.arange(first, last + 1)

    @property
    def report_ages(self) -> list[int]:
        return self.study.report_ages or [int((self.study.ages or self.ages)[0])]

    def outside(self, stratum: Stratum) -> Array | None:
        """Which ages lie beyond the survey, if there is one."""
        if (model := self.model(stratum)) is None:
            return None
        firsts, end = model.bands["age"], model.bands["age_end"].max()
        last = firsts.max() + OPEN_BAND_YEARS - 1 if np.isinf(end) else end
        return (self.ages < firsts.min()) | (self.ages > last)

    @cached_property
    def apart(self) -> list[str]:
        """The `by` columns that have a calibration each: those on which anything in it depends."""
        keys, tables = keys_by_stratum(self.study), [t for name, t in self.tables.items() if name != "population"]
        return [
            name
            for name in self.study.by
            if any(name in table for table in tables) or keys & {str(stratum[name]) for stratum in self.strata()}
        ]

    @cached_property
    def models(self) -> list[Job]:
        """Each calibration, be there anything left to fit in it or not."""
        groups: dict[tuple, list[Stratum]] = {}
        for stratum in self.strata() if self.study.prevalence else ():
            groups.setdefault(tuple((name, stratum[name]) for name in self.apart), []).append(stratum)
        return [Job("prevalence", self._model(dict(key), served), dict(key)) for key, served in groups.items()]

    def model(self, stratum: Stratum) -> Any:
        """The calibration that serves a stratum, or None if there is no survey."""
        return next((job.model for job in self.models if job.stratum.items() <= stratum.items()), None)

    def curves(self, stratum: Stratum) -> Curves:
        model = self.model(stratum)
        return model.curves if model else Curves(tuple(self.study.levels), given_values(self.study, stratum), (0, 0))

    def is_fitted(self, stratum: Stratum) -> bool:
        model = self.model(stratum)
        return model is not None and bool(model.curves.coordinates or model.curves.drawn)

    def jobs(self) -> list[Job]:
        return [job for job in self.models if self.is_fitted(job.stratum)]

    def _model(self, stratum: Stratum, served: list[Stratum]) -> Severity:
        assert self.study.prevalence
        rows, lives = select(self.tables["prevalence"], stratum), self.lives(served[0])
        year, first_year = self.stationary_year(served[0]), self.years(served[0])[0]
        youngest, oldest = lives.covered(year)
        end = rows["age_end"].where(np.isfinite(rows["age_end"]), rows["age"])
        refuse(
            rows,
            (rows["age"] < youngest) | (end > oldest),
            lambda row: (
                f"the band {band_of(row)} lies outside the life table, {origin(lives.life_table)}, which covers ages "
                f"{youngest} {'and over' if np.isinf(oldest) else f'to {oldest:g}'}. Extend it, or leave the band out"
            ),
        )
        last = max(end.max(), lives.last_age(year) if np.isinf(rows["age_end"]).any() else 0, self.ages[-1])
        ages = np.arange(self.ages[0], int(last) + 1)
        if self.study.population:
            people = sum(self.lives(one).people(first_year, ages) for one in served)
        else:
            people = lives.survivors(year, ages)
        bands, counts = by_band(rows, self.study.levels)
        q = lives.q(year, ages[:-1])
        return severity_model(self.study, self.study.prevalence, stratum, bands, counts, ages, q, np.asarray(people))

    def targets(self) -> dict[str, Target]:
        rate = Target(-1, 1, above_lower=True, by_age=False)
        money = {"cost": Target(by_age=False), "inflation": rate, "discount_rate": rate}
        return dict.fromkeys(["onset", "mortality", *ASSUMED], Target(0, 1)) | {"deterioration": Target()} | money

    def assumption(self, name: str, draws: Draws, scenario: str = "base", ages: Array | None = None) -> Array:
        """As for any kind; but `cost` is (row, level)."""
        if name != "cost":
            return super().assumption(name, draws, scenario, ages)
        study = self.study
        costs = np.broadcast_arrays(*(draws.value(study.costs.get(n, 0), f"cost of level {n}") for n in study.levels))
        changed = draws.change(self.scenarios[scenario], name, np.column_stack(costs))
        changed = np.where(np.isin(study.levels, list(study.costs)), changed, 0)
        return Target().check(changed, "assumptions.cost" if scenario == "base" else f"scenarios.{scenario}: cost")

    def validate(self) -> None:
        study, strata = self.study, self.strata()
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
        lives, years = self.lives(stratum), self.years(stratum)
        if years[0] is not None:
            limits.at_most(years[-1] - years[0], limits.YEARS, "years from the first to the last")
        if lives.improvement and not lives.table_years:
            raise InputError("life_table.yearly_improvement runs from the table's last year, but it has no year.")
        if self.model(stratum) is None:
            known = self.curves(stratum).known
            missing = [name.split("[")[0] for name in layout(tuple(self.study.levels)) if name not in known]
            if missing:
                raise InputError(
                    f"With no [prevalence] table nothing can be fitted, but {describe(stratum) or 'the study'} lacks "
                    f"{listing(dict.fromkeys(missing))}. Give them under [parameters], and start under [assumptions]."
                )
        later = [year for year in lives.table_years if years[0] is not None and year > years[0]]
        for year in (self.stationary_year(stratum), years[0], *later):
            lives.q(year, self.ages[:-1])
        for year in years if self.study.population else ():
            lives.people(year, self.ages)

    def validate_scenarios(self, draws: Draws) -> None:
        super().validate_scenarios(draws)
        for stratum in self.strata():
            check_trends(self, draws.within(stratum))

    def project(self, draws: Draws) -> Iterator[Quantity]:
        return project(self, coupled(self.study, draws))

    def project_across(self, draws: Draws) -> Iterator[Quantity]:
        return totals(self, coupled(self.study, draws)) if self.adds_up else iter(())

    @cached_property
    def adds_up(self) -> bool:
        """Whether the strata are parts of one population, and no counts were fitted twice."""
        strata, by, population = self.strata(), self.study.by, self.tables.get("population")
        if population is None or len(strata) < 2 or "year" in by or not set(by) <= set(population):
            return False
        wholes = any(str(value).lower() in ("total", "all") for stratum in strata for value in stratum.values())
        same_years = all(self.years(stratum) == self.years(strata[0]) for stratum in strata)
        return same_years and not wholes and set(self.apart) <= set(self.tables.get("prevalence", self.apart))

    def conventions(self) -> list[str]:
        return conventions(self)

    def present(self, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
        return present(self, tables, draws)

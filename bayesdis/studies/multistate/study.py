"""The tables and fits of a `multistate` study."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.errors import InputError, suggestion
from bayesdis.estimation.families import POISSON
from bayesdis.estimation.fitting import Job
from bayesdis.estimation.model import Stratum
from bayesdis.estimation.regression import spread
from bayesdis.inputs.counts import read_events
from bayesdis.inputs.life_table import mortality, read_life_table
from bayesdis.inputs.panel import read_panel
from bayesdis.inputs.rates import rates_at, read_rates
from bayesdis.inputs.table import Table
from bayesdis.inputs.values import parse_sex
from bayesdis.presentation import Presentation
from bayesdis.studies.core.draws import Draws, Target
from bayesdis.studies.core.kind import Kind, life_labels, strata_of
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.regressions import check_predictable, separate_jobs
from bayesdis.studies.multistate.conventions import conventions
from bayesdis.studies.multistate.panel import joint_formula, panel_jobs
from bayesdis.studies.multistate.presentation import present
from bayesdis.studies.multistate.projection import quantities
from bayesdis.studies.multistate.settings import MultistateStudy
from bayesdis.studies.multistate.start import starting_mix
from bayesdis.studies.multistate.values import DISCOUNT, Prices, value_targets

CERTAIN = 1 - 1e-6  # stands for a death probability of 1, which no rate gives


class Multistate(Kind[MultistateStudy]):
    settings = MultistateStudy

    @classmethod
    def read(cls, study: MultistateStudy) -> dict[str, Table]:
        tables = {}
        if study.panel:
            covariates = list(dict.fromkeys(name for move in study.having("panel").values() for name in move.variables))
            labels = [*study.by, *["sex"] * bool(study.life_table or study.having("table"))]  # Sex picks their rows.
            tables["panel"] = read_panel(study.panel, study.scheme, labels, covariates)
        for name, move in study.having("counts").items():
            tables[name] = read_events(move, name, study.by, move.variables, move.variables)
        for name, move in study.having("table").items():
            tables[name] = read_rates(move, name, study.by)
        if study.life_table:
            tables["life_table"] = read_life_table(study.life_table, study.by)
        return tables

    @cached_property
    def ages(self) -> Array:
        """Every whole age from the first to the last: by default, those that every table covers."""
        if self.study.ages:
            return np.arange(self.study.ages[0], self.study.ages[1] + 1)
        covered = [self._covered(name) for name, table in self.tables.items() if "age" in table]
        if not covered or (first := max(span[0] for span in covered)) >= (last := min(span[1] for span in covered)):
            raise InputError("The tables do not say which ages to project. Set ages = [first, last].")
        return np.arange(first, min(last, limits.AGE) + 1)

    @property
    def report_ages(self) -> list[int]:
        return self.study.report_ages or [int(self.ages[0])]

    @cached_property
    def edges(self) -> Array:
        """The ages at which periods open and close: each year, or each cycle of a matrix."""
        length = self.study.matrix.length if self.study.matrix else 1.0
        return (self.ages[0] + length * np.arange(round((len(self.ages) - 1) / length) + 1)).round(9)

    def years(self, stratum: Stratum) -> list[int | None]:
        """As for any kind, but a table dates the results only if its rates depend on the year."""
        if self.study.years or "year" in stratum:
            return super().years(stratum)
        timeless = [name for name, move in self.study.having("counts").items() if "year" not in move.variables]
        dated = [table["year"] for name, table in self.tables.items() if "year" in table and name not in timeless]
        return [int(dated[0].max()) if dated else None]

    def jobs(self) -> list[Job]:
        jobs = panel_jobs(self.study, self.tables["panel"]) if self.study.panel else []
        for name, move in self.study.having("counts").items():
            make = partial(move.regression, POISSON, formula=str(move.formula))
            jobs += separate_jobs(name, self.tables[name], str(move.formula), self.study.by, make)
        return jobs

    def strata(self) -> list[Stratum]:
        by, frames = self.study.by, list(self.tables.values())
        # Rates that are given for each stratum name the strata of a column that no table has.
        given = [move.rate for move in self.study.transitions.values() if isinstance(move.rate, Mapping)]
        if given and len(absent := [name for name in by if all(name not in frame for frame in frames)]) == 1:
            frames.append(pd.DataFrame({absent[0]: list(given[0])}))
        strata = strata_of(by, frames)
        return [s for s in strata if "year" not in s or not self.study.years or s["year"] in self.study.years]

    def targets(self) -> dict[str, Target]:
        moves = [*self.study.scheme.moves, *["mortality"] * bool(self.study.fatal)]
        targets = dict.fromkeys(moves, Target(0, 1) if self.study.matrix else Target()) | {"discount_rate": DISCOUNT}
        for name, target in value_targets(self.study):
            if name in targets:
                raise InputError(f"values: '{name}' would name two things that a scenario can change. Rename one.")
            targets[name] = target
        return targets

    def validate(self) -> None:
        study, strata = self.study, self.strata()
        if not set(self.report_ages) <= set(self.ages):
            raise InputError(
                f"report_ages {self.report_ages} lie outside the tables' ages, {self.ages[0]} to {self.ages[-1]}. "
                "Set `ages`."
            )
        if between := [int(age) for age in (*self.report_ages, self.ages[-1]) if np.abs(self.edges - age).min() > 1e-6]:
            raise InputError(f"matrix: age {between[0]} is not a whole number of cycles after age {self.ages[0]}.")
        used = [name for move in study.transitions.values() for name in move.variables]
        if unused := [name for name in study.covariates if name not in used]:
            raise InputError(f"covariates: no formula uses '{unused[0]}'. {suggestion(unused[0], used)}")
        if free := [name for name in used if name not in ("age", "year", *study.by, *study.covariates)]:
            raise InputError(
                f"A formula uses {free[0]}, so results depend on it. Add it to `by`, or choose a value for the "
                f"results with covariates = {{ {free[0]} = ... }}."
            )
        formulas = {name: str(move.formula) for name, move in study.having("counts").items()}
        for name, formula in (formulas | ({"panel": joint_formula(study)} if study.panel else {})).items():
            check_predictable(name, self.tables[name], formula, strata, ["age", "year", *study.covariates])
        for stratum in strata:
            for year in self.years(stratum):
                self.death_hazards(stratum, year)
                for name in study.having("table"):
                    self.known_rates(name, stratum, year)

    def validate_scenarios(self, draws: Draws) -> None:
        super().validate_scenarios(draws)
        for name, scenario in self.scenarios.items():
            if whole := [value for value in self.study.values if value in scenario.add or value in scenario.set]:
                raise InputError(
                    f"scenarios.{name}: {whole[0]} as a whole can only be multiplied. To set or add to an amount, "
                    f"name it: {whole[0]}_alive, {whole[0]}_STATE or {whole[0]}_on_TRANSITION."
                )
        for stratum in self.strata():
            here = draws.within(stratum)
            starting_mix(self, here)
            for name in self.study.having("value"):
                self.known_rate(name, here)
            for name in self.study.values:
                Prices.of(self, here, name, "base")

    def labels(self, stratum: Stratum, year: int | None) -> dict[str, Any]:
        """What a formula or a table is given, beside age."""
        fixed: dict[str, Any] = dict(self.study.covariates)
        try:
            fixed |= {"sex": parse_sex(fixed["sex"])} if "sex" in fixed else {}
        except ValueError as error:
            raise InputError(f"covariates: sex '{fixed['sex']}' {error}.") from None
        surveys = [self.tables[name] for name in ("panel", *self.study.having("counts")) if name in self.tables]
        return life_labels(fixed | stratum, year, surveys[0] if surveys else pd.DataFrame())

    def known_rate(self, name: str, draws: Draws) -> Array:
        rate = self.study.transitions[name].rate
        assert rate is not None
        return Target().check(draws.value(rate, name), f"transitions.{name}: rate")

    def known_rates(self, name: str, stratum: Stratum, year: int | None) -> Array:
        return rates_at(self.tables[name], self.labels(stratum, year), self.ages[:-1])

    def death_hazards(self, stratum: Stratum, year: int | None) -> Array | None:
        """The life table's cumulative hazard within each period."""
        if "life_table" not in self.tables:
            return None
        q = mortality(self.tables["life_table"], self.labels(stratum, year), self.ages[:-1], "qx")
        return np.diff(np.interp(self.edges, self.ages, np.append(0, -np.log1p(-np.minimum(q, CERTAIN)).cumsum())))

    def project(self, draws: Draws) -> Iterator[Quantity]:
        for year in self.years(draws.stratum):
            yield from quantities(self, draws, year)

    def conventions(self) -> list[str]:
        return conventions(self)

    def present(self, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
        return present(self, tables, draws)

    def _covered(self, name: str) -> tuple[int, int]:
        table = self.tables[name]
        if name == "panel":
            return math.floor(table["age"].min()), math.ceil(table["age"].max())
        move = self.study.transitions.get(name)
        ages = spread(table, "age", move.open_band_end if move else None)[0]["age"]
        return int(ages.min()), int(ages.max()) + 1

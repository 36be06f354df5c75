"""The tables of a `multistate` study, and what they cover."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, suggestion
from bayesdis.inputs.cells.values import parse_sex
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.tables.bands import Bands
from bayesdis.inputs.tables.counts import read_events
from bayesdis.inputs.tables.durations import DURATION, by_duration
from bayesdis.inputs.tables.life_table import read_life_table
from bayesdis.inputs.tables.matrices import possible_moves, read_matrix
from bayesdis.inputs.tables.panels.visits import read_panel
from bayesdis.inputs.tables.rates import read_rates
from bayesdis.inputs.tables.standard import Standard, read_standard
from bayesdis.inputs.tables.strata import strata_of
from bayesdis.studies.core.decision.strategies import refuse_unknown_outcomes
from bayesdis.studies.core.draws import Target
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.outcomes.people import POPULATION, people_in
from bayesdis.studies.core.sources.expectancies import COHORT
from bayesdis.studies.core.sources.life_table import LifeRules
from bayesdis.studies.core.valuation.premiums import OUTCOMES as OF_PREMIUM
from bayesdis.studies.core.value_parts import DISCOUNT, effect_table_name, this_stay
from bayesdis.studies.multistate.sections.evidence import table_of
from bayesdis.studies.multistate.sections.spells import standard_of
from bayesdis.studies.multistate.settings import MultistateStudy
from bayesdis.studies.multistate.spells import tables_from_spells


def read(study: MultistateStudy) -> dict[str, Table]:
    tables = {table_of(name): one.read(name, study.by, study.transitions) for name, one in study.evidence.items()}
    if study.matrix and study.matrix.file:
        tables["matrix"] = read_matrix(study.matrix, study.states, study.by)
        study = study.with_moves(possible_moves(tables["matrix"].frame, study.states))
    given = _read_standards(study)
    standards = {name: Standard(table.frame) for name, table in given.items()}
    if study.panel:
        used = [name for move in study.having("panel").values() for name in move.variables]
        covariates = list(dict.fromkeys([*used, *study.mix_variables]))
        labels = list(study.by)
        if study.life_table or study.having("table"):
            labels.append("sex")  # It picks their rows.
        for name, standard in standards.items():
            if name in study.having("panel"):
                labels += [label for label in standard.labels if label not in covariates]
        tables["panel"] = read_panel(study.panel, study.hidden, labels, covariates)
    tables |= _read_counts(study, standards)
    tables |= {standard_of(name): table for name, table in given.items()}
    for name, move in study.having("table").items():
        rates = partial(read_rates, name=name, labels=[*study.by, DURATION] if study.keeps_time else study.by)
        tables[name] = by_duration(move, rates, study.by, known=True) if study.keeps_time else rates(move)
    if study.life_table:
        tables["life_table"] = read_life_table(study.life_table, study.by)
    return tables


def _read_standards(study: MultistateStudy) -> dict[str, Table]:
    """By the name of the transition."""
    return {
        name: read_standard(move.standard, standard_of(name), [*study.by, *study.covariates], study.keeps_time)
        for name, move in study.transitions.items()
        if move.standard
    }


def _read_counts(study: MultistateStudy, standards: Mapping[str, Standard]) -> dict[str, Table]:
    """Each fitted transition's events and exposure, from its file or from the stays."""
    tables = tables_from_spells(study, standards) if study.spells else {}
    for name, move in study.having("counts").items():
        if name in tables:
            continue
        used = list(move.variables)
        labels = list(study.by)
        if standard := standards.get(name):
            used += ["age", DURATION] if len(standard.durations) else ["age"]
            labels += [label for label in standard.labels if label not in used]
        events = partial(read_events, name=name, labels=labels, covariates=used, required=used)
        tables[name] = by_duration(move, events) if study.keeps_time and DURATION in used else events(move)
    return tables


@dataclass(frozen=True, eq=False)
class Inputs(StudyInputs[MultistateStudy]):
    """The settings and clean tables, with the ages and strata that follow from them."""

    def __post_init__(self) -> None:
        if self.study.matrix and self.study.matrix.file:
            moves = possible_moves(self.tables["matrix"], self.study.states)
            object.__setattr__(self, "study", self.study.with_moves(moves))

    @cached_property
    def ages(self) -> Array:
        """Every whole age from the first to the last: by default, those that every table covers."""
        if self.study.ages:
            return np.arange(self.study.ages[0], self.study.ages[1] + 1)
        names = [name for name, table in self.tables.items() if "age" in table and name != "population"]
        of_effects = [effect_table_name(name) for name in self.study.effects]  # A saved result may be given new ones.
        covered = [self._covered(name) for name in [name for name in names if name not in of_effects] or names]
        first = max((span[0] for span in covered), default=0)
        last = min((span[1] for span in covered), default=0)
        if first >= last:
            raise InputError("The tables do not say which ages to project. Set ages = [first, last].")
        return np.arange(first, min(last, limits.AGE) + 1)

    @property
    def report_ages(self) -> list[int]:
        return self.study.report_ages or [int(self.ages[0])]

    @cached_property
    def edges(self) -> Array:
        """The ages at which periods open and close: each year, or each cycle of a matrix."""
        length = self.study.matrix.length if self.study.matrix else 1.0
        edges = self.ages[0] + length * np.arange(round((len(self.ages) - 1) / length) + 1)
        # Only birthdays are rounded. An expression may count cycles, as `time * 52` does, which magnifies any error.
        return np.where(np.abs(edges - edges.round()) < 1e-9, edges.round(), edges)

    @cached_property
    def opening_ages(self) -> Array:
        """The whole ages at which a period opens: all but the last, unless a cycle is longer than a year."""
        return np.unique(self.edges[:-1].astype(int))

    @cached_property
    def timed(self) -> list[str]:
        """The transitions whose rates depend on duration."""
        moves = self.study.having("counts", "table") if self.study.keeps_time else {}
        return [name for name in moves if DURATION in self.tables[name]]

    @cached_property
    def standards(self) -> dict[str, Standard]:
        """By the name of the transition."""
        names = [name for name, move in self.study.transitions.items() if move.standard]
        return {name: Standard(self.tables[standard_of(name)]) for name in names}

    def years(self, stratum: Stratum) -> list[int | None]:
        """As for any kind, but a table dates the results only if its rates depend on the year."""
        if self.study.years or "year" in stratum:
            return super().years(stratum)
        timeless = [name for name, move in self.study.having("counts").items() if "year" not in move.variables]
        timeless = [
            name for name in timeless if name not in self.standards or "year" not in self.standards[name].labels
        ]
        dated = [table["year"] for name, table in self.tables.items() if "year" in table and name not in timeless]
        return [int(dated[0].max()) if dated else None]

    def strata(self) -> list[Stratum]:
        by = self.study.by
        frames = list(self.tables.values())
        # Rates that are given for each stratum name the strata of a column that no table has.
        given = [move.rate for move in self.study.transitions.values() if isinstance(move.rate, Mapping)]
        given += [effect for effect in self.study.effects.values() if isinstance(effect, Mapping)]
        if given and len(absent := [name for name in by if all(name not in frame for frame in frames)]) == 1:
            frames.append(pd.DataFrame({absent[0]: list(given[0])}))
        return self.in_years(strata_of(by, frames))

    @property
    def life_rules(self) -> LifeRules:
        return LifeRules(trapezoid=self.study.matrix is not None)  # Rates are integrated exactly.

    def issue_age(self, stratum: Stratum, year: int | None) -> int:
        return int(self.ages[0])

    def can_start_at(self, ages: list[int]) -> list[int]:
        return [age for age in ages if age in self.edges]

    @property
    def outcome_labels(self) -> Stratum:
        return {"duration": None} if self.study.report_durations else {}

    def own_targets(self) -> dict[str, Target]:
        moves = list(self.study.hidden.moves)
        if self.study.fatal:
            moves.append("mortality")
        return dict.fromkeys(moves, Target(0, 1) if self.study.matrix else Target()) | {"discount_rate": DISCOUNT}

    def validate(self) -> None:
        study = self.study
        if not set(self.report_ages) <= set(self.ages):
            raise InputError(
                f"report_ages {self.report_ages} lie outside the tables' ages, {self.ages[0]} to {self.ages[-1]}. "
                "Set `ages`."
            )
        if between := [int(age) for age in (*self.report_ages, self.ages[-1]) if np.abs(self.edges - age).min() > 1e-6]:
            raise InputError(f"matrix: age {between[0]} is not a whole number of cycles after age {self.ages[0]}.")
        used = [name for move in study.transitions.values() for name in move.variables]
        if unused := [name for name in study.covariates if name not in (*used, *study.mix_variables)]:
            raise InputError(f"covariates: no formula uses '{unused[0]}'. {suggestion(unused[0], used)}")
        if study.is_observed:
            used += study.mix_variables
        given = ["age", "year", *study.by, *study.covariates]
        if self.timed:
            given.append(DURATION)
        if free := [name for name in used if name not in given]:
            raise InputError(
                f"A formula uses {free[0]}, so results depend on it. Add it to `by`, or choose a value for the "
                f"results with covariates = {{ {free[0]} = ... }}."
            )
        for stratum in self.strata():
            for year in self.years(stratum):
                if study.life_table:
                    self.life_table(stratum).at(year, self.ages[:-1])
                if population := self.population(stratum):
                    population.at(year, self.ages)
        by_state = [*(f"years_{state}" for state in study.scheme.living), *(f"risk_{state}" for state in study.states)]
        if study.population:
            by_state += [POPULATION, *map(people_in, study.scheme.living)]
        outcomes = [*study.values, *this_stay(study), "life_expectancy", *by_state]
        if study.premium:
            outcomes += OF_PREMIUM
        if study.cohort:
            outcomes += [COHORT + name for name in outcomes]
        refuse_unknown_outcomes(study, outcomes)

    @property
    def surveyed(self) -> pd.DataFrame:
        names = "panel", *map(table_of, self.study.evidence), *self.study.having("counts")
        fitted = (self.tables[name] for name in names if name in self.tables)
        return next(fitted, pd.DataFrame())

    def labels(self, stratum: Stratum, year: int | None) -> Stratum:
        """What a formula or a table is given, beside age."""
        fixed: Stratum = dict(self.study.covariates) | self._commonest
        try:
            fixed |= {"sex": parse_sex(fixed["sex"])} if "sex" in fixed else {}
        except ValueError as error:
            raise InputError(f"covariates: sex '{fixed['sex']}' {error}.") from None
        return super().labels(fixed | stratum, year)

    @cached_property
    def averaged_over(self) -> list[str]:
        """The covariates that are given as "observed", unless the panel has a level of that name."""
        visits = self.tables.get("panel", pd.DataFrame())
        names = [name for name, value in self.study.covariates.items() if value == "observed" and name in visits]
        return [name for name in names if not (visits[name] == "observed").any()]

    def with_covariates(self, values: Stratum) -> "Inputs":
        """The same study, for one of the groups that it is `averaged_over`."""
        study = self.study.model_copy(update={"covariates": self.study.covariates | values})
        return replace(self, study=study, memo={})

    @cached_property
    def _commonest(self) -> Stratum:
        """What stands for the groups in the checks of the fit."""
        return {name: self.tables["panel"][name].mode().iloc[0] for name in self.averaged_over}

    def _covered(self, name: str) -> tuple[int, int]:
        table = self.tables[name]
        if name == "panel":
            return math.floor(table["age"].min()), math.ceil(table["age"].max())
        move = self.study.transitions.get(name)
        ages = Bands.of(table, move.open_band_end if move else None).cells["age"]
        return int(ages.min()), int(ages.max()) + 1

"""What a kind of study provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, get_args

import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.errors import InputError, listing, suggestion
from bayesdis.estimation.fitting import Job
from bayesdis.estimation.model import Stratum
from bayesdis.inputs.table import Table
from bayesdis.presentation import Presentation
from bayesdis.studies.core.draws import Draws, Target
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.settings import OPERATIONS, Scenario, Study


class Kind[S: Study](ABC):
    """The wiring from tables to fits to outcomes.

    An instance is a function of the settings and the clean tables alone, so a saved result can rebuild it.
    It must survive pickling, to reach a worker.
    """

    settings: ClassVar[type[Study]]

    def __init__(self, study: S, tables: Mapping[str, pd.DataFrame]) -> None:
        self.study, self.tables = study, tables

    @classmethod
    @abstractmethod
    def read(cls, study: S) -> dict[str, Table]:
        """Read every table. Nothing else opens a file."""

    @abstractmethod
    def jobs(self) -> list[Job]:
        """The models to fit."""

    @abstractmethod
    def strata(self) -> list[Stratum]:
        """The combinations of `by` that results are given for."""

    @abstractmethod
    def targets(self) -> dict[str, Target]:
        """What scenarios may change. A name that is also under `[assumptions]` has its range checked."""

    @abstractmethod
    def validate(self) -> None:
        """Raise InputError for whatever would stop the projection: gaps in a table, unknown labels."""

    @abstractmethod
    def project(self, draws: Draws) -> Iterator[Quantity]:
        """Everything for `draws.stratum`, under each of `scenarios`. A base outcome comes before its changes."""

    def project_across(self, draws: Draws) -> Iterator[Quantity]:
        """Whatever compares or adds up strata. Each quantity carries its own `by` labels."""
        return iter(())

    @abstractmethod
    def conventions(self) -> list[str]:
        """A sentence for each convention that moves a result."""

    @abstractmethod
    def present(self, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
        """The kind's part of the report, from the summarised tables."""

    @cached_property
    def scenarios(self) -> dict[str, Any]:
        """Every scenario by name, `base` first. The steps of a sweep are named `NAME[value]`."""
        scenario_class = get_args(self.settings.model_fields["scenarios"].annotation)[1]
        named = {"base": scenario_class()}
        for name, scenario in self.study.scenarios.items():
            steps = [(step_name(name, value), step) for value, step in scenario.steps()] or [(name, scenario)]
            limits.at_most(len(named) + len(steps) - 1, limits.SCENARIOS, "scenarios")
            for label, step in steps:
                if label in named:
                    raise InputError(f"scenarios.{name}: two scenarios would be named '{label}'.")
                named[label] = step
        return named

    def years(self, stratum: Stratum) -> list[int | None]:
        """The calendar years of the results: by default, the last of the first table that has any."""
        if "year" in stratum:
            return [stratum["year"]]
        dated = [table["year"] for table in self.tables.values() if "year" in table]
        return [*self.study.years] if self.study.years else [int(dated[0].max()) if dated else None]

    def assumption(self, name: str, draws: Draws, scenario: str = "base", ages: Array | None = None) -> Array:
        """An assumption under a scenario, in range: by row, or as (row, age) for broadcasting if `ages` is given."""
        values = draws.value(getattr(self.study.assumptions, name), name)  # type: ignore[attr-defined]
        values = draws.change(self.scenarios[scenario], name, values if ages is None else values[:, None], ages)
        place = f"assumptions.{name}" if scenario == "base" else f"scenarios.{scenario}: {name}"
        return self.targets()[name].check(values, place)

    def validate_scenarios(self, draws: Draws) -> None:
        """Check names, strata and ranges in the assumptions and scenarios, before any fit."""
        targets, strata = self.targets(), self.strata()
        for name, scenario in self.scenarios.items():
            _check_scenario(f"scenarios.{name}", scenario, targets, strata, self.study)
        assumed = [
            name for name, value in getattr(self.study, "assumptions", ()) if name in targets and value is not None
        ]
        for stratum in strata:
            here = draws.within(stratum)
            for name, scenario in self.scenarios.items():
                if here.applies(scenario):
                    _check_effects(f"scenarios.{name}", scenario, targets, here)
                for target in assumed:
                    if name == "base" or here.changes(scenario, target):
                        self.assumption(target, here, name)


def life_labels(stratum: Stratum, year: int | None, survey: pd.DataFrame) -> Stratum:
    """What selects a life table or a population. A survey of one sex takes that sex's, though `by` omits it."""
    sexes = survey["sex"].unique() if "sex" in survey else []
    return {**({"sex": sexes[0]} if len(sexes) == 1 else {}), **stratum, "year": year}


def step_name(sweep: str, value: Any) -> str:
    """The name of one step of a sweep."""
    return f"{sweep}[{value:.10g}]" if isinstance(value, float) else f"{sweep}[{value}]"


def strata_of(by: list[str], frames: Iterable[pd.DataFrame]) -> list[Stratum]:
    """The strata in order of appearance. The first frame to have a `by` column decides its values."""
    found = pd.DataFrame(index=[0])
    for frame in frames:
        columns = [name for name in by if name in frame]
        if set(columns) - set(found):
            if "sex" in columns and "sex" not in found and {"male", "female"} <= set(frame["sex"].unique()):
                frame = frame[frame["sex"] != "total"]  # A life table keeps these rows beside their parts.
            shared, distinct = [name for name in columns if name in found], frame[columns].drop_duplicates()
            joined = found.merge(distinct, on=shared, how="left") if shared else found.merge(distinct, how="cross")
            if joined.isna().any(axis=None):
                lost = joined.loc[joined.isna().any(axis=1), shared].drop_duplicates()
                raise InputError(
                    f"{listing(frame['_file'].unique())}: has no rows for {listing(lost.to_numpy().ravel())}."
                )
            found = joined
            limits.at_most(len(found), limits.STRATA, "strata")
    if missing := [name for name in by if name not in found]:
        raise InputError(f"`by` names {listing(missing)}, but no table has such a column. Map it with `columns`.")
    return found[by].to_dict("records") if by else [{}]


def _check_effects(place: str, scenario: Scenario, targets: Mapping[str, Target], draws: Draws) -> None:
    for name, given in scenario.set.items():
        targets[name].check(draws.effect("set", name, given), f"{place}: {name}")
    for name, given in scenario.multiply.items():
        if targets[name].lower >= 0:
            Target().check(draws.effect("multiply", name, given), f"{place}: the multiplier of {name}")


def _check_scenario(
    place: str, scenario: Scenario, targets: Mapping[str, Target], strata: list[Stratum], study: Study
) -> None:
    for operation in OPERATIONS:
        for name in getattr(scenario, operation):
            if name not in targets:
                raise InputError(f"{place}: there is no '{name}' to change. {suggestion(name, targets)}")
            if scenario.ages and not targets[name].by_age:
                raise InputError(f"{place}: {name} does not vary by age, so it cannot be changed with `ages`.")
    if scenario.ages and study.ages and (scenario.ages[0] > study.ages[1] or scenario.ages[1] < study.ages[0]):
        raise InputError(f"{place}: ages {list(scenario.ages)} lie outside the study's, {list(study.ages)}.")
    for name, wanted in scenario.where.items():
        if name not in study.by:
            raise InputError(f"{place}: `where` names '{name}', which is not in `by`. {suggestion(name, study.by)}")
        known = dict.fromkeys(str(stratum[name]) for stratum in strata)
        for value in wanted if isinstance(wanted, list) else [wanted]:
            if str(value) not in known:
                raise InputError(f"{place}: no stratum has {name} = {value}. {suggestion(str(value), known)}")

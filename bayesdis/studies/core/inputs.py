"""What the parts of a kind are given: the settings, the clean tables, and what follows from them alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, Self, cast, get_args

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, listing, suggestion
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import Estimate, Model
from bayesdis.inference.summary import Rows
from bayesdis.inputs.tables.strata import has_sexes_to_add, strata_of
from bayesdis.projection.discount import Discount
from bayesdis.studies.core.draws import Draws, Target
from bayesdis.studies.core.effects.bound import AgeTable, Bound, Clock
from bayesdis.studies.core.effects.written import Effects, written_in
from bayesdis.studies.core.fit_index import FitIndex
from bayesdis.studies.core.settings import OPERATIONS, Scenario, Study
from bayesdis.studies.core.sources.dated import Dated
from bayesdis.studies.core.sources.effect_tables import age_table
from bayesdis.studies.core.sources.forecast import ForecastTable
from bayesdis.studies.core.sources.life_table import LifeRules, LifeTable, counted_deaths
from bayesdis.studies.core.sources.population import Population
from bayesdis.studies.core.value_parts import DISCOUNT, effect_table_name, refuse_unknown_parts, value_targets

LOOKED_UP = ("life_table", "population", "portfolio", "spot_rates")
MORTALITY = "future mortality"


def remembered[F: Callable[..., object]](function: F) -> F:
    """Keep what a function of the inputs, and of labels, gives. It must not be changed afterwards."""

    @wraps(function)
    def recalled(inputs: "StudyInputs", *labels: object) -> object:
        if (key := (function.__qualname__, repr(labels))) not in inputs.memo:
            inputs.memo[key] = function(inputs, *labels)
        return inputs.memo[key]

    return cast(F, recalled)


@dataclass(frozen=True, eq=False)
class StudyInputs[S: Study](ABC):
    """A function of the settings and the tables alone, so that a saved result can rebuild it."""

    study: S
    tables: Mapping[str, pd.DataFrame]
    memo: dict[tuple[str, str], object] = field(default_factory=dict)  # see `remembered`
    geography: Mapping[str, pd.DataFrame] = field(default_factory=dict, kw_only=True)  # see `areas.geography`

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"memo": {}}  # Quicker for a worker to make again than to be sent.

    def without_lifetimes(self) -> Self:
        """For a projection that has no use for the spread of years or the age at entry, which are slow to find."""
        if not getattr(self.study, "lifetimes", False):
            return self
        return replace(self, study=self.study.model_copy(update={"lifetimes": False}), memo=dict(self.memo))

    @abstractmethod
    def own_targets(self) -> dict[str, Target]:
        """What scenarios may change, beside the values and their discount rate."""

    @abstractmethod
    def validate(self) -> None:
        """Raise InputError for whatever would stop the projection: gaps in a table, unknown labels."""

    @remembered
    def targets(self) -> dict[str, Target]:
        """What scenarios may change. A name that is also under `[assumptions]` has its range checked."""
        targets = dict(self.own_targets())
        if self.study.values:
            targets.setdefault("discount_rate", DISCOUNT)
        if self.spot_rates is not None and "discount_rate" in targets:
            targets["spot_rates"] = targets.pop("discount_rate")
        for name, target in value_targets(self.study):
            if name in targets:
                raise InputError(f"values: '{name}' would name two things that a scenario can change. Rename one.")
            targets[name] = target
        return targets

    @cached_property
    def effects(self) -> Effects:
        return Effects(self.study.effects)

    @cached_property
    def clocks(self) -> set[str]:
        """Which of `age`, `time`, `duration` and `year` the study's expressions use."""
        return self.effects.clocks(self.study)

    def draws(self, rows: Rows, seed: int, fits: Sequence[tuple[Model, Estimate]] = ()) -> Draws:
        """The draws of these fits and of the study's assumptions. `time` runs from the first report age."""
        clock = Clock()
        if "time" in self.clocks:
            cases = ((stratum, year) for stratum in self.strata() for year in self.years(stratum))
            youngest = int(min(age for case in cases for age in self.starting_ages(*case)))
            clock = Clock(first_age=int(min([youngest, *getattr(self, "ages", ())])), report_age=youngest)
        return Draws(rows, seed, FitIndex(fits), effects=self.effects, context=self, clock=clock)

    @remembered
    def effect_table(self, name: str, stratum: Stratum, clock: Clock) -> AgeTable:
        """A named effect's table, for one stratum."""
        year = self.years(stratum)[0] if clock.year is None else clock.year
        table = Dated(self.tables[effect_table_name(name)], self.labels(stratum, None))
        return age_table(table, replace(clock, year=year))

    @remembered
    def written_names(self) -> set[str]:
        """The names of the sources that are distributions written in place, which a named effect may also have."""
        names = set()
        for key, given in written_in(self.study):
            section, name, *rest = [*key.split("."), ""]
            if isinstance(given, Distribution) and section in ("assumptions", "transitions"):
                names.add(name)
            elif isinstance(given, Distribution) and section == "values":
                joint = {"states": f"_{rest[1]}", "transitions": f"_on_{rest[1]}"}
                names.add(name + joint.get(rest[0], f"_{rest[0]}"))
        return names

    @remembered
    def strata(self) -> list[Stratum]:
        """The combinations of `by` that results are given for."""
        return self.in_years(strata_of(self.study.by, self.tables.values()))

    def starting_ages(self, stratum: Stratum, year: int | None) -> list[int]:
        """The report ages of one stratum and year. In most kinds, all have the same."""
        return self.report_ages  # type: ignore[attr-defined]

    def issue_age(self, stratum: Stratum, year: int | None) -> int:
        """The age at which the policy of `[premium]` is bought: the first of `ages`, or else the first report age."""
        return self.study.ages[0] if self.study.ages else min(self.starting_ages(stratum, year))

    def can_start_at(self, ages: list[int]) -> list[int]:
        """Those of some whole ages from which the kind can project."""
        return ages

    @property
    def outcome_labels(self) -> Stratum:
        """The labels, beside the stratum, year, start and age, of an outcome that the kind does not make itself."""
        return {}

    @cached_property
    def runs_from_report_age(self) -> bool:
        """Whether anything depends on the time since the report age, so that each needs a projection of its own."""
        escalates = any(value.escalation != 0 for value in self.study.values.values())
        changed = {target for scenario in self.study.scenarios.values() for target in scenario.targets}
        escalates |= any(f"{name}_escalation" in changed for name in self.study.values)
        return "time" in self.clocks or self.spot_rates is not None or escalates

    @cached_property
    def spot_rates(self) -> tuple[Array, Array] | None:
        """The terms and the rates of the yield curve, if the study has one."""
        given = self.study.assumptions.spot_rates  # type: ignore[attr-defined]
        if isinstance(given, list):
            return np.arange(1, len(given) + 1), np.array(given)
        table = self.tables.get("spot_rates")
        return None if table is None else (table["term"].to_numpy(dtype=int), table["rate"].to_numpy())

    def discount(self, draws: Draws, scenario: str = "base") -> Discount:
        """The study's interest under a scenario. A yield curve begins at the report age."""
        if self.spot_rates is None:
            return Discount(self.assumption("discount_rate", draws, scenario))
        terms, rates = self.spot_rates
        changed = draws.change(self.scenarios[scenario], "spot_rates", rates[None])
        DISCOUNT.check(changed, f"scenarios.{scenario}: spot_rates")
        return Discount.of_spot_rates(terms, changed, draws.clock.report_age)

    def in_years(self, strata: list[Stratum]) -> list[Stratum]:
        years = self.study.years
        return [stratum for stratum in strata if not years or stratum.get("year", years[0]) in years]

    def refuse_idle_years(self) -> None:
        """For a kind that projects nothing through time: `years` must be ones that some table tells apart."""
        years = self.study.years or []
        if years and "year" not in self.clocks and not any("year" in table for table in self.tables.values()):
            raise InputError("`years` has no effect, because no table has a column 'year'. Remove the key.")
        if "year" in self.study.by and (missing := set(years) - {stratum["year"] for stratum in self.strata()}):
            raise InputError(f"`years` names {min(missing)}, which the tables have no rows for.")

    @property
    def surveyed(self) -> pd.DataFrame:
        """The table that says whom the study is about, if there is one."""
        surveys = (table for name, table in self.tables.items() if name not in LOOKED_UP)
        return next(surveys, pd.DataFrame())

    def labels(self, stratum: Stratum, year: int | None) -> Stratum:
        """What picks a stratum's rows from any table. A survey of one sex takes that sex's, though `by` omits it."""
        return {**self._only_sex, **stratum, "year": year}

    @cached_property
    def _only_sex(self) -> Stratum:
        sexes = self.surveyed["sex"].unique() if "sex" in self.surveyed else []
        return {"sex": sexes[0]} if len(sexes) == 1 else {}

    @property
    def life_rules(self) -> LifeRules:
        return LifeRules()

    def life_keys(self, name: str) -> Any:
        """A key of the study's `[life_table]`, or None if it has no such section."""
        return getattr(getattr(self.study, "life_table", None), name, None)

    @cached_property
    def has_uncertain_deaths(self) -> bool:
        """Whether the life table's counts of deaths carry their sampling error."""
        wanted = self.life_keys("uncertain") or (self.life_rules.uncertain and not self.life_keys("forecast"))
        return bool(wanted) and "life_table" in self.tables and counted_deaths(self.tables["life_table"]) is not None

    def life_table(self, stratum: Stratum) -> LifeTable:
        """The same object for all strata that share a life table."""
        labels = self.labels(stratum, None)
        frame = self.tables["life_table"]
        return self._life_table({name: labels[name] for name in frame if name in labels and name != "year"})

    @remembered
    def _life_table(self, labels: Stratum) -> LifeTable:
        rules = replace(self.life_rules, uncertain=self.has_uncertain_deaths)
        keys = self.life_keys("forecast")
        table = LifeTable(self.tables["life_table"], labels, rules, self.study.by)
        return ForecastTable.of(table, keys) if keys else table

    def unforecast(self) -> dict[str, str]:
        """What a projection into the future takes as known, each with a sentence on how to mend that, if one can."""
        sections = {name: getattr(self.study, name, None) for name, table in self.tables.items() if "age" in table}
        names = [name for name, section in sections.items() if not getattr(section, "forecast", None)]
        found = {}
        if "life_table" in names:
            found[MORTALITY] = "Give [life_table] deaths and exposures by year, and a `forecast`."
        if rates := [name for name in names if name not in LOOKED_UP]:
            able = [f"[{name}]" for name in rates if hasattr(sections[name], "forecast")]
            mend = f"Give {listing(able)} several years, and a `forecast`." if able else ""
            found[f"the level or the trend of {listing(rates)}"] = mend
        if found and "population" in names:
            found["the population"] = ""
        return found

    @remembered
    def population(self, stratum: Stratum) -> Population | None:
        table = self.tables.get("population")
        if table is None:
            return None
        life_table = self.life_table(stratum) if "life_table" in self.tables else None
        return Population(table, self.labels(stratum, None), life_table)

    def sexes_added(self, *names: str) -> list[str]:
        """A convention for each of these tables whose sexes `counts_for` adds together."""
        return [
            f"`by` does not name sex, so the counts of men and women in {name} are added together."
            for name in names
            if "sex" not in self.study.by and name in self.tables and has_sexes_to_add(self.tables[name], {})
        ]

    def single_years(self, *names: str) -> list[str]:
        """A convention for each of these tables that has one year."""
        found = []
        for name in names:
            table = self.tables.get(name, pd.DataFrame())
            if "year" in table and table["year"].nunique() == 1:
                found.append(f"The {name.replace('_', ' ')} of {table['year'].iloc[0]} serves every year.")
        return found

    @cached_property
    def scenarios(self) -> dict[str, Any]:
        """Every scenario by name, `base` first. The steps of a sweep are named `NAME[value]`."""
        scenario_class = get_args(type(self.study).model_fields["scenarios"].annotation)[1]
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
        given = getattr(self.study.assumptions, name)  # type: ignore[attr-defined]
        target = self.targets()[name]
        values = draws.value(given, name) if ages is None else draws.by_age(given, name, ages, target)
        values = draws.change(self.scenarios[scenario], name, values, ages)
        place = f"assumptions.{name}" if scenario == "base" else f"scenarios.{scenario}: {name}"
        return target.check(values, place)

    def validate_scenarios(self, draws: Draws) -> None:
        """Check names, strata and ranges in the assumptions and scenarios, before any fit."""
        refuse_unknown_parts(self.study)
        targets = self.targets()
        strata = self.strata()
        for name, scenario in self.scenarios.items():
            _check_scenario(f"scenarios.{name}", scenario, targets, strata, self.study)
        assumed = [
            name for name, value in getattr(self.study, "assumptions", ()) if name in targets and value is not None
        ]
        assumed = [name for name in assumed if name != "spot_rates"]  # They are checked as they are used.
        for stratum in strata:
            here = draws.within(stratum)
            for name, scenario in self.scenarios.items():
                if here.applies(scenario):
                    _check_effects(f"scenarios.{name}", scenario, targets, here.timed(year=self.years(stratum)[0]))
                for target in assumed:
                    if name == "base" or here.changes(scenario, target):
                        self._check_assumption(target, here, name)

    def _check_assumption(self, name: str, draws: Draws, scenario: str) -> None:
        """One that may vary by age, and does, is checked at the ages at which the projection takes it."""
        written = [getattr(self.study.assumptions, name)]  # type: ignore[attr-defined]
        written += [given for _, target, given in self.scenarios[scenario].effects() if target == name]
        if not (self.targets()[name].by_age and self.effects.vary(written)):
            self.assumption(name, draws.timed(year=self.years(draws.stratum)[0]), scenario)


def step_name(sweep: str, value: object) -> str:
    """The name of one step of a sweep."""
    return f"{sweep}[{value:.10g}]" if isinstance(value, float) else f"{sweep}[{value}]"


def _check_effects(place: str, scenario: Scenario, targets: Mapping[str, Target], draws: Draws) -> None:
    for operation in OPERATIONS:
        for name, given in getattr(scenario, operation).items():
            effect = draws.scenario_effect(operation, name, given)
            if not isinstance(effect, Bound):
                what = f"the multiplier of {name}" if operation == "multiply" else name
                targets[name].of(operation).check(effect, f"{place}: {what}")
            elif not (effect.varies and targets[name].by_age):
                effect.constant()


def _check_scenario(
    place: str, scenario: Scenario, targets: Mapping[str, Target], strata: list[Stratum], study: Study
) -> None:
    for name in study.values:
        if name in scenario.add or name in scenario.set:
            raise InputError(
                f"{place}: {name} as a whole can only be multiplied. To set or add to an amount, "
                f"name it: {name}_alive, {name}_STATE, {name}_on_TRANSITION or {name}_initial."
            )
    for name in scenario.targets:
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

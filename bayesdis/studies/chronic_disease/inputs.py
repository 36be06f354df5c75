"""The tables of a `chronic_disease` study, and what they cover."""

from functools import cached_property

import numpy as np

from bayesdis import limits
from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, listing
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.table import Table, read_table
from bayesdis.inputs.rows import origin, refuse, refuse_negative
from bayesdis.inputs.tables.counts import read_events
from bayesdis.inputs.tables.health_states import CONDITIONS, read_state_counts, with_conditions
from bayesdis.inputs.tables.life_table import read_life_table
from bayesdis.inputs.tables.own_draws import read_draws
from bayesdis.inputs.tables.panels.person_waves import TABLES, derive_tables
from bayesdis.inputs.tables.strata import one_schedule
from bayesdis.studies.chronic_disease.rates import POSSIBLE, RATE_TARGETS, USUAL
from bayesdis.studies.chronic_disease.settings import MONEY, POLICY, ChronicDiseaseStudy
from bayesdis.studies.core.draws import Target
from bayesdis.studies.core.inputs import StudyInputs, remembered
from bayesdis.studies.core.sources.life_table import LifeRules
from bayesdis.studies.core.value_parts import DISCOUNT

AGES = (50, 100)


def read(study: ChronicDiseaseStudy) -> dict[str, Table]:
    """The five fitted tables first, so that they decide the strata."""
    labels = list(dict.fromkeys([*study.by, "disease"]))
    derived = {name: _derived_columns(study, name) for name in TABLES if not getattr(study, name).file}
    found = derive_tables(study.person_waves, derived, labels) if study.person_waves else {}
    for name in TABLES:
        if (section := getattr(study, name)).draws is not None:
            conditions, measure = (CONDITIONS, "share") if name == "state_counts" else (POSSIBLE[name], "rate")
            found[name] = with_conditions(read_draws(section, name, [*labels, *conditions], measure))
        elif name not in derived:
            used = [*(section.variables if section.formula else USUAL[name][0]), *section.pool]
            read = read_state_counts if name == "state_counts" else read_events
            found[name] = with_conditions(read(section, name, labels, used, ["age", *used]))
        frame = found[name].frame
        if "disease" in frame and "disease" not in study.by and frame["disease"].nunique() > 1:
            raise InputError(
                f"{origin(frame)}: has several diseases ({listing(frame['disease'].unique())}), and each is a model "
                'of its own. Add "disease" to `by`, or choose one.'
            )
    found = {name: found[name] for name in TABLES} | found
    found["life_table"] = read_life_table(study.life_table, study.by)
    if study.pensions:
        found["pensions"] = read_table(study.pensions, "pensions", Columns((), POLICY, study.by, lookup=True))
        refuse_negative(found["pensions"].frame, *POLICY)
    return found


def _derived_columns(study: ChronicDiseaseStudy, name: str) -> list[str]:
    """What a derived table is split by, beside age. Strata share job exit and mortality as in the report."""
    section = getattr(study, name)
    conditions = [c for c in CONDITIONS if c in USUAL[name][0] or (c in section.variables and c in POSSIBLE[name])]
    by = [column for column in study.by if name != "mortality" or column == "sex"]
    named = [column for column in [*by, *section.variables, *section.pool] if column not in ("age", "disease")]
    by_disease = name != "job_exit" or "sick" in conditions or "disease" in section.variables
    columns = ["disease"] if by_disease else []
    columns += [column for column in named if column not in CONDITIONS]
    return list(dict.fromkeys([*columns, *conditions]))


class Inputs(StudyInputs[ChronicDiseaseStudy]):
    """The settings and clean tables, with the ages and strata that follow from them."""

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

    @property
    def life_rules(self) -> LifeRules:
        return LifeRules("mx")

    @remembered
    def pensions(self, stratum: Stratum, year: int | None) -> dict[str, float]:
        """The row of the pensions table that serves a stratum, chosen as a life table's rows are."""
        if (table := self.tables.get("pensions")) is None:
            return {}
        rows = one_schedule(table.assign(age=0, age_end=0.0), self.labels(stratum, year))
        values = rows[[name for name in POLICY if name in rows]].to_numpy()
        refuse(
            rows,
            (values != values[0]).any(axis=1),
            lambda _: (
                f"differs from row {rows['_row'].iloc[0]}, and both would serve one stratum. "
                "If another column tells them apart, name it in `by` or filter it with `where`"
            ),
        )
        return rows.iloc[0].to_dict()

    def own_targets(self) -> dict[str, Target]:
        policy = {name: Target() for name in MONEY if name in self.given}
        policy["retirement_age"] = Target(0, limits.AGE, by_age=False)
        policy["discount_rate"] = DISCOUNT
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
        for stratum in self.strata():
            for year in self.years(stratum):
                self.life_table(stratum).at(year, self.ages[:-1])

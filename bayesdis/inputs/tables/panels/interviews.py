"""Person-wave records, checked and put in order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.checks.panels import INTERVIEW_AGES_MOVED, PANEL_AGES_WHOLE
from bayesdis.errors import InputError
from bayesdis.findings import Finding
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.table import as_text
from bayesdis.inputs.rows import group_numbers, origin, refuse, refuse_negative
from bayesdis.inputs.tables.health_states import answers
from bayesdis.inputs.tables.surveys.keys import PersonKeys
from bayesdis.inputs.tables.surveys.waves import WaveDesign
from bayesdis.settings import ONE_OR_MANY

AGE_COLUMNS = ("age", "age_at_death", "age_last_alive")
OWN_COLUMNS = (*AGE_COLUMNS, "id", "sex", "year", "disabled", "working", "weight")


class PersonWaves(PersonKeys):
    """The keys of a table with a row for each person at each interview."""

    diseases: Annotated[list[str], ONE_OR_MANY] = Field(
        min_length=1, description="The disease columns, which become the values of `disease`."
    )
    completed_years: Annotated[list[Literal["age", "age_at_death", "age_last_alive"]], ONE_OR_MANY] = Field(
        [], description="The age columns that hold the age at the last birthday, to which half a year is added."
    )
    longest_gap: Annotated[float, Field(gt=0)] | None = Field(
        None, description="Intervals between interviews that are longer than so many years are left out."
    )
    last_job_exit_age: int = Field(60, ge=0, le=limits.AGE, description="The last age in the table of job exits.")

    @field_validator("diseases")
    @classmethod
    def _are_columns_of_their_own(cls, given: list[str]) -> list[str]:
        if len({*given, *OWN_COLUMNS}) < len(given) + len(OWN_COLUMNS):
            raise ValueError(f"must name distinct columns, and none of {', '.join(OWN_COLUMNS)}")
        return given


@dataclass(frozen=True)
class Interviews:
    """A panel survey's interviews, as arrays sorted by person and then by age.

    A `status` is 1 from the first interview at which the person was sick, disabled or not working, and NaN where
    it is unknown. `exclusions` collects what was left out: the table, the column, the reason, the count and its unit.
    """

    groups: pd.DataFrame  # each combination of sex, country and the like
    group: Array
    person: Array
    age: Array
    weight: Array  # zero where there is none
    status: dict[str, Array]
    answered: dict[str, Array]
    death: Array  # the person's age at death, or NaN
    last_alive: Array
    notes: list[Finding]
    design: WaveDesign | None
    exclusions: list[tuple[str, str, str, int, str]] = field(default_factory=list)

    @classmethod
    def read(cls, source: PersonWaves, labels: Sequence[str], covariates: Sequence[str], needs: Sequence[str]) -> Self:
        """Read and check the records. `labels` are optional columns; `covariates` and `needs` are required."""
        questions = [*source.diseases, "disabled", "working"]
        numbers = [*questions, "age_at_death", "age_last_alive", "weight"]
        columns = Columns(
            ["id", "age", *source.diseases, "disabled", *needs, *covariates],
            numbers,
            ["id", *labels],
            covariates,
            may_be_blank=["age", *numbers, *({"year"} - {*labels, *covariates})],
            individual=True,
        )

        table, design = WaveDesign.read(source, "person_waves", columns)
        frame = table.frame
        notes = list(table.notes)
        refuse_negative(frame, *AGE_COLUMNS, "weight")

        person = pd.factorize(frame["id"])[0]
        ages = {name: _ages(frame, name, name in source.completed_years, notes) for name in AGE_COLUMNS}
        _refuse_changes(frame, person, "age_at_death", ages["age_at_death"])
        if "sex" in frame:
            _refuse_changes(frame, person, "sex", pd.factorize(frame["sex"])[0].astype(float))
        responses = {name: answers(frame, name) for name in questions if name in frame}

        unanswered = np.all([np.isnan(values) for values in responses.values()], axis=0)
        undated = ~unanswered & np.isnan(ages["age"])
        kept = np.flatnonzero(~unanswered & ~undated)
        if not len(kept):
            raise InputError(f"{origin(frame)}: no row has both an age and an answer.")

        kept = kept[np.lexsort((ages["age"][kept], person[kept]))]
        who = person[kept]
        age = ages["age"][kept]
        first = np.append(True, who[1:] != who[:-1])
        _refuse_at(
            frame,
            kept[~first & (np.diff(age, prepend=-1) == 0)],
            lambda row: f"id {row['id']} has another row at age {row['age']:g}. Give one row for each interview",
        )

        death = _by_person(np.fmax, person, ages["age_at_death"])[who]
        last_alive = _by_person(np.fmax, person, ages["age_last_alive"])[who]
        whole = "age_at_death" in source.completed_years or (death % 1 == 0)
        same_year = (death == age) | ((death < age) & whole & (np.floor(death) == np.floor(age)))
        _refuse_at(
            frame,
            kept[(death < age) & ~same_year],
            lambda row: f"id {row['id']} has answers at age {row['age']:g}, which is after their age at death",
        )
        if same_year.any():
            halfway = np.where(same_year, (age + np.floor(age) + 1) / 2, np.nan)
            death = np.fmax(death, _by_person(np.fmax, who, halfway)[who])
            cause = (
                f"{len(np.unique(who[same_year])):,} deaths at the age of the last interview were "
                "placed half-way from it to the next birthday."
            )
            notes.append(INTERVIEW_AGES_MOVED.note(origin(frame), cause))

        keys = [name for name in dict.fromkeys([*labels, *covariates]) if name in frame]
        group = group_numbers(frame, keys)
        limits.at_most(int(group.max()) + 1, limits.STRATA, f"{origin(frame)}, combinations of {', '.join(keys)}")
        groups = as_text(frame[["_file", "_row", *keys]].iloc[pd.Series(group).drop_duplicates().index])
        weight = frame["weight"].fillna(0).to_numpy(dtype=float)[kept] if "weight" in frame else np.ones(len(kept))
        design = design.of(kept, weight) if design else None

        interviews = cls(groups, group[kept], who, age, weight, {}, {}, death, last_alive, notes, design)
        interviews.leave_out("all", "", "No question was answered; an age at death is still used", unanswered, "rows")
        interviews.leave_out("all", "age", "The age is missing", undated, "rows")
        interviews.leave_out(
            "all", "weight", "The weight is missing or zero; it only closes an interval", weight == 0, "rows"
        )
        alone = first & np.append(first[1:], True) & np.isnan(death) & ~(last_alive > age)
        interviews.leave_out("rates", "", "Seen once and not followed, so in state_counts alone", alone, "people")

        for name, values in responses.items():
            interviews._record_status(name, 1 - values[kept] if name == "working" else values[kept], first)
        return interviews

    def leave_out(self, table: str, column: str, reason: str, which: Array, unit: str) -> None:
        """Record in `exclusions` how many rows, people or intervals were not used, and why."""
        if count := int(np.count_nonzero(which)):
            self.exclusions.append((table, column, reason, count, unit))

    def _record_status(self, name: str, values: Array, first: Array) -> None:
        """Store one question's answers as an absorbing status, and count the reversals that this overwrites."""
        position = np.arange(len(values))
        latest = np.maximum.accumulate(np.where(values == 1, position, -1))
        opening = np.maximum.accumulate(np.where(first, position, -1))
        known = ~np.isnan(values)
        self.answered[name] = known
        self.status[name] = np.where(latest >= opening, 1, values).astype(np.float32)

        reversals = (np.diff(values[known]) < 0) & (np.diff(self.person[known]) == 0)
        unit = "returns to work" if name == "working" else "recoveries"
        self.leave_out(
            "all", name, f"{unit.capitalize()} are not modelled, so the earlier state holds", reversals, unit
        )


def _ages(frame: pd.DataFrame, name: str, completed: bool, notes: list[Finding]) -> Array:
    """Return a column as exact ages, moving `completed` years to the middle of each year."""
    ages = frame[name].to_numpy(dtype=float, na_value=np.nan) if name in frame else np.full(len(frame), np.nan)
    _refuse_at(frame, ages > limits.AGE, lambda row: f"{name} ({row[name]:g}) is above {limits.AGE}")
    fraction = ages % 1 > 0
    if completed:
        _refuse_at(frame, fraction, lambda row: f"{name} ({row[name]:g}) is not whole, but is in `completed_years`")
        notes.append(
            INTERVIEW_AGES_MOVED.note(origin(frame), f"{name} is in completed years, so half a year was added.")
        )
    elif not fraction.any() and not np.isnan(ages).all():
        notes.append(
            PANEL_AGES_WHOLE.note(
                origin(frame),
                f"every {name} is a whole number, and was taken as exact. If it is the age at the last "
                "birthday, list the column in `completed_years`.",
            )
        )
    return ages + (0.5 if completed else 0.0)


def _by_person(function: np.ufunc, person: Array, values: Array) -> Array:
    """Reduce each person's known values with `function`, giving NaN for a person who has none."""
    reduced = np.full(person.max() + 1, np.nan)
    known = ~np.isnan(values)
    function.at(reduced, person[known], values[known])
    return reduced


def _refuse_changes(frame: pd.DataFrame, person: Array, name: str, values: Array) -> None:
    """Refuse a column whose value differs between one person's rows."""
    _refuse_at(
        frame,
        values > _by_person(np.fmin, person, values)[person],
        lambda row: f"id {row['id']} has another {name} in another row. Each person needs an id of their own",
    )


def _refuse_at(frame: pd.DataFrame, positions: Array, cause: Callable[[pd.Series], str]) -> None:
    bad = np.zeros(len(frame), dtype=bool)
    bad[positions] = True
    if bad.any():
        refuse(frame, bad, cause)

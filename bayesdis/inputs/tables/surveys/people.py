"""A row per person, counted into cells with the survey's weights and design."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.surveys import PERSON_ROWS_COUNTED, REPEATED_PEOPLE_NOT_CLUSTERED
from bayesdis.errors import InputError
from bayesdis.findings import Finding, convention
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.table import Opened, as_text, open_table
from bayesdis.inputs.rows import group_numbers, origin, refuse_negative
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.surveys import design as designs
from bayesdis.inputs.tables.surveys.bases import SAMPLE
from bayesdis.inputs.tables.surveys.institutions import OUTSIDE
from bayesdis.inputs.tables.surveys.keys import PersonKeys, ShareKeys, SurveyDesign
from bayesdis.inputs.tables.surveys.published import PRECISION
from bayesdis.inputs.tables.surveys.replicates import check_method, without_constants
from bayesdis.inputs.tables.surveys.sample import BAND, DESIGNED, Survey, SurveySample, ratio
from bayesdis.inputs.tables.surveys.unused import unnamed_people, unused_weight
from bayesdis.inputs.tables.surveys.weights import PEOPLE, UNIT, check_kish_size

SMALL_BAND = 30  # people; with fewer, a band's own Kish size depends too much on whether its heaviest is a case


@dataclass(frozen=True)
class Respondents:
    """A survey's rows, one for each person, ready to be counted into cells.

    `design` has our names for its columns, which `frame` holds beside those that were asked for.
    """

    name: str
    opened: Opened
    frame: pd.DataFrame
    keys: list[str]  # the columns that tell cells apart
    design: SurveyDesign | None
    replicates: list[str]
    notes: list[Finding]

    @classmethod
    def read(cls, opened: Opened, name: str, columns: Columns, answers: Sequence[str]) -> Self:
        """Read the rows of a table from `open_survey`. `answers` are the columns that say what each person is."""
        source = opened.request.source
        for column in (SAMPLE, "margin"):
            if column in source.picks and column not in columns.names:
                raise InputError(
                    f"{name}: columns.{column} is for counts or shares, but the table has a row per person."
                )
        design = (source.design or None) if isinstance(source, PersonKeys) else None
        may_cluster = isinstance(source, PersonKeys) and source.design is not False and "id" not in columns.names
        labels = ["id"] if may_cluster and opened.has("id") else []
        replicates: list[str] = []
        if design:
            design, replicates = designs.locate_columns(opened, design)
            named = [column for column in (design.stratum, design.cluster) if column and column not in columns.names]
            labels = list(dict.fromkeys(named if design.cluster or replicates else named + labels))
            wide = opened.request.columns
            wide = replace(wide, labels=[*wide.labels, *labels], numbers=[*wide.numbers, *replicates])
            opened = open_table(source, name, wide)

        numbers = [*(answer for answer in answers if answer in columns.numbers), "weight", *replicates]
        if OUTSIDE in source.picks:
            numbers.append(OUTSIDE)
        table = opened.read(
            replace(columns, numbers=numbers, labels=[*columns.labels, *labels], may_be_blank=labels, respondents=True)
        )

        frame = table.frame
        notes = list(table.notes)
        refuse_negative(frame, "weight")
        if "weight" in frame and not frame["weight"].any():
            raise InputError(f"{origin(frame)}: every weight is zero.")

        if isinstance(source, PersonKeys) and source.design is None and not source.widened_by:
            notes += [*designs.unnamed_design(opened), *unnamed_people(opened, name, replace(columns, numbers=numbers))]
        notes += unused_weight(opened)
        if "id" in labels and isinstance(source, PersonKeys) and not (design and design.cluster):
            frame, design = _people_as_clusters(frame, design, source, notes)

        if design and replicates:
            replicates = without_constants(frame, replicates, design, notes)

        not_keys = {*answers, *labels, *numbers, "_file", "_row"}
        return cls(name, opened, frame, [key for key in frame if key not in not_keys], design, replicates, notes)

    def count(self, answer: Array, n_answers: int, apart: Sequence[str] | None = None) -> tuple[Survey, Array]:
        """Return the cells, and their effective counts as (cell, answer). `answer` numbers each person's from 0.

        Without `apart`, each band has its own Kish size, and any design is left to the fits. With it, the counts are
        final: those of each fit, which these columns tell apart, are divided by one design effect.
        """
        people = self.frame
        weight = self._weight
        notes = list(self.notes)
        cell = group_numbers(people, self.keys)
        cells = self._cells(cell)
        fit = group_numbers(cells, [key for key in apart or () if key in cells])
        band = self._bands(cells, np.bincount(cell, weight > 0), None if apart is None else fit)

        person_band = band[cell]
        total = np.bincount(person_band, weight)
        squares = np.bincount(person_band, weight**2)
        headcounts = np.bincount(person_band, weight > 0)
        sums = np.bincount(cell * n_answers + answer, weight, len(cells) * n_answers).reshape(len(cells), n_answers)
        counts = sums * ratio(total, squares)[band, None]
        notes += self._findings(len(cells), answer > 0)

        banded = apart is not None or fitted_as(self.opened.request.source) == "bands"
        sample = self._sample(person_band, answer > 0, notes, banded)
        if sample:
            cells[DESIGNED] = True
        if sample and apart is not None:
            counts /= self._design_effects(sample, band, fit, ratio(total**2, squares), notes)[fit, None]
        elif apart is None and (sample or "weight" in people):
            cells = cells.assign(**{UNIT: ratio(squares, total)[band], PEOPLE: headcounts[band], BAND: band})

        cells = cells.sort_values(self.keys) if self.keys else cells
        for_fits = sample if apart is None else None
        freedom = sample.freedom if sample else None
        return Survey(cells.reset_index(drop=True), tuple(notes), sample=for_fits, freedom=freedom), counts[cells.index]

    def count_by_answer(self, answer: Array, n_answers: int, apart: Sequence[str] | None) -> tuple[Survey, Array]:
        """Count as `count` does, into a table with a row for each cell and answer. Also return each row's answer."""
        if not self.frame[self.keys].assign(_answer=answer).duplicated().any():
            raise self.opened.lacks("count", "With one row for each age and answer, it is not a row per person.")
        table, counts = self.count(answer, n_answers, apart)
        rows = table.frame.loc[table.frame.index.repeat(n_answers)].reset_index(drop=True)
        return replace(table, frame=rows.assign(count=counts.ravel())), np.tile(np.arange(n_answers), len(counts))

    @property
    def _weight(self) -> Array:
        return self.frame["weight"].to_numpy() if "weight" in self.frame else np.ones(len(self.frame))

    def _cells(self, cell: Array) -> pd.DataFrame:
        """Return each cell's labels, and the place of its first person. Cells are numbered in order of appearance."""
        firsts = np.maximum.accumulate(cell).searchsorted(np.arange(cell.max() + 1))
        cells = as_text(self.frame.iloc[firsts][[*self.keys, "_file", "_row"]]).reset_index(drop=True)
        if OUTSIDE in self.frame:
            outside = np.bincount(cell, self._weight * self.frame[OUTSIDE].to_numpy())
            cells[OUTSIDE] = ratio(outside, np.bincount(cell, self._weight))
        return cells

    def _findings(self, cells: int, case: Array) -> list[Finding]:
        """Note what was counted, and warn if Kish's size will not do."""
        people = self.frame
        weight = self._weight
        source = self.opened.request.source
        words = f"{len(people):,} person rows were counted into {cells:,} cells."
        if "weight" not in people:
            return [PERSON_ROWS_COUNTED.note(origin(people), words)]
        words += f" They are weighted; Kish's effective size is {weight.sum() ** 2 / (weight @ weight):,.0f} in all."
        findings = [PERSON_ROWS_COUNTED.note(origin(people), words)]
        rests_on_kish = not self.design and isinstance(source, PersonKeys) and not source.widened_by
        if rests_on_kish:
            findings += check_kish_size(people, weight, case)
        return findings

    def _design_effects(
        self, sample: SurveySample, band: Array, fit: Array, sizes: Array, notes: list[Finding]
    ) -> Array:
        """Return each fit's design effect. `band` and `fit` are by cell, and `sizes` are the bands' Kish sizes."""
        bands_by_fit = [np.unique(band[fit == each]) for each in range(fit.max() + 1)]
        effects = np.array([sample.design_effect(bands, sizes[bands]) for bands in bands_by_fit])
        span = designs.span(effects.min(), effects.max())
        words = f"Each fit's effective counts in {self.name} are divided by one design effect ({span})"
        notes.append(convention(f"{words}, on both sides. It allows for the design's degrees of freedom."))
        return effects

    def _bands(self, cells: pd.DataFrame, headcounts: Array, fit: Array | None) -> Array:
        """Group cells that share a Kish size: the sexes, if no result tells them apart, and a fit's small bands."""
        columns = self.opened.request.columns
        told_apart = "sex" in (*columns.labels, *columns.covariates)
        band = group_numbers(cells, [key for key in self.keys if key != "sex" or told_apart])
        if fit is None:
            return band
        return pd.factorize(np.where(np.bincount(band, headcounts)[band] < SMALL_BAND, -1 - fit, band))[0]

    def _sample(self, band: Array, case: Array, notes: list[Finding], banded: bool) -> SurveySample | None:
        """Sum the people by the design's units, and add its findings to `notes`. Return None without a design."""
        if self.design is None:
            return None
        sample = designs.build_sample(self.opened, self.frame, self.design, self.replicates, band, self._weight, case)
        scale = self.opened.request.scale("weight") or 1.0
        notes += check_method(self.frame, self.replicates, self.design, self._weight, scale)
        notes += designs.check_design(sample, origin(self.frame), banded)
        notes.append(
            convention(
                f"The survey design of {self.name} has {designs.describe(sample, self.design)}.", "survey-design"
            )
        )
        return sample


def fitted_as(source: Source) -> str | None:
    """Return how the section is fitted, or None for a table that is not, such as a standard."""
    return source.fitted_as if isinstance(source, PersonKeys) else None


def open_survey(source: Source, name: str, columns: Columns) -> Opened:
    """Open a table of shares, looking also for the columns that its section's keys allow."""
    labels = []
    numbers = [SAMPLE] if "total" in columns.numbers else []
    if isinstance(source, ShareKeys):
        numbers += [name for name in PRECISION if name != "margin" or name in source.picks]
    if isinstance(source, PersonKeys):
        labels.append("id")
        if source.misses_institutions:
            numbers.append(OUTSIDE)

    labels = [label for label in labels if label not in columns.names]
    numbers = [number for number in numbers if number not in columns.names]
    wide = replace(columns, labels=[*columns.labels, *labels], numbers=[*columns.numbers, *numbers])
    return open_table(source, name, wide)


def are_single(frame: pd.DataFrame, size: str, *counts: str) -> bool:
    """Whether the rows of a table of counts are people after all, whose ids and weights must then be heeded."""
    return bool((frame[size] == 1).all() and frame[list(counts)].isin([0, 1]).all(axis=None))


def refuse_design(opened: Opened, column: str) -> None:
    """Refuse a `design` for a table that turns out to hold counts or estimates, as `column` shows."""
    if getattr(opened.request.source, "design", None):
        raise InputError(
            f"{opened.sheets[0].grid.place}: has a column '{column}', but `design` needs a row per person. For "
            f"counts, give `design_effect` in its place. If the column means something else, write "
            f"columns = {{ {column} = false }}."
        )


def _people_as_clusters(
    frame: pd.DataFrame, design: SurveyDesign | None, source: PersonKeys, notes: list[Finding]
) -> tuple[pd.DataFrame, SurveyDesign | None]:
    """Make each person a cluster if rows repeat an `id`. A row with no id is a person seen once."""
    person, known = pd.factorize(frame["id"])
    weighed = frame["weight"].to_numpy() > 0 if "weight" in frame else slice(None)
    if len(known) == (person >= 0).sum() or len(np.unique(person[weighed])) < 2:
        return frame, design

    repeats = f"{(person >= 0).sum():,} rows come from {len(known):,} values of id"
    if source.widened_by:
        cause = f"{repeats}, and only `{source.widened_by}` allows for that."
        notes.append(
            REPEATED_PEOPLE_NOT_CLUSTERED.warning(
                origin(frame), cause, "Remove it to take people as clusters, or write design = false."
            )
        )
        return frame, design
    notes.append(convention(f"In {origin(frame)}, {repeats}, so each person is a cluster (key `design`)."))
    if (person < 0).any():
        frame = frame.assign(id=np.where(person < 0, -1 - np.arange(len(frame)), person))
    return frame, (design or SurveyDesign.model_validate({})).model_copy(update={"cluster": "id"})

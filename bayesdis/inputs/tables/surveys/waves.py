"""The design of a panel survey's interviews. It gives each table that is derived from them one design effect."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.findings import Finding, convention
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.table import Opened, Table, open_table
from bayesdis.inputs.rows import origin, refuse
from bayesdis.inputs.tables.surveys import design as designs
from bayesdis.inputs.tables.surveys.keys import PersonKeys, SurveyDesign
from bayesdis.inputs.tables.surveys.replicates import check_method, without_constants
from bayesdis.inputs.tables.surveys.sample import Clustered, Replicated
from bayesdis.inputs.tables.surveys.unused import unused_weight


@dataclass(frozen=True)
class WaveDesign:
    """The survey design of a table of interviews.

    `design` has our names for its columns. `rows` and `weight` are the interviews', once `of` has chosen them.
    """

    opened: Opened
    design: SurveyDesign
    replicates: list[str]
    rows: pd.DataFrame
    weight: Array

    @classmethod
    def read(cls, source: PersonKeys, name: str, columns: Columns) -> tuple[Table, Self | None]:
        """Read `columns` and the design's columns. Each person is a cluster unless others are named."""
        opened = open_table(source, name, columns)
        if not source.design:
            table = opened.read()
            findings = designs.unnamed_design(opened) if source.design is None else []
            return replace(table, notes=(*table.notes, *findings, *unused_weight(opened))), None

        design, replicates = designs.locate_columns(opened, source.design)
        if not design.cluster and not replicates:
            design = design.model_copy(update={"cluster": "id"})

        labels = [column for column in (design.stratum, design.cluster) if column and column not in columns.names]
        with_design = replace(
            columns,
            labels=[*columns.labels, *labels],
            numbers=[*columns.numbers, *replicates],
            may_be_blank=[*columns.may_be_blank, *labels, *replicates],
        )

        opened = open_table(source, name, with_design)
        table = opened.read()
        notes = [*table.notes, *unused_weight(opened)]
        replicates = without_constants(table.frame, replicates, design, notes)
        table = replace(table, notes=tuple(notes))
        return table, cls(opened, design, replicates, table.frame, np.ones(len(table.frame)))

    def of(self, kept: Array, weight: Array) -> Self:
        """Restrict the design to the `kept` rows. One with no weight only closes an interval, and needs no design."""
        rows = self.rows.iloc[kept[weight > 0]]
        for name in self.replicates:
            refuse(rows, rows[name].isna(), lambda _: f"{name}, a replicate weight, is blank")  # noqa: B023
        return replace(self, rows=rows, weight=weight)

    def effect(self, residuals: Array) -> float:
        """Return the design effect of the weighted total of `residuals`, which are (outcome, interview)."""
        samples = [self._sample(each) for each in residuals]
        designed = sum(one.covariance(one.residuals(np.zeros(1, int), np.zeros(1))).item() for one in samples)
        plain = ((self.weight * residuals) ** 2).sum()
        return max(1.0, designed / plain if plain else 1.0) * samples[0].allowance

    def findings(self, effects: dict[str, tuple[float, float]]) -> list[Finding]:
        """Check and describe the design. `effects` has each derived table's least and greatest design effect."""
        sample = self._sample(np.zeros(len(self.weight)))
        spans = ", ".join(f"{name} by {designs.span(*ends)}" for name, ends in effects.items())
        scale = self.opened.request.scale("weight") or 1.0
        return [
            *check_method(self.rows, self.replicates, self.design, self.weight[self.weight > 0], scale),
            *designs.check_design(sample, origin(self.rows), banded=False),
            convention(
                f"The survey design of person_waves has {designs.describe(sample, self.design)}.", "survey-design"
            ),
            convention(f"One design effect divides each table that is derived from it, on both sides: {spans}."),
        ]

    def _sample(self, values: Array) -> Clustered | Replicated:
        used = self.weight > 0
        band = np.zeros(len(self.rows), int)
        return designs.build_sample(
            self.opened, self.rows, self.design, self.replicates, band, self.weight[used], values[used]
        )

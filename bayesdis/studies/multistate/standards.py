"""Rates that are fitted against a standard table: log rate = log standard + formula.

The regression takes the events that the standard expects in place of the exposure, so what it fits is the ratio.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Labels
from bayesdis.errors import InputError
from bayesdis.estimation.terms.formula import variables
from bayesdis.findings import Convention
from bayesdis.inference.model import Model
from bayesdis.inputs.rows import origin, refuse
from bayesdis.inputs.tables.bands import Bands
from bayesdis.inputs.tables.durations import DURATION, NEAR
from bayesdis.inputs.tables.standard import Standard
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.cohorts import on_diagonal
from bayesdis.studies.core.sources.dated import Dated
from bayesdis.studies.core.sources.rates import Rate, RateSource, Regressed
from bayesdis.studies.multistate.inputs import Inputs


@dataclass(frozen=True)
class AgainstStandard(Regressed):
    """`bands` are the durations at which the formula's bands open, where the standard may split them further."""

    standard: Standard = field(kw_only=True)
    fixed: Labels = field(kw_only=True)  # what picks the standard's rows, where the table has no such column
    bands: list[float] = field(kw_only=True)

    @classmethod
    def of(cls, inputs: Inputs, source: RateSource) -> "AgainstStandard":
        assert isinstance(source, Regressed)
        study = inputs.study
        standard = inputs.standards[source.name]
        bands = study.spells.duration_bands if study.spells and source.name in study.fitted_to_spells else []
        if source.name not in study.fitted_to_spells:
            _refuse_coarser(source.table, standard)
        if not study.keeps_time or DURATION not in variables(source.formula):
            bands = []
        arguments = source.name, source.section, source.table, source.formula, source.family, source.lived
        return cls(*arguments, standard=standard, fixed=inputs.labels({}, None), bands=bands)

    def expected(self, rows: pd.DataFrame) -> Array:
        """The events that each row would have at the standard's rates."""
        bands = self._single_ages(rows)
        return rows["exposure"].to_numpy() * bands.mean(self._in_cells(rows, bands))

    def model(self, rows: pd.DataFrame) -> Model:
        expected = self.expected(rows)
        refuse(
            rows,
            (expected == 0) & (rows["events"] > 0),
            lambda row: (
                f"{self.name} has events at age {row['age']}, where the rate in {origin(self.standard.table)} is zero, "
                "so no ratio to it can fit them. Give the standard a rate there"
            ),
        )
        ratios = rows.assign(exposure=expected)
        if self.bands:
            ratios[DURATION] = self._opening(rows[DURATION].to_numpy())
        model = self.section.regression(self.family, ratios, self.formula, self.lived)
        bands = model.bands
        if bands.single:
            return model
        # Within a band, the ratio at each age weighs as the events expected there.
        weights = bands.people * np.maximum(self._in_cells(model.rows, bands), 1e-300)
        return replace(model, bands=Bands(bands.cells, bands.owner, weights))

    def at(self, draws: Draws, labels: Labels, ages: Array) -> Rate:
        in_band = {DURATION: float(self._opening(labels[DURATION]))} if self.bands else {}
        ratio = super().at(draws, {**labels, **in_band}, ages)
        return replace(ratio, values=ratio.values * standard_rates(self.standard, labels, ages))

    def oldest(self, draws: Draws, labels: Labels) -> int:
        return int(min(super().oldest(draws, labels), self.standard.table["age_end"].max()))

    def conventions(self) -> list[Convention]:
        return [standard_rule(self.name, self.standard), *super().conventions()]

    def _single_ages(self, rows: pd.DataFrame) -> Bands:
        section = self.section
        return Bands.fitted(rows, section.open_band_end, self.lived, section.age_basis == "reached")

    def _in_cells(self, rows: pd.DataFrame, bands: Bands) -> Array:
        """The standard at each single age. An open band that outlasts it keeps its last rate."""
        last = np.maximum(rows["age"], self.standard.table["age_end"].max()).where(np.isinf(rows["age_end"]), np.inf)
        ages = np.minimum(bands.cells["age"], last.to_numpy()[bands.owner])
        return self.standard.of(bands.cells.assign(age=ages), self.fixed)

    @cached_property
    def _observed_bands(self) -> Array:
        return np.unique(np.array(self.bands)[np.searchsorted(self.bands, self.table[DURATION] + NEAR) - 1])

    def _opening(self, durations: Array) -> Array:
        """The opening of the formula's band that holds each duration, among the bands that have exposure."""
        return self._observed_bands[np.searchsorted(self._observed_bands, durations + NEAR) - 1]


def standard_rates(standard: Standard, labels: Labels, ages: Array) -> Array:
    """A standard by age, in one year; or along a cohort, whose `year` has one for each age."""
    if not np.ndim(labels["year"]):
        return standard.at(labels, ages)
    table = Dated(standard.table, {name: label for name, label in labels.items() if name != DURATION})
    return on_diagonal(table, labels["year"], lambda year, marked: standard.at({**labels, "year": year}, ages[marked]))


def standard_rule(name: str, standard: Standard) -> str:
    return (
        f"The rate of {name} is that of {origin(standard.table)}, taken as exact, times a fitted ratio. Beyond the "
        "data it keeps the standard's shape."
    )


def panel_standards(inputs: Inputs) -> dict[str, Standard]:
    """The standards of the transitions that are fitted to the panel."""
    standards = {name: inputs.standards[name] for name, move in inputs.study.having("panel").items() if move.standard}
    for name, standard in standards.items():
        if len(standard.durations):
            raise InputError(
                f"{origin(standard.table)}: is by duration, which a panel cannot show, so it cannot be the standard of "
                f"{name}. Choose one duration with `where`."
            )
    return standards


def _refuse_coarser(table: pd.DataFrame, standard: Standard) -> None:
    """Refuse a table of counts with a band of duration within which the standard changes."""
    if inside := [years for years in standard.durations if not np.isclose(table[DURATION], years).any()]:
        raise InputError(
            f"{origin(table)}: has no band that opens at duration {inside[0]:.4g}, where {origin(standard.table)} "
            "changes, so its expected events are unknown. Split the band, or give the stays in [spells]."
        )

"""The tables and fits of a `relational` study."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.errors import InputError, describe, listing, suggestion
from bayesdis.estimation.between_areas import BetweenAreas
from bayesdis.estimation.distributions import Distribution
from bayesdis.estimation.fitting import Job
from bayesdis.estimation.model import Stratum
from bayesdis.estimation.relational import Relational
from bayesdis.estimation.summary import Rows
from bayesdis.inputs.counts import read_proportions
from bayesdis.inputs.table import Table, origin, select
from bayesdis.markov.relational import FORMS
from bayesdis.presentation import Presentation
from bayesdis.studies.core.draws import Draws, Target
from bayesdis.studies.core.kind import Kind, life_labels
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.relational.areas import Areas, Surveyed
from bayesdis.studies.relational.conventions import DEFAULT_SPREADS, conventions
from bayesdis.studies.relational.forms import STACKED, Forms, why_left_out
from bayesdis.studies.relational.presentation import present
from bayesdis.studies.relational.projection import SPREAD, Projection
from bayesdis.studies.relational.settings import SPREADS, RelationalStudy
from bayesdis.studies.relational.standards import Matched, prepared, read_standard, within
from bayesdis.studies.sullivan.counts import counts_for, dated_strata
from bayesdis.studies.sullivan.lives import TARGETS, Lives, covering, first_age, read_lives

MOST_AREA_RATES = 500_000  # rows of rates.csv; past it, only the leading model's area schedules are written


class RelationalKind(Kind[RelationalStudy]):
    settings = RelationalStudy

    def __init__(self, study: RelationalStudy, tables: Mapping[str, pd.DataFrame]) -> None:
        super().__init__(study, tables)
        self._kept: dict[tuple[Any, ...], Any] = {}  # what is slow to work out again, by name and labels

    @classmethod
    def read(cls, study: RelationalStudy) -> dict[str, Table]:
        tables = {
            "schedules": read_proportions(study.schedules, "schedules", study.by),
            "standard": read_standard(study.standard, study.by),
        }
        for name in ("areas", "area_counts"):
            if section := getattr(study, name):
                tables[name] = read_proportions(section, name, [*study.by, "area"], required=["area", "age"])
        return tables | ({"life_table": read_lives(study.life_table, study.by)} if study.life_table else {})

    def strata(self) -> list[Stratum]:
        return dated_strata(self)

    def fitted_as(self, stratum: Stratum) -> Stratum:
        """The labels of the fit that serves a stratum."""
        return {name: value for name, value in stratum.items() if name in self.tables["schedules"]}

    @cached_property
    def fitted_strata(self) -> list[Stratum]:
        return list({tuple(labels.values()): labels for labels in map(self.fitted_as, self.strata())}.values())

    def schedules(self, stratum: Stratum) -> dict[int | None, pd.DataFrame]:
        """The rows that a stratum is fitted to, by year."""
        if (key := ("schedules", *self.fitted_as(stratum).items())) not in self._kept:
            rows = select(self.tables["schedules"], self.fitted_as(stratum))
            rows = within(rows, self.study.ages)
            if not rows["total"].any():
                raise InputError(f"{origin(rows)}, row {rows['_row'].iloc[0]}: every total of this stratum is zero.")
            years = rows.groupby("year") if "year" in rows else [(None, rows)]
            found = {year: counts_for(own, self.fitted_as(stratum), self.study.by) for year, own in years}
            self._kept[key] = {year: own[own["total"] > 0] for year, own in found.items()}
        return self._kept[key]

    def standard(self, stratum: Stratum, year: int | None) -> pd.DataFrame:
        """A stratum's standard in a year, as finely as its schedules need it."""
        if (key := ("standard", year, *stratum.items())) not in self._kept:
            rows, schedule = self._rows("standard", stratum, year), pd.concat(self.schedules(stratum).values())
            self._kept[key] = prepared(rows, schedule, self.study.standard, self.study.ages)
        return self._kept[key]

    def model(self, stratum: Stratum, form: str) -> Relational:
        stratum, section = self.fitted_as(stratum), self.study.schedules
        pairs = [(rows, self.standard(stratum, year)) for year, rows in self.schedules(stratum).items()]
        if (key := ("matched", *stratum.items())) not in self._kept:
            self._kept[key] = Matched.of(pairs)
        matched, weights = self._kept[key], section.weights
        if isinstance(weights, dict):
            weights = next((weights[str(value)] for value in stratum.values() if str(value) in weights), "observed")
        cases, total = (matched.rows[name].to_numpy(dtype=float) / section.design_effect for name in ("cases", "total"))
        options = self.study.break_age, weights, section.likelihood, section.priors
        return Relational(cases, total, form, matched.rows, matched.cells, matched.bands, pairs[-1][1], *options)

    def left_out(self, stratum: Stratum) -> dict[str, str]:
        """The forms that a stratum's data cannot bear, each with the reason."""
        return {form: why for form in self.study.forms if (why := why_left_out(self.model(stratum, form)))}

    def forms(self, stratum: Stratum) -> list[str]:
        left_out = self.left_out(stratum)
        return [form for form in self.study.forms if form not in left_out]

    @property
    def leading(self) -> str:
        """The model that the report opens with."""
        return STACKED if len(self.study.forms) > 1 else self.study.forms[0]

    @cached_property
    def scheduled(self) -> list[str]:
        """The models whose area schedules are written."""
        count = sum(self.areas(s, year).z.size for s in self.strata() for year in self.years(s) if self.study.areas)
        return [*FORMS, STACKED] if count * (len(self.study.forms) + 1) <= MOST_AREA_RATES else [self.leading]

    @property
    def counts_people(self) -> bool:
        """Whether the standard's totals are each stratum's own population."""
        standard = self.tables["standard"]
        return "_rates_only" not in standard and ("sex" in standard or "sex" not in self.study.by)

    def areas(self, stratum: Stratum, year: int | None) -> Areas:
        if (key := ("areas", year, *stratum.items())) not in self._kept and self.study.areas:
            rows = within(self._rows("areas", stratum, year), self.study.ages)
            self._kept[key] = Areas.of(rows, self.standard(stratum, year), self.study.areas)
        return self._kept[key]

    def surveyed(self, stratum: Stratum) -> Surveyed | None:
        """The stratum's area counts, if it has any."""
        if self.study.area_counts and (key := ("surveyed", *stratum.items())) not in self._kept:
            rows, (first, last) = self.tables["area_counts"], self.study.ages or (0, np.inf)
            kept = rows["age"].between(first, last) & (rows["total"] > 0)
            labels = life_labels(stratum, stratum.get("year"), self.tables["schedules"])
            for name, value in labels.items():
                if name in rows and value not in (None, "total"):
                    kept &= rows[name] == value
            if kept.any():
                rows, areas = counts_for(rows[kept], labels, self.study.by), self.areas(stratum, self.years(stratum)[0])
                self._kept[key] = Surveyed.of(
                    rows, areas, self.model(stratum, "brass"), self.study.area_counts.design_effect
                )
        return self._kept.get(("surveyed", *stratum.items()))

    def spread(self, name: str, stratum: Stratum) -> Any:
        """A between-area standard deviation as it is assumed, or None if it is learnt."""
        given = getattr(self.study.assumptions, name)
        return DEFAULT_SPREADS[name] if given is None and not self.surveyed(stratum) else given

    def lives(self, stratum: Stratum, year: int | None) -> Lives:
        labels = life_labels(stratum, year, self.tables["schedules"])
        first = int(within(self.standard(stratum, year), self.study.ages)["age"].iloc[0])
        return Lives.of(self, labels, min(self.study.report_ages or [max(first, first_age(self, labels))]))

    def _rows(self, name: str, stratum: Stratum, year: int | None) -> pd.DataFrame:
        table = self.tables[name]
        if year is None and "year" in table and table["year"].nunique() > 1:
            raise InputError(
                f"{origin(table)}: has several years, and the schedules have none to match. Give them a column "
                "'year', or choose one with where = { year = ... }."
            )
        return counts_for(table, life_labels(stratum, year, self.tables["schedules"]), self.study.by)

    def jobs(self) -> list[Job]:
        jobs = [Job(form, self.model(each, form), each) for each in self.fitted_strata for form in self.forms(each)]
        priors = self.study.area_counts.priors if self.study.area_counts else {}
        for stratum in self.strata():
            for name in SPREADS:
                if (surveyed := self.surveyed(stratum)) and self.spread(name, stratum) is None:
                    default = Distribution(dist="LogNormal", mu=round(np.log(DEFAULT_SPREADS[name]), 2), sigma=0.75)
                    counts = surveyed.counts(by_area=name == "between_area_sd")
                    jobs.append(Job(name, BetweenAreas(*counts, name, priors.get(name, default)), stratum))
        return jobs

    def targets(self) -> dict[str, Target]:
        return TARGETS if self.study.life_table else {"prevalence": TARGETS["prevalence"]}

    def validate(self) -> None:
        study = self.study
        self._check_columns()
        for stratum in self.fitted_strata:
            if not self.forms(stratum):
                causes = "; ".join(f"{form}, because {why}" for form, why in self.left_out(stratum).items())
                whose = f" for {describe(stratum)}" if stratum else ""
                raise InputError(f"{origin(self.tables['schedules'])}: no form can be fitted{whose}: {causes}.")
        values = dict.fromkeys(str(value) for stratum in self.fitted_strata for value in stratum.values())
        for value in study.schedules.weights if isinstance(study.schedules.weights, dict) else ():
            if value not in values:
                raise InputError(f"schedules.weights: no stratum has the value '{value}'. {suggestion(value, values)}")
        for stratum in self.strata():
            for year in self.years(stratum):
                self._check_ages(stratum, year)
            for name in SPREADS if study.areas else ():
                if (given := self.spread(name, stratum)) is not None:
                    SPREAD.check(Draws(Rows(0, 4000), 0, stratum=stratum).value(given, name), f"assumptions.{name}")
        if study.area_counts and not any(map(self.surveyed, self.strata())):
            raise InputError(f"{origin(self.tables['area_counts'])}: has no counts for the study's strata and ages.")
        graduated = any("_graduated" in self.standard(s, year) for s in self.strata() for year in self.years(s))
        if study.standard.open_band_end and not (graduated and np.isinf(self.tables["standard"]["age_end"]).any()):
            raise InputError("standard: `open_band_end` has no effect unless an open band is graduated.")

    def _check_columns(self) -> None:
        """Counts of people must be each stratum's own."""
        strata = pd.DataFrame(self.strata())
        varying = [name for name in strata if strata[name].nunique() > 1]
        for name, needed in (("areas", {"sex"}), ("area_counts", set(varying))):
            if name in self.tables and (lacking := [c for c in varying if c in needed and c not in self.tables[name]]):
                raise InputError(f"{origin(self.tables[name])}: has no column {listing(lacking)}, which `by` names.")
        for name in ("areas", "area_counts") if self.study.area_counts and "year" not in self.study.by else ():
            if "year" in self.tables[name] and self.tables[name]["year"].nunique() > 1:
                raise InputError(
                    f"{origin(self.tables[name])}: has several years, but area counts are pooled within one. Add "
                    "year to `by`, or choose one with where = { year = ... }."
                )

    def _check_ages(self, stratum: Stratum, year: int | None) -> None:
        cells = within(self.standard(stratum, year), self.study.ages)
        tables = {"standard": cells} | ({"areas": self.areas(stratum, year).bands} if self.study.areas else {})
        for name, bands in tables.items():
            for age in self.study.report_ages or ():
                if not bands["age"].min() <= age <= bands["age_end"].max():
                    raise InputError(f"{origin(self.tables[name])}: does not cover report age {age}.")
        if self.study.life_table:
            covering(cells, self.lives(stratum, year), "the standard")

    def project(self, draws: Draws) -> Iterator[Quantity]:
        forms = self.forms(draws.stratum)
        curves = Forms.of(draws, forms).curves(self.leading == STACKED)
        for year in self.years(draws.stratum):
            projection = Projection(self, draws, year, self.model(draws.stratum, forms[0]), curves)
            yield from projection.national()
            if self.study.areas:
                yield from projection.local()

    def conventions(self) -> list[str]:
        return conventions(self)

    def present(self, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
        return present(self, tables, draws)

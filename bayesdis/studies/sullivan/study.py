"""The tables and fits of a `sullivan` study."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import pandas as pd

from bayesdis.errors import InputError, describe, suggestion
from bayesdis.estimation.bands import JEFFREYS, SeparateBands
from bayesdis.estimation.families import BINOMIAL
from bayesdis.estimation.fitting import Job
from bayesdis.estimation.model import Stratum
from bayesdis.inputs.counts import read_proportions
from bayesdis.inputs.life_table import widen
from bayesdis.inputs.table import Table, origin, select
from bayesdis.presentation import Presentation
from bayesdis.studies.core.draws import Draws, Target
from bayesdis.studies.core.kind import Kind, life_labels
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.regressions import check_predictable, separate_jobs
from bayesdis.studies.sullivan.counts import counts_for, dated_strata, sexes_added
from bayesdis.studies.sullivan.lives import TARGETS, Lives, covering, first_age, life_conventions, read_lives
from bayesdis.studies.sullivan.presentation import present
from bayesdis.studies.sullivan.projection import Population, difference
from bayesdis.studies.sullivan.settings import SullivanStudy


class Sullivan(Kind[SullivanStudy]):
    settings = SullivanStudy

    @classmethod
    def read(cls, study: SullivanStudy) -> dict[str, Table]:
        used = study.prevalence.variables
        return {
            "prevalence": read_proportions(study.prevalence, "prevalence", study.by, used, ["age", *used]),
            "life_table": read_lives(study.life_table, study.by),
        }

    def strata(self) -> list[Stratum]:
        return dated_strata(self)

    @cached_property
    def populations(self) -> list[Stratum]:
        """Each stratum in each of its years."""
        return [{**stratum, "year": year} for stratum in self.strata() for year in self.years(stratum)]

    @cached_property
    def apart(self) -> list[str]:
        """The columns that prevalence may be fitted separately for. A formula pools years unless they are compared."""
        table, study = self.tables["prevalence"], self.study
        dated = "year" in table and table["year"].nunique() > 1
        yearly = dated and ("year" in study.by or study.prevalence.formula is None or len(study.years or ()) > 1)
        return [name for name in study.by if name in table and name != "year"] + ["year"] * yearly

    def survey(self, labels: Mapping[str, Any]) -> pd.DataFrame:
        """The rows of prevalence behind a population: in order of age, and one for each band, if unsmoothed."""
        table, section = self.tables["prevalence"], self.study.prevalence
        own = {name: labels[name] for name in self.apart if name not in section.variables}
        return select(table, own) if section.formula else widen(counts_for(table, own, self.study.by))

    @cached_property
    def first_age(self) -> int:
        """By default, the first that every population has in both tables."""
        if self.study.ages:
            return self.study.ages[0]
        return max(
            max(int(self.survey(labels)["age"].min()), first_age(self, self._life_labels(labels, labels["year"])))
            for labels in self.populations
        )

    @property
    def report_ages(self) -> list[int]:
        return self.study.report_ages or [self.first_age]

    def lives(self, stratum: Stratum, year: int | None) -> Lives:
        return Lives.of(self, self._life_labels(stratum, year), self.first_age)

    def _life_labels(self, stratum: Stratum, year: int | None) -> Stratum:
        return life_labels(stratum, year, self.tables["prevalence"])

    def jobs(self) -> list[Job]:
        section = self.study.prevalence
        if section.formula:
            make = partial(section.regression, BINOMIAL, formula=section.formula)
            return separate_jobs("prevalence", self.tables["prevalence"], section.formula, self.apart, make)
        jobs = []
        for values in dict.fromkeys(tuple(labels[name] for name in self.apart) for labels in self.populations):
            stratum = dict(zip(self.apart, values, strict=True))
            rows = self.survey(stratum)
            if not rows["total"].any():
                raise InputError(f"{origin(rows)}, row {rows['_row'].iloc[0]}: every total of this stratum is zero.")
            cases, total = (rows[name].to_numpy(dtype=float) / section.design_effect for name in ("cases", "total"))
            model = SeparateBands(cases, total, rows, section.priors.get("prevalence", JEFFREYS))
            jobs.append(Job("prevalence", model, stratum))
        return jobs

    def targets(self) -> dict[str, Target]:
        return TARGETS

    def validate(self) -> None:
        formula = self.study.prevalence.formula
        if formula:
            check_predictable("prevalence", self.tables["prevalence"], formula, self.strata(), ["age", "year"])
        if min(self.report_ages) < self.first_age:
            raise InputError(f"report_ages has {min(self.report_ages)}, but the tables begin at age {self.first_age}.")
        for labels in self.populations:
            rows, lives = self.survey(labels), self.lives(labels, labels["year"])
            if formula:  # It bridges gaps, and reaches back to the first of `ages`.
                rows = rows.head(1).assign(age=0, age_end=rows["age_end"].max())
            covering(rows, lives, "prevalence")
        self.pairs()

    def pairs(self) -> list[tuple[str, Stratum, Stratum]]:
        """Each difference's name with two populations that it compares."""
        if self.study.differences is None:
            wanted = self._default_differences()
        else:
            wanted = {name: (given.start, given.to) for name, given in self.study.differences.items()}
        known = {tuple(map(str, labels.values())): labels for labels in self.populations}
        found = []
        for name, sides in wanted.items():
            for column, value in (item for side in sides for item in side.items()):
                if column not in self.populations[0]:
                    raise InputError(f"differences.{name}: '{column}' is not in `by`, and is not year.")
                values = dict.fromkeys(str(labels[column]) for labels in self.populations if labels[column] is not None)
                if str(value) not in values:
                    mend = " List both in `years`." * (column == "year")
                    raise InputError(
                        f"differences.{name}: no result has {column} = {value}. {suggestion(str(value), values)}{mend}"
                    )
            keys = ([tuple(map(str, (labels | side).values())) for side in sides] for labels in self.populations)
            pairs = dict.fromkeys((start, end) for start, end in keys if start in known and end in known)
            if not pairs and self.study.differences:
                raise InputError(f"differences.{name}: no results pair {describe(sides[0])} with {describe(sides[1])}.")
            found += [(name, known[start], known[end]) for start, end in pairs]
        return found

    def _default_differences(self) -> dict[str, tuple[Stratum, Stratum]]:
        found = {}
        for column in self.populations[0]:
            values = list(dict.fromkeys(labels[column] for labels in self.populations))
            if column == "sex":
                values = [sex for sex in ("male", "female") if sex in values]
            if len(values) == 2:
                start, end = sorted(values) if column == "year" else values
                found[f"{end} less {start}"] = {column: start}, {column: end}
        return found

    def project(self, draws: Draws) -> Iterator[Quantity]:
        for year in self.years(draws.stratum):
            yield from Population.of(self, draws, year).quantities()

    def project_across(self, draws: Draws) -> Iterator[Quantity]:
        for name, start, end in self.pairs():
            before, after = (Population.of(self, draws.within(labels), labels["year"]) for labels in (start, end))
            shared = {column: value if value == end[column] else None for column, value in start.items()}
            yield from difference(before, after, {**shared, "difference": name})

    def conventions(self) -> list[str]:
        section, table = self.study.prevalence, self.tables["prevalence"]
        found = life_conventions(self, [self.lives(labels, labels["year"]) for labels in self.populations])
        if section.formula:
            found += section.conventions("prevalence", table, section.formula)
        else:
            found.append("Each band has a prevalence of its own, which holds at all of its ages.")
            found += sexes_added(self, "prevalence")
            if section.design_effect != 1:
                found.append(f"Counts are divided by a design effect of {section.design_effect:g}, on both sides.")
            if len({len(set(rows["age_end"] - rows["age"])) for rows in (table, self.survey(self.populations[0]))}) > 1:
                found.append("Ages of prevalence at regular steps are read as the first years of bands.")
        found.append("Beyond the last age that it is fitted at, prevalence stays level.")
        if "year" in table and table["year"].nunique() > 1 and "year" not in section.variables:
            how = "fitted separately" if "year" in self.apart else "pooled, as the formula does not name year"
            found.append(f"The years of prevalence are {how}.")
        for name, frame in self.tables.items():
            if "year" in frame and frame["year"].nunique() == 1:
                found.append(f"The {name.replace('_', ' ')} of {frame['year'].iloc[0]} serves every year.")
        if self.pairs():
            found.append(
                "A difference is split by weighting the change in years lived with the mean prevalence, and the "
                "change in prevalence with the mean years lived. It is given for the base scenario."
            )
        return found

    def present(self, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
        return present(self, tables, draws)

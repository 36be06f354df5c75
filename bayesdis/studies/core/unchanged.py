"""Warnings of years, and of the sides of a difference, that are alike by construction. Both show in the results."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from bayesdis.checks.answers import DIFFERENCE_IS_ZERO, YEARS_POOLED
from bayesdis.errors import listing, spans
from bayesdis.findings import Finding, at_level
from bayesdis.inference.fitting import Job
from bayesdis.inputs.rows import origin
from bayesdis.presentation import ROUNDING_ERROR
from bayesdis.studies.core import differences
from bayesdis.studies.core.inputs import StudyInputs


def unchanged_warnings(inputs: StudyInputs, jobs: Sequence[Job], tables: Mapping[str, pd.DataFrame]) -> list[Finding]:
    """Warn of a table whose years are pooled; or, failing that reason, of a difference that is exactly zero."""
    pooled = list(_pooled_years(inputs, jobs, tables["rates"]))
    explained = at_level([*pooled, *differences.findings(inputs)], "warning")
    if explained or differences.TABLE not in tables:
        return pooled
    return [*pooled, *_zero_differences(tables[differences.TABLE])]


def _pooled_years(inputs: StudyInputs, jobs: Sequence[Job], rates: pd.DataFrame) -> Iterator[Finding]:
    """Find each fitted table that has rows for several of `years`, and whose rates are the same in them all."""
    study = inputs.study
    compared = [f"'{pair.name}'" for pair in differences.pairs(inputs) if "year" in pair.compared]
    for name in dict.fromkeys(job.table or job.name for job in jobs):
        table = inputs.tables.get(name, pd.DataFrame())
        years = set(study.years or ()) & set(table.get("year", ()))
        if len(years) < 2 or "year" not in rates:
            continue
        own = rates[rates["quantity"].str.startswith(name) & rates["year"].isin(years)]
        cells = [column for column in (*study.by, "quantity", "age", "duration") if column in own and column != "year"]
        if own["year"].nunique() < 2 or own.groupby(cells, dropna=False)["frequentist"].nunique().max() != 1:
            continue

        cause = f"one fit of {name} pools its years, so {spans(years)} have the same {name}"
        if compared:
            cause += f", and the difference {listing(dict.fromkeys(compared))} leaves out any change in it"
        finding = YEARS_POOLED.warning if compared or table is inputs.surveyed else YEARS_POOLED.note
        yield finding(origin(table), f"{cause}.", YEARS_POOLED.mend)


def _zero_differences(table: pd.DataFrame) -> Iterator[Finding]:
    sizes = table[["mean", "sd", "frequentist", "frequentist_se"]].abs().max(axis=1)
    largest = sizes.groupby(table["difference"], sort=False).max()
    for name in largest.index[largest <= ROUNDING_ERROR]:
        cause = "is zero by construction, as both sides rest on the same rates. It does not show them to be alike."
        yield DIFFERENCE_IS_ZERO.warning(f"differences.{name}", cause, DIFFERENCE_IS_ZERO.mend)

"""The words of a `sullivan` report: its answer, names, units and account of the method."""

from dataclasses import replace

import pandas as pd

from bayesdis.presentation import Presentation, capital, who, with_interval
from bayesdis.studies.core.answers import MOST_NAMED, across, latest, of, opening
from bayesdis.studies.core.health_words import METHODS, SULLIVAN, UNITS
from bayesdis.studies.core.sources.expectancies import NAMES
from bayesdis.studies.sullivan.inputs import Inputs

DIFFERENCES = (
    " Differences between populations were split into a part due to mortality and a part due to disability, by "
    "weighting the change in each with the mean of the other."
)


def worded(inputs: Inputs, shown: Presentation) -> Presentation:
    """A presentation's figures and tables, with their words."""
    ages = inputs.study.ages
    last = ages[1] if ages and not inputs.mortality(inputs.populations[0]).counted.all() else None
    return replace(
        shown,
        answer=_answer(inputs, shown.headline, last),
        names=NAMES | ({} if last is None else {"life_expectancy": f"Life expectancy, to the end of age {last}"}),
        units=UNITS,
        pictured=["disability_free_years", "disabled_years"],
        methods=METHODS + DIFFERENCES * ("differences" in shown.tables),
        references=[SULLIVAN],
    )


def _answer(inputs: Inputs, headline: pd.DataFrame, last: int | None) -> str:
    by = inputs.study.by
    age = inputs.report_ages[0]
    rows, year = latest(headline, by)
    span = opening(f"from age {age} to the end of age {last}" if last is not None else f"at age {age}", year)
    free = of(rows, "disability_free_years")
    life = of(rows, "life_expectancy")
    if not 0 < len(free) == len(life) <= MOST_NAMED:
        return f"{span}, the expected time free of disability {across(free, by)}."
    (people, years, total), *others = (
        (who(row, by), with_interval(row, unit="years"), with_interval(whole, unit="years"))
        for (_, row), (_, whole) in zip(free.iterrows(), life.iterrows(), strict=True)
    )
    rest = "".join(f" {capital(name)} can expect {part} out of {whole}." for name, part, whole in others)
    return f"{span}, {people} can expect {years} free of disability, out of {total}.{rest}"

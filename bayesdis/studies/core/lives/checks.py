"""What a study of any kind refuses, assumes and warns of, for its life table and the tables that strata share."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.checks.life_tables import (
    COHORT_LIFE_TABLE,
    DEATH_RATES_IMPLAUSIBLE,
    EXACT_DEATHS,
    FEW_DEATHS_TAKEN_AS_EXACT,
    HIGHEST_DEATH_RATE,
    LAST_QX_IS_ONE,
    LAST_ROW_MAY_BE_CLOSED,
    LAST_ROW_MAY_BE_OPEN,
    LOWEST_DEATH_RATE,
    OPEN_BAND_FEW_DEATHS,
    OPEN_BAND_WITHOUT_RATE,
    POPULATION_MAY_BE_BOTH_SEXES,
    POPULATION_OF_ONE_SEX,
    SHARE_CLOSED,
    SHARE_REACHING,
)
from bayesdis.errors import InputError, listing, spans
from bayesdis.findings import Finding, convention
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.life_table import COHORT_TABLE, OLDEST_OLD
from bayesdis.inputs.tables.lives.bands import RAGGED, LifeBands
from bayesdis.inputs.tables.lives.open_band import AGEING, BORROWED, FEW_DEATHS, jump_in_rate, looks_closed
from bayesdis.inputs.tables.strata import ONE_SEX, lacking, refuse_one_sex, refuse_sharing
from bayesdis.studies.core.inputs import LOOKED_UP, StudyInputs
from bayesdis.studies.core.sources.life_table import LifeRules, LifeTable, counted_deaths

# Columns of `by` whose strata are the same people, asked another question or at another time.
SAME_PEOPLE = ("year", "disease", "condition", "definition", "measure", "indicator", "disability", "disability_type")
MOST_WARNINGS = 3  # a misread column shows in every schedule, and is told once or twice

type Schedule = tuple[LifeTable, LifeBands]


def refuse_misuse(inputs: StudyInputs) -> None:
    """Refuse a life table of one sex for both, and people who would be counted in every stratum."""
    by = inputs.study.by
    tables = inputs.tables
    if "life_table" in tables:
        if "sex" in by:
            refuse_one_sex(tables["life_table"], inputs.surveyed, by)
        elif "sex" not in inputs.labels({}, None):  # A study may choose one sex by other means, such as a covariate.
            for table in tables.values():
                refuse_one_sex(tables["life_table"], table, by)
        if inputs.life_keys("uncertain") and counted_deaths(tables["life_table"]) is None:
            raise InputError(
                f"{origin(tables['life_table'])}: `uncertain` needs the columns deaths and exposure. Remove the key."
            )
        table = tables["life_table"]
        dated = inputs.life_rules.through_time or inputs.life_keys("forecast") or getattr(inputs.study, "cohort", False)
        if COHORT_TABLE in table and dated and "year" in table and table["year"].nunique() > 1:
            raise InputError(
                f"{origin(table)}: its title says that it is a cohort table, so its years are years of birth, but this "
                "study follows death rates through calendar years. Give the period table."
            )
    if "population" in tables and inputs.strata():
        refuse_sharing(tables["population"], inputs.strata(), [name for name in by if name.lower() not in SAME_PEOPLE])


def findings(inputs: StudyInputs) -> list[Finding]:
    """List the conventions and warnings of a study's life table, and of the tables that its strata share."""
    notices = [*map(convention, _shared_tables(inputs)), *_population_sex_warnings(inputs)]
    if "life_table" not in inputs.tables:
        return notices
    if forecast := inputs.life_keys("forecast"):
        if not forecast.open_age:
            notices += life_table_warnings(_last_observed(inputs), *_ages(inputs))
        return notices

    table = inputs.tables["life_table"]
    if COHORT_TABLE in table:
        cause = (
            "its title says that it is a cohort life table. Its expectancies are those of people born in one year, and "
            "any year in it is their year of birth, while the study's other rates are those of a calendar period."
        )
        notices.append(
            COHORT_LIFE_TABLE.warning(
                origin(table), cause, "Unless that is meant, choose a period table by `file` or `sheet`."
            )
        )

    schedules = _schedules(inputs)
    notices += life_table_warnings(schedules, *_ages(inputs))
    return [*notices, *_exactness(inputs, schedules), *map(convention, _years_lived(schedules))]


def life_table_warnings(schedules: Sequence[Schedule], first: int = 0, last: int = limits.AGE) -> list[Finding]:
    """Warnings that a life table may be misread, for a use of its ages from `first` to `last`."""
    on_reading: list[Finding] = []
    of_last_row: list[Finding] = []
    for lives, bands in schedules:
        on_reading += _implausible_rates(bands)
        on_reading += bands.findings
        of_last_row += _last_row_warnings(lives, bands, first, last)
    return _first_few(on_reading) + _first_few(of_last_row)


def _first_few(warnings: list[Finding]) -> list[Finding]:
    return list(dict.fromkeys(warnings))[:MOST_WARNINGS]


def _schedules(inputs: StudyInputs) -> list[Schedule]:
    """List the distinct schedules of mortality that the results rest on."""
    schedules = {}
    for stratum in inputs.strata():
        lives = inputs.life_table(stratum)
        for year in inputs.years(stratum):
            for table_year in lives.shares(year):
                bands = lives.bands(table_year)
                schedules[id(bands)] = lives, bands
    return list(schedules.values())


def _last_observed(inputs: StudyInputs) -> list[Schedule]:
    """The last year of each table that a forecast is fitted to, as it was given."""
    fitted = {id(lives): lives for lives in map(inputs.life_table, inputs.strata())}.values()
    given = [LifeTable(lives.frame, lives.labels, LifeRules("years_lived")) for lives in fitted]
    return [(lives, lives.bands(lives.years[-1])) for lives in given]


def _ages(inputs: StudyInputs) -> tuple[int, int]:
    """The first and last age whose mortality counts."""
    ages = getattr(inputs, "ages", None)
    if ages is not None:
        return int(ages[0]), int(ages[-1]) - 1
    return inputs.study.ages or (0, limits.AGE)


def _shared_tables(inputs: StudyInputs) -> Iterator[str]:
    """Say where one table serves several strata, or is of other sexes than the survey."""
    for name, table in inputs.tables.items():
        if shared := [column for column in lacking(table, inputs.strata()) if column != "year"]:
            what = "the life table" if name == "life_table" else f"the table {name}"
            yield f"{origin(table)} has no column {listing(shared)}, so {what} serves every {' and '.join(shared)}."

    surveyed = set(inputs.surveyed.get("sex", ()))
    if "sex" not in inputs.study.by and surveyed in ONE_SEX:
        for name, table in inputs.tables.items():
            is_fitted = name not in LOOKED_UP and {"cases", "events", "count"} & set(table)
            if is_fitted and set(table.get("sex", ())) - surveyed:
                yield (
                    f"{origin(inputs.surveyed)} is of one sex ({listing(surveyed)}), but {origin(table)} has "
                    f"{listing(table['sex'].unique())}. All its rows are fitted, unless `where` chooses a sex."
                )

    life_table = inputs.tables.get("life_table", pd.DataFrame())
    sexes = list(life_table["sex"].unique()) if "sex" in life_table else []
    if len(sexes) == 1 and sexes[0] != "total" and "sex" not in inputs.labels(inputs.strata()[0], None):
        yield f"The life table is for one sex ({sexes[0]}), and the other tables are taken to be for that sex too."


def _population_sex_warnings(inputs: StudyInputs) -> Iterator[Finding]:
    """Warn of a population that may not be of the sex that the survey is of."""
    people = inputs.tables.get("population")
    if people is None:
        return

    surveyed = set(inputs.surveyed.get("sex", ()))
    counted = set(people.get("sex", ()))
    tabled = set(inputs.tables["life_table"].get("sex", ())) if "life_table" in inputs.tables else set()
    if surveyed in ONE_SEX and not counted and len(tabled) > 1:
        cause = (
            f"has no column sex, and the survey is of one sex ({listing(surveyed)}). If this is the population of both "
            "sexes, the numbers of people are about double."
        )
        yield POPULATION_MAY_BE_BOTH_SEXES.warning(
            origin(people), cause, "Give it a column sex, or map one with `columns`."
        )
    elif counted in ONE_SEX and surveyed - counted and "sex" not in inputs.study.by:
        cause = f"is the population of one sex ({listing(counted)}), but it is given the rates of both together."
        yield POPULATION_OF_ONE_SEX.warning(
            origin(people), cause, "Give both sexes, or choose that sex of the survey with `where`."
        )


def _implausible_rates(bands: LifeBands) -> Iterator[Finding]:
    """Warn of death rates that no people have, as when a population is in thousands."""
    rows = bands.rows
    young = rows["mx"][rows["age"] < OLDEST_OLD].dropna()
    old = rows["mx"][rows["age"] >= OLDEST_OLD].dropna()
    highest = max(young.median(), young.tail(3).median()) if len(young) else np.nan
    lowest = old.head(3).min()

    if highest > HIGHEST_DEATH_RATE:
        cause = (
            f"its death rates reach {highest:.3g} a year before age {OLDEST_OLD}, which is far too high for any people."
        )
    elif 0 < lowest < LOWEST_DEATH_RATE:
        cause = f"a death rate past age {OLDEST_OLD} is {lowest:.2g} a year, which is far too low for any people."
    else:
        return
    mend = (
        'Check the columns and their units. For thousands, write columns = { NAME = { column = "...", scale = 1000 } }.'
    )
    yield DEATH_RATES_IMPLAUSIBLE.warning(origin(rows), cause, mend)


def _last_row_warnings(lives: LifeTable, bands: LifeBands, first: int, last: int) -> Iterator[Finding]:
    """Warn of a last row that may be misread, or that says too little of the years lived in it."""
    row = bands.rows.iloc[-1]
    age = row["age"]
    if age > last + 1:  # The last age of a projection may be the table's.
        return

    is_closed = np.isfinite(bands.widths[-1])
    place = f"{row['_file']}, row {row['_row']}"
    if row["qx"] == 1 and is_closed and age < RAGGED and age <= last:
        yield LAST_QX_IS_ONE.warning(
            place,
            f"qx is 1 at age {age}, so everyone who reaches it dies within that row, and expectancies are too short.",
            f"If it is the open band {age}+, give its mx or its ex, or leave the row out with `omit`.",
        )

    jump = jump_in_rate(bands.rows) if is_closed and age <= last else None
    if jump:
        yield LAST_ROW_MAY_BE_OPEN.warning(
            place,
            f"the death rate of the last row, age {age}, is {jump:.1f} times that of the row before, as an open band's "
            "is. It was read as it is labelled, and if it is open, expectancies are too short.",
            f'If it is {age}+, write recode = {{ age = {{ {age} = "{age}+" }} }}.',
        )

    if age <= last and looks_closed(bands.rows):
        closed = f"{age}-{2 * age - bands.starts[-2] - 1}"
        yield LAST_ROW_MAY_BE_CLOSED.warning(
            place,
            f"the last row was read as the open band {age}+, but its {'qx' if row['qx'] < 1 else 'death rate'} is "
            "that of a closed band. If the table is cut short there, expectancies are too long.",
            f'Give the older ages; or write recode = {{ age = {{ {age} = "{closed}" }} }}, or "{age}+" if it is open.',
        )

    reaching = np.nanprod(bands.survival[:-1][bands.starts[:-1] >= first])
    # A kind that counts years to the end of life says how many of them rest on its closing rule.
    rateless = np.isinf(row["age_end"]) and row["mx"] == 0 and not bands.stated[-1]
    if rateless and age <= last and reaching > SHARE_CLOSED and lives.rules.measure != "years_lived":
        yield OPEN_BAND_WITHOUT_RATE.warning(
            place,
            f"{reaching:.0%} reach the open band {age}+, which has no death rate. The hazard of the band before is "
            f"carried on at {AGEING - 1:.0%} a year, and the intervals do not allow for that.",
            "Give its mx or its ex.",
        )

    if row.get("_deaths", np.nan) > row.get("deaths", np.nan) and reaching > SHARE_REACHING:
        deaths = "1 death" if row["deaths"] == 1 else f"{row['deaths']:g} deaths"
        yield OPEN_BAND_FEW_DEATHS.warning(
            place,
            f"the open band {age}+ has only {deaths}, and with fewer than "
            f"{FEW_DEATHS} the years lived in it have no useful bound. Its death rate borrows {BORROWED} deaths from "
            f"the bands before it, carried on at {AGEING - 1:.0%} a year.",
            "Begin the open band at a lower age, or add several years' deaths together.",
        )


def _exactness(inputs: StudyInputs, schedules: list[Schedule]) -> Iterator[Finding]:
    """Say whether death rates are taken as exact, and warn if few deaths are."""
    if inputs.has_uncertain_deaths:
        yield convention("Death rates are uncertain, as Poisson counts of deaths make them (key `uncertain`).")
        return
    yield convention("The life table is taken as exact.")

    counts = [counted_deaths(bands.rows) for _, bands in schedules]
    totals = [deaths.sum() for deaths in counts if deaths is not None]
    if totals and min(totals) < EXACT_DEATHS and inputs.life_keys("uncertain") is None:
        yield FEW_DEATHS_TAKEN_AS_EXACT.warning(
            origin(inputs.tables["life_table"]),
            f"the life table rests on as few as {min(totals):,.0f} deaths, and the intervals leave out their sampling "
            "error.",
            "Set uncertain = true under [life_table].",
        )


def _years_lived(schedules: list[Schedule]) -> Iterator[str]:
    """Say where the years lived in each band come from."""
    for lives, bands in schedules:
        if lives.rules.measure == "years_lived":
            if bands.basis:
                yield f"Years lived are the life table's own, from its {bands.basis}."
        elif (bands.stated & (bands.widths > 1)).any():
            yield (
                f"Deaths are spread over the ages of each band of the life table so as to keep its own years lived, "
                f"from its {bands.basis or 'ex'}. In the open band the hazard rises by {AGEING - 1:.0%} a year."
            )
        if bands.inferred:
            yield f"The life table's own Tx or ex gives the years lived from age {spans(bands.starts[-1:])} on."

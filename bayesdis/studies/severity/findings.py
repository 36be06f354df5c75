"""The conventions of a `severity` study that move its results, and the checks of its ages and years."""

from collections.abc import Iterator

from bayesdis.checks import severity as checks
from bayesdis.errors import describe, listing, spans
from bayesdis.estimation.severity.curves import ASSUMED, SHIFT
from bayesdis.findings import Finding
from bayesdis.inference.distributions import Distribution
from bayesdis.inputs.rows import origin
from bayesdis.studies.core.sources.life_table import FITTED_AGES
from bayesdis.studies.severity.fits import curves_of, jobs, model_of, models
from bayesdis.studies.severity.inputs import Inputs
from bayesdis.studies.severity.settings import FITTED, WALK

POPULATIONS = {
    "given": "The population has no uncertainty, and no scenario changes it.",
    "adjusted": "The population is the table's on the central path of mortality, with the table's migration. In each "
    "draw and scenario it is adjusted by how many more or fewer survive (key `method`).",
    "projected": "The population is projected from the first year by the mortality of each draw and scenario, with no "
    "migration. The table gives those who reach the first age each year (key `method`).",
}


def conventions(inputs: Inputs) -> list[str]:
    """List the assumptions that move the results, as sentences."""
    study = inputs.study
    levels = inputs.study.levels
    last = inputs.ages[-1]
    sentences = [
        "Within a year death comes first, then deterioration, then improvement by one level of those who did not "
        "worsen. Deaths match the life table at every age.",
        f"Severe disability is level {listing(levels[study.severe :], 50)}. Extra mortality rises in equal steps over "
        f"the levels above '{levels[study.above]}'.",
        f"Years are counted by the trapezoid rule on each year's prevalence and period life table. Whoever reaches "
        f"{last} dies within that year.",
        "Lifetime risk, the present value of care and the premium follow a cohort through the calendar years ahead, "
        "with trends going on past the last year. Risk counts those who are severely disabled on some birthday.",
        f"Care is paid continuously, and the level premium while in level {listing(levels[: study.first_paid], 50)}. "
        "Both are in the money of the row's year, and valued then; only the cost of care inflates.",
    ]
    if study.assumptions.cost is None:
        sentences.append("No `cost` is given, so a year in a severe level costs 1.")
    if len(inputs.scenarios) > 1:
        sentences.append("A scenario acts from the first year on, so the first year's prevalence is the same in all.")
    if study.cohort:
        sentences.append("A cohort's expectancies meet the mortality and the mix of each later age in its own year.")
    if _has_onset_walk(inputs):
        sentences.append(
            "Onset at every age is multiplied by a random walk that begins at 1, and is held at 1 at most. One path "
            "serves all strata and scenarios. The frequentist side has its drift alone."
        )
    return [
        *sentences,
        _stationary_convention(inputs),
        *_calibration_conventions(inputs),
        *_mortality_conventions(inputs),
        *_population_conventions(inputs),
    ]


def _stationary_convention(inputs: Inputs) -> str:
    study = inputs.study
    stratum = inputs.strata()[0]
    first = inputs.ages[0]
    year = inputs.stationary_year(stratum)
    start = study.assumptions.start

    if "year" in stratum and study.life_table.stationary_year is None:
        table = "the life table of that year"
    elif year is not None:
        table = f"the life table of {year}"
    else:
        table = "the life table"

    shift = curves_of(inputs, stratum).given.get(SHIFT, 0)
    if start is None:
        mix = "the first band's mix" if shift else "the first band's mix, taken as exact"
    else:
        mix = "a fitted mix" if start == FITTED else "the mix `start`"
    if shift:
        mix += f", its log odds of disability moved by {SHIFT}"
        if isinstance(shift, Distribution):
            mix += " (which the frequentist side holds at its prior's mean)"
    return (
        f"The first year's prevalence is stationary: that of a cohort on {table}, which begins at age {first} with "
        f"{mix}. Every later cohort begins alike."
    )


def _calibration_conventions(inputs: Inputs) -> list[str]:
    study = inputs.study
    stratum = inputs.strata()[0]
    model = model_of(inputs, stratum)
    if study.prevalence is None or model is None:
        return []

    weights = "the first year's population" if study.population else "the life table's survivors"
    sentences = [f"A band's prevalence is the mean over its ages, weighted by {weights}."]
    if model.bands["age_end"].max() > model.table[0, -1]:
        sentences.append(f"The open band of the prevalence table runs to age {model.table[0, -1]:g}.")
    if model.curves.coordinates:
        sentences.append(
            "Along a ridge that the data leave flat, the frequentist fit stops at a bound far out in the default "
            "prior. Its intervals come from a parametric bootstrap."
        )

    survey = inputs.tables["prevalence"]
    if "year" in survey and "year" not in stratum and set(survey["year"]) != {inputs.years(stratum)[0]}:
        sentences.append(f"The counts of {spans(survey['year'])} are all taken to describe {inputs.years(stratum)[0]}.")
    if study.prevalence.design_effect != 1:
        sentences.append(f"Counts are divided by a design effect of {study.prevalence.design_effect:g}, on both sides.")
    unsplit = [name for name in inputs.apart if name not in survey]
    if unsplit:
        sentences.append(f"The counts are not split by {listing(unsplit)}, so each value is fitted to all of them.")

    drawn = [name for name in ASSUMED if isinstance(model.curves.given[name], Distribution)]
    if drawn:
        sentence = (
            f"The distribution of {' and of '.join(drawn)} is a prior in each fit, so calibration and projection "
            "share every draw, and the data may shift it. The frequentist side holds it at its mean."
        )
        if len(jobs(inputs)) > 1:
            sentence += " Separate fits' draws are paired by its rank, unless it is given by stratum."
        sentences.append(sentence)
    return sentences


def _mortality_conventions(inputs: Inputs) -> list[str]:
    study = inputs.study
    stratum = inputs.strata()[0]
    sentences = []
    years = inputs.life_table(stratum).years
    fall = study.life_table.yearly_improvement
    if study.life_table.forecast:
        sentences.append(
            "Death probabilities are 1 − exp(−m). The calibration and the stationary mix use the central path."
        )
    else:
        if len(years) > 1:
            sentences.append(
                f"Death probabilities are linear between the years {spans(years)}, and held before the first."
            )
        after = f"fall by {100 * fall:g}% a year" if fall else "do not change"
        sentences.append(
            f"After {years[-1]} death probabilities {after}." if years else "One life table serves every year."
        )

    tables = [inputs.life_table(one) for one in inputs.strata()]
    ends = {table.last_known(year) for table in tables for year in table.years or [0]}
    oldest = max([inputs.ages[-1], *(model.table[0, -1] for _, model in models(inputs))])
    short = [end for end in ends if end < oldest - 1]
    if short:
        sentences.append(
            f"The life table ends at age {spans(short)}. Beyond that, the logit of the death probability goes on "
            f"with the slope of the last {FITTED_AGES} ages."
        )
    return sentences


def _population_conventions(inputs: Inputs) -> list[str]:
    study = inputs.study
    stratum = inputs.strata()[0]
    sentences = []
    if population := inputs.population(stratum):
        several = "linear between the years given" if len(population.years) > 1 else "the same in every year"
        sentences += [
            f"People are the population times the projected mix, from the report age to {inputs.ages[-1]}; migrants "
            f"share the residents' mix. The population's table is {several}, and a band is spread as the life table's "
            "survivors are.",
            POPULATIONS[inputs.population_method(stratum)],
        ]
    if study.population and study.assumptions.cost is not None:
        sentences.append(
            "A year's cost is in that year's money. The discounted cost is valued in the first year, and the "
            "cumulative cost is its sum over every year so far, the first and the current included."
        )
    if inputs.adds_up:
        sentences.append("People and costs are also added up over all strata, draw by draw.")
    return sentences


def warnings(inputs: Inputs) -> list[Finding]:
    """Check the study's ages and years against its tables, and give each distinct warning once."""
    return list(dict.fromkeys([*_check_last_age(inputs), *_check_first_year(inputs), *_check_first_age(inputs)]))


def _check_last_age(inputs: Inputs) -> Iterator[Finding]:
    """Warn if many outlive the last age."""
    ages = inputs.ages[inputs.ages >= max(inputs.report_ages)]
    latest = [inputs.life_table(stratum).at(inputs.years(stratum)[-1], ages[:-1]) for stratum in inputs.strata()]
    surviving = max(mortality.survivors[0, -1] for mortality in latest)
    if surviving > checks.MOST_AT_LAST_AGE:
        cause = (
            f"Up to {surviving:.0%} of those aged {ages[0]} reach the last age, {ages[-1]}, so expectancies, risks and "
            "costs stop short of a whole life."
        )
        if inputs.study.ages:
            mend = "Raise the last of `ages`."
        else:
            tables = "the life table and the population" if inputs.study.population else "the life table"
            mend = f"Give {tables} older ages or an open last band, or set `ages`."
        yield checks.LAST_AGE_TOO_YOUNG.warning("", cause, mend)


def _check_first_year(inputs: Inputs) -> Iterator[Finding]:
    """Warn if a table is taken to describe the first year of the results, and is of another."""
    stratum = inputs.strata()[0]
    survey = inputs.surveyed
    year = inputs.years(stratum)[0]
    if year is None:
        return

    people = inputs.population(stratum) if inputs.population_method(stratum) == "projected" else None
    if people and len(people.years) == 1 and abs(people.years[0] - year) > checks.POPULATION_YEAR_GAP:
        cause = f"is the population of {people.years[0]}, but is projected as if it were that of {year}."
        mend = f"Begin `years` with {people.years[0]}."
        yield checks.POPULATION_OF_ANOTHER_YEAR.warning(origin(people.frame), cause, mend)

    trending = _has_onset_walk(inputs) or any(scenario.trends for scenario in inputs.scenarios.values())
    if not trending or "year" not in survey or "year" in stratum:
        return
    last = survey["year"].max()
    if year - last > checks.SURVEY_YEAR_GAP:
        cause = (
            f"is a survey of {last}, but is taken to describe {year}, the first of `years`. Trends begin only then, so "
            f"results leave out their first {year - last} years."
        )
        yield checks.TRENDS_BEGIN_AFTER_SURVEY.warning(origin(survey), cause, f"Begin `years` with {last}.")


def _check_first_age(inputs: Inputs) -> Iterator[Finding]:
    """Warn if the cohort begins with the mix of an older band."""
    first = inputs.ages[0]
    for stratum, model in models(inputs):
        youngest = model.bands["age"].min()
        if model.starts_as_observed and youngest > first:
            whose = f" of {describe(stratum)}" if youngest > inputs.surveyed["age"].min() and stratum else ""
            cause = f"The cohort{whose} begins at {first} with the mix of a band that begins at {youngest}."
            mend = "Give assumptions.start, or begin `ages` with that band."
            yield checks.COHORT_BEGINS_BEFORE_SURVEY.warning("", cause, mend)


def _has_onset_walk(inputs: Inputs) -> bool:
    return any(getattr(inputs.study.assumptions, name) != 0 for name in WALK)

"""What a `sullivan` study assumes, and what its tables leave in doubt."""

from bayesdis.errors import listing
from bayesdis.findings import Finding, warning
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.bands import is_wide
from bayesdis.inputs.tables.surveys.weights import PEOPLE, UNIT
from bayesdis.studies.core.differences import pairs
from bayesdis.studies.core.sources.expectancies import life_warnings
from bayesdis.studies.core.sources.years_lived import life_conventions
from bayesdis.studies.sullivan import cohorts
from bayesdis.studies.sullivan.fits import curve
from bayesdis.studies.sullivan.inputs import Inputs

SMALL_BAND = 5  # people
MOST_IN_SMALL_BANDS = 0.2  # of all people, above which weights are said to have little effect


def conventions(inputs: Inputs) -> list[str]:
    section = inputs.study.prevalence
    table = inputs.tables["prevalence"]
    lives = [inputs.mortality(labels) for labels in inputs.populations]
    found = life_conventions(inputs.tables["life_table"], inputs.life_rules.counted_to, lives)
    if source := curve(inputs):
        found += source.conventions()
    else:
        found.append("Each band has a prevalence of its own, which holds at all of its ages.")
        found += inputs.sexes_added("prevalence")
        if section.design_effect != 1:
            found.append(f"Counts are divided by a design effect of {section.design_effect:g}, on both sides.")
    found.append("Beyond the last age that it is fitted at, prevalence stays level.")
    timeless = "year" not in section.variables and not section.forecast and section.draws is None
    if "year" in table and table["year"].nunique() > 1 and timeless:
        how = "fitted separately" if "year" in inputs.apart else "pooled, as the formula does not name year"
        found.append(f"The years of prevalence are {how}.")
    found += inputs.single_years(*inputs.tables)
    found += inputs.unsurveyed.conventions()
    found += [cohorts.CONVENTION] * inputs.study.cohort
    if pairs(inputs):
        found.append(
            "A difference is split by weighting the change in years lived with the mean prevalence, and the "
            "change in prevalence with the mean years lived. It is given for the base scenario."
        )
    return found


def warnings(inputs: Inputs) -> list[Finding]:
    tables = [(inputs.mortality(labels), inputs.survey(labels)) for labels in inputs.populations]
    found = life_warnings(tables, max(inputs.report_ages))
    return found if inputs.study.prevalence.formula else [*found, *_cut_bands(inputs), *_idle_weights(inputs)]


def _cut_bands(inputs: Inputs) -> list[Finding]:
    """Years that are counted from, or to, the middle of a wide band take its mean for a part that is unlike it."""
    table = inputs.tables["prevalence"]
    ages = inputs.study.ages
    cuts: dict[str, None] = {}
    for labels in inputs.populations:
        rows = inputs.survey(labels)
        ends_early = not inputs.mortality(labels).counted.all()
        for first, last in rows.loc[is_wide(rows), ["age", "age_end"]].to_numpy():
            inside = [f"report age {age}" for age in inputs.report_ages if first < age <= last]
            inside += [f"the last of `ages`, {ages[1]},"] if ages and ends_early and first <= ages[1] < last else []
            cuts |= {f"{what} lies inside the band {band_label(first, last)}": None for what in inside}
    cause = (
        f"{listing(cuts, 4)}. The band's mean prevalence is given to only some of its ages, so the years with "
        "disability are biased, and the interval does not allow for that."
    )
    mend = "Report from a band's first age, use narrower bands, or smooth prevalence with a `formula`."
    return [warning(origin(table), cause, mend)] if cuts else []


def _idle_weights(inputs: Inputs) -> list[Finding]:
    table = inputs.tables["prevalence"]
    if PEOPLE not in table or table[UNIT].max() - table[UNIT].min() < 1e-9 * table[UNIT].max():
        return []
    share = table[PEOPLE][table[PEOPLE] < SMALL_BAND].sum() / table[PEOPLE].sum()
    cause = (
        f"{share:.0%} of people are in bands of fewer than {SMALL_BAND}. With no formula, weights act only within a "
        "band, so the result is close to an unweighted one."
    )
    mend = "Group ages into bands, or give a `formula`."
    return [warning(origin(table), cause, mend)] if share > MOST_IN_SMALL_BANDS else []

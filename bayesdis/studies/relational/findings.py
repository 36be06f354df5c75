"""What a `relational` study assumes, and what its reader must be warned of, in words."""

from collections import defaultdict

from bayesdis.arrays import Stratum
from bayesdis.checks.relational import DEFAULT_AREA_SPREAD, FORM_LEFT_OUT
from bayesdis.errors import listing
from bayesdis.estimation.relational.model import misfit_warnings
from bayesdis.findings import Finding
from bayesdis.inputs.tables.bands import OPEN_BAND_YEARS
from bayesdis.markov.relational import FORMS
from bayesdis.studies.core.sources.expectancies import life_warnings
from bayesdis.studies.core.sources.years_lived import life_conventions
from bayesdis.studies.relational.fits import DEFAULT_SPREADS, forms_of, left_out, model_of, surveyed
from bayesdis.studies.relational.inputs import Inputs
from bayesdis.studies.relational.mismatches import mismatches
from bayesdis.studies.relational.settings import STACKED


def conventions(inputs: Inputs) -> list[str]:
    """List the assumptions that move the results, as sentences."""
    study = inputs.study
    sentences = [
        "The standard is taken as exact.",
        *_left_out(inputs),
        *inputs.sexes_added("schedules", "standard", "areas"),
    ]
    if study.ages:
        sentences.append(
            f"A band is fitted and counted, whole, if its first age is {study.ages[0]} to {study.ages[1]}."
        )
    sentences += _graduation_conventions(inputs)
    if any(not model_of(inputs, stratum, "brass").bands.single for stratum in inputs.fitted_strata):
        sentences.append(
            "A band of the schedules is fitted as the mean over its ages, weighted by the standard's people."
        )
    if "_rates_only" in inputs.tables["standard"]:
        sentences.append("The standard has no totals, so every age weighs the same, and there is no national `people`.")
    elif inputs.counts_people:
        sentences.append("With no area, `people` and `overall_prevalence` are those of the standard's own totals.")
    else:
        lacking = listing(name for name in inputs.divisions if name not in inputs.tables["standard"])
        sentences.append(f"The standard is not by {lacking}, so there is no national `people`.")
    if study.report_ages or any(scenario.ages for scenario in inputs.scenarios.values()):
        sentences.append(
            f"A band that a report age or a scenario cuts is spread evenly; an open one, over {OPEN_BAND_YEARS} years."
        )
    if any(len(inputs.schedules(stratum)) > 1 for stratum in inputs.fitted_strata):
        sentences.append("The years of the schedules are fitted together, each against its own year's standard.")
    if "piecewise" in study.forms:
        sentences.append(
            f"The piecewise form is constant in the standard's bands that begin below age {study.break_age}."
        )
    if inputs.leading == STACKED:
        sentences.append(
            "The stacked posterior mixes the forms' draws by their stacking weights. Its frequentist figures are "
            "those of the form that the F tests choose."
        )
    for name in ("schedules", "area_counts"):
        section = getattr(study, name)
        if section and section.design_effect != 1:
            sentences.append(f"Counts in {name} are divided by a design effect of {section.design_effect:g}.")
    if study.life_table:
        lives = [inputs.mortality(*place) for place in inputs.places]
        sentences += life_conventions(inputs.tables["life_table"], inputs.life_rules.counted_to, lives)
        sentences.append("Beyond the schedule's last age, prevalence stays level.")
    return sentences + _area_conventions(inputs)


def _graduation_conventions(inputs: Inputs) -> list[str]:
    standards = [inputs.standard(*place) for place in inputs.places]
    last_rows = [rows.iloc[-1] for rows in standards if "_graduated_from" in rows]
    if not last_rows:
        return []
    sentences = ["The standard is graduated smoothly to single ages, keeping each band's people and cases."]
    open_rows = [row for row in last_rows if row["age_end"] == float("inf")]
    if open_rows:
        how = " as the life table's years are," if all(row["_open_band_lived"] for row in open_rows) else ""
        end = max(row["age"] for row in open_rows)
        sentences.append(f"The standard's open band is spread{how} up to age {end} (key `open_band_end`).")
    return sentences


def warnings(inputs: Inputs) -> list[Finding]:
    """Check the forms, the tables and the life table, before any sampling."""
    findings = [FORM_LEFT_OUT.warning("", cause) for cause in _left_out(inputs)]
    findings += [*_misfits(inputs), *mismatches(inputs)]
    if inputs.study.areas:
        unsurveyed = [stratum for stratum in inputs.strata() if not surveyed(inputs, stratum)]
        if unsurveyed and inputs.study.assumptions.between_area_sd is None:
            cause = (
                f"No area has survey counts{_whose(inputs, unsurveyed)}, so the areas' intervals rest on a default: "
                f"between_area_sd = {DEFAULT_SPREADS['between_area_sd']}, which suited US states. Smaller areas may "
                "stray further."
            )
            mend = "Give [area_counts], or set it under [assumptions]."
            findings.append(DEFAULT_AREA_SPREAD.warning("", cause, mend))
    if inputs.study.life_table:
        pairs = [(inputs.mortality(*place), inputs.cells(*place)) for place in inputs.places]
        findings += life_warnings(pairs, max(inputs.study.report_ages or [lives.ages[0] for lives, _ in pairs]))
    return findings


def _misfits(inputs: Inputs) -> list[Finding]:
    """Warn of the schedules that no form fits. A simple form may well fail where a fuller one serves."""
    strata = []
    fullest = []
    for stratum in inputs.fitted_strata:
        forms = sorted(forms_of(inputs, stratum), key=lambda form: -len(FORMS[form]))
        if all(model_of(inputs, stratum, form).runs for form in forms):
            strata.append(stratum)
            fullest.append(model_of(inputs, stratum, forms[0]))
    return misfit_warnings(fullest, _whose(inputs, strata))


def _whose(inputs: Inputs, strata: list[Stratum]) -> str:
    """Name some strata, as " for male hearing", or give "" if they are all of them."""
    if len(strata) >= len(inputs.fitted_strata):
        return ""
    names = [" ".join(map(str, stratum.values())) for stratum in strata]
    return f" for {listing(names, 6)}"


def _left_out(inputs: Inputs) -> list[str]:
    """Say which forms are not fitted, in one sentence for each reason."""
    strata = defaultdict(list)
    for stratum in inputs.fitted_strata:
        causes = left_out(inputs, stratum)
        for why in dict.fromkeys(causes.values()):
            forms = " and ".join(form for form in causes if causes[form] == why)
            strata[forms, why].append(stratum)
    return [f"Left out{_whose(inputs, some)}: {forms}, because {why}." for (forms, why), some in strata.items()]


def _area_conventions(inputs: Inputs) -> list[str]:
    section = inputs.study.areas
    assumptions = inputs.study.assumptions
    if not section:
        return []
    bands = "graduated to single ages" if section.graduate else "band by band"
    sentences = [
        f"Each draw is applied to each area's own standard, {bands}. A band with nobody takes the national one.",
        "An area's interval is for its actual number of people. It allows for the fit, for the area's straying from "
        "the national relation, and for chance among its people. An area strays the same way in every stratum.",
    ]
    if section.shrink:
        sentences.append(f"Each band of an area's standard gains {section.shrink:g} people at the national standard.")
    for name, default in DEFAULT_SPREADS.items():
        if getattr(assumptions, name) is None:
            learnt = "is learnt about the Brass form where a stratum has area counts; elsewhere it "
            sentences.append(f"{name} {learnt if inputs.study.area_counts else ''}is the default, {default}.")
    if inputs.study.area_counts:
        sentences.append("An area with survey counts is drawn towards them. They do not enter the national fit.")
    if inputs.scheduled == [STACKED]:
        sentences.append("There are so many areas that their schedules are written for the stacked model alone.")
    return sentences

"""What a `relational` study assumes, and what its reader must be warned of, in words."""

from collections import defaultdict

from bayesdis.arrays import Stratum
from bayesdis.errors import listing
from bayesdis.estimation.relational.model import misfit_warnings
from bayesdis.findings import Finding, warning
from bayesdis.inputs.tables.bands import OPEN_BAND_YEARS
from bayesdis.markov.relational import FORMS
from bayesdis.studies.core.sources.expectancies import life_warnings
from bayesdis.studies.core.sources.years_lived import life_conventions
from bayesdis.studies.relational.fits import DEFAULT_SPREADS, forms_of, left_out, model_of, surveyed
from bayesdis.studies.relational.inputs import Inputs
from bayesdis.studies.relational.mismatches import mismatches
from bayesdis.studies.relational.settings import STACKED


def conventions(inputs: Inputs) -> list[str]:
    study = inputs.study
    found = [
        "The standard is taken as exact.",
        *_left_out(inputs),
        *inputs.sexes_added("schedules", "standard", "areas"),
    ]
    if study.ages:
        found.append(f"A band is fitted and counted, whole, if its first age is {study.ages[0]} to {study.ages[1]}.")
    if graduated := [rows for place in inputs.places if "_graduated_from" in (rows := inputs.standard(*place))]:
        found.append("The standard is graduated smoothly to single ages, keeping each band's people and cases.")
        if opened := [rows.iloc[-1] for rows in graduated if rows["age_end"].iloc[-1] == float("inf")]:
            how = " as the life table's years are," * all(row["_open_band_lived"] for row in opened)
            end = max(row["age"] for row in opened)
            found.append(f"The standard's open band is spread{how} up to age {end} (key `open_band_end`).")
    if any(not model_of(inputs, stratum, "brass").bands.single for stratum in inputs.fitted_strata):
        found.append("A band of the schedules is fitted as the mean over its ages, weighted by the standard's people.")
    if "_rates_only" in inputs.tables["standard"]:
        found.append("The standard has no totals, so every age weighs the same, and there is no national `people`.")
    elif inputs.counts_people:
        found.append("With no area, `people` and `overall_prevalence` are those of the standard's own totals.")
    else:
        lacking = listing(name for name in inputs.divisions if name not in inputs.tables["standard"])
        found.append(f"The standard is not by {lacking}, so there is no national `people`.")
    if study.report_ages or any(scenario.ages for scenario in inputs.scenarios.values()):
        found.append(
            f"A band that a report age or a scenario cuts is spread evenly; an open one, over {OPEN_BAND_YEARS} years."
        )
    if any(len(inputs.schedules(stratum)) > 1 for stratum in inputs.fitted_strata):
        found.append("The years of the schedules are fitted together, each against its own year's standard.")
    if "piecewise" in study.forms:
        found.append(f"The piecewise form is constant in the standard's bands that begin below age {study.break_age}.")
    if inputs.leading == STACKED:
        found.append(
            "The stacked posterior mixes the forms' draws by their stacking weights. Its frequentist figures are "
            "those of the form that the F tests choose."
        )
    for name in ("schedules", "area_counts"):
        if (section := getattr(study, name)) and section.design_effect != 1:
            found.append(f"Counts in {name} are divided by a design effect of {section.design_effect:g}.")
    if study.life_table:
        lives = [inputs.mortality(*place) for place in inputs.places]
        found += life_conventions(inputs.tables["life_table"], inputs.life_rules.counted_to, lives)
        found.append("Beyond the schedule's last age, prevalence stays level.")
    return found + _areas(inputs)


def warnings(inputs: Inputs) -> list[Finding]:
    found = [warning("", cause) for cause in _left_out(inputs)]
    found += [*_misfits(inputs), *mismatches(inputs)]
    if inputs.study.areas:
        unlearnt = [stratum for stratum in inputs.strata() if not surveyed(inputs, stratum)]
        if unlearnt and inputs.study.assumptions.between_area_sd is None:
            cause = (
                f"No area has survey counts{_whose(inputs, unlearnt)}, so the areas' intervals rest on a default: "
                f"between_area_sd = {DEFAULT_SPREADS['between_area_sd']}, which suited US states. Smaller areas may "
                "stray further."
            )
            found.append(warning("", cause, "Give [area_counts], or set it under [assumptions]."))
    if inputs.study.life_table:
        pairs = [(inputs.mortality(*place), inputs.cells(*place)) for place in inputs.places]
        found += life_warnings(pairs, max(inputs.study.report_ages or [lives.ages[0] for lives, _ in pairs]))
    return found


def _misfits(inputs: Inputs) -> list[Finding]:
    """For the schedules that no form fits. A simple form may well fail where a fuller one serves."""
    strata = []
    fullest = []
    for stratum in inputs.fitted_strata:
        forms = sorted(forms_of(inputs, stratum), key=lambda form: -len(FORMS[form]))
        if all(model_of(inputs, stratum, form).runs for form in forms):
            strata.append(stratum)
            fullest.append(model_of(inputs, stratum, forms[0]))
    return misfit_warnings(fullest, _whose(inputs, strata))


def _whose(inputs: Inputs, strata: list[Stratum]) -> str:
    if len(strata) >= len(inputs.fitted_strata):
        return ""
    return f" for {listing((' '.join(map(str, stratum.values())) for stratum in strata), 6)}"


def _left_out(inputs: Inputs) -> list[str]:
    strata = defaultdict(list)
    for stratum in inputs.fitted_strata:
        causes = left_out(inputs, stratum)
        for why in dict.fromkeys(causes.values()):
            strata[" and ".join(form for form in causes if causes[form] == why), why].append(stratum)
    return [f"Left out{_whose(inputs, some)}: {forms}, because {why}." for (forms, why), some in strata.items()]


def _areas(inputs: Inputs) -> list[str]:
    section = inputs.study.areas
    assumptions = inputs.study.assumptions
    if not section:
        return []
    bands = "graduated to single ages" if section.graduate else "band by band"
    found = [
        f"Each draw is applied to each area's own standard, {bands}. A band with nobody takes the national one.",
        "An area's interval is for its actual number of people. It allows for the fit, for the area's straying from "
        "the national relation, and for chance among its people. An area strays the same way in every stratum.",
    ]
    if section.shrink:
        found.append(f"Each band of an area's standard gains {section.shrink:g} people at the national standard.")
    for name, default in DEFAULT_SPREADS.items():
        if getattr(assumptions, name) is None:
            learnt = "is learnt about the Brass form where a stratum has area counts; elsewhere it "
            found.append(f"{name} {learnt * bool(inputs.study.area_counts)}is the default, {default}.")
    if inputs.study.area_counts:
        found.append("An area with survey counts is drawn towards them. They do not enter the national fit.")
    if inputs.scheduled == [STACKED]:
        found.append("There are so many areas that their schedules are written for the stacked model alone.")
    return found

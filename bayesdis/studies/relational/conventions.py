"""What a `relational` study assumes, and what its reader must be warned of, in words."""

from collections import defaultdict
from typing import TYPE_CHECKING

from bayesdis.errors import listing
from bayesdis.estimation.model import Stratum
from bayesdis.estimation.regression import OPEN_BAND_YEARS
from bayesdis.studies.relational.forms import STACKED
from bayesdis.studies.relational.standards import within
from bayesdis.studies.sullivan.counts import sexes_added
from bayesdis.studies.sullivan.lives import life_conventions, life_warnings

if TYPE_CHECKING:
    from bayesdis.studies.relational.study import RelationalKind

# A little above what Brass's predictions missed by in most strata of the US states: see docs/methods/relational.md.
DEFAULT_SPREADS = {"between_area_sd": 0.2, "area_age_sd": 0.35}


def conventions(kind: "RelationalKind") -> list[str]:
    study, places = kind.study, _places(kind)
    found = ["The standard is taken as exact.", *_left_out(kind), *sexes_added(kind, "schedules", "standard", "areas")]
    if study.ages:
        found.append(f"A band is fitted and counted, whole, if its first age is {study.ages[0]} to {study.ages[1]}.")
    if graduated := [rows for place in places if "_graduated" in (rows := kind.standard(*place))]:
        found.append("The standard is graduated smoothly to single ages, keeping each band's people and cases.")
        if ends := [rows["age"].iloc[-1] for rows in graduated if rows["age_end"].iloc[-1] == float("inf")]:
            found.append(f"The standard's open band is spread up to age {max(ends)} (key `open_band_end`).")
    if any(not kind.model(stratum, "brass").bands.single for stratum in kind.fitted_strata):
        found.append("A band of the schedules is fitted as the mean over its ages, weighted by the standard's people.")
    if "_rates_only" in kind.tables["standard"]:
        found.append("The standard has no totals, so every age weighs the same, and there is no national `people`.")
    elif kind.counts_people:
        found.append("With no area, `people` and `overall_prevalence` are those of the standard's own totals.")
    else:
        found.append("The standard is not by sex, so there is no national `people`.")
    if study.report_ages or any(scenario.ages for scenario in kind.scenarios.values()):
        found.append(
            f"A band that a report age or a scenario cuts is spread evenly; an open one, over {OPEN_BAND_YEARS} years."
        )
    if any(len(kind.schedules(stratum)) > 1 for stratum in kind.fitted_strata):
        found.append("The years of the schedules are fitted together, each against its own year's standard.")
    if "piecewise" in study.forms:
        found.append(f"The piecewise form is constant in the standard's bands that begin below age {study.break_age}.")
    if kind.leading == STACKED:
        found.append(
            "The stacked posterior mixes the forms' draws by their stacking weights. Its frequentist figures are "
            "those of the form that the F tests choose."
        )
    for name in ("schedules", "area_counts"):
        if (section := getattr(study, name)) and section.design_effect != 1:
            found.append(f"Counts in {name} are divided by a design effect of {section.design_effect:g}.")
    if study.life_table:
        found += life_conventions(kind, [kind.lives(*place) for place in places])
        found.append("Beyond the schedule's last age, prevalence stays level.")
    return found + _areas(kind)


def warnings(kind: "RelationalKind") -> list[str]:
    found = _left_out(kind)
    if kind.study.areas:
        unlearnt = [stratum for stratum in kind.strata() if not kind.surveyed(stratum)]
        if unlearnt and kind.study.assumptions.between_area_sd is None:
            found.append(
                f"No area has survey counts{_whose(kind, unlearnt)}, so the areas' intervals rest on a default: "
                f"between_area_sd = {DEFAULT_SPREADS['between_area_sd']}, which suited US states. Smaller areas may "
                "stray further. Give [area_counts], or set it under [assumptions]."
            )
    if kind.study.life_table:
        pairs = [(kind.lives(*place), within(kind.standard(*place), kind.study.ages)) for place in _places(kind)]
        found += life_warnings(pairs, max(kind.study.report_ages or [lives.ages[0] for lives, _ in pairs]))
    return found


def _places(kind: "RelationalKind") -> list[tuple[Stratum, int | None]]:
    return [(stratum, year) for stratum in kind.strata() for year in kind.years(stratum)]


def _whose(kind: "RelationalKind", strata: list[Stratum]) -> str:
    if len(strata) >= len(kind.fitted_strata):
        return ""
    return f" for {listing((' '.join(map(str, stratum.values())) for stratum in strata), 6)}"


def _left_out(kind: "RelationalKind") -> list[str]:
    strata = defaultdict(list)
    for stratum in kind.fitted_strata:
        causes = kind.left_out(stratum)
        for why in dict.fromkeys(causes.values()):
            strata[" and ".join(form for form in causes if causes[form] == why), why].append(stratum)
    return [f"Left out{_whose(kind, some)}: {forms}, because {why}." for (forms, why), some in strata.items()]


def _areas(kind: "RelationalKind") -> list[str]:
    section, assumptions = kind.study.areas, kind.study.assumptions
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
            found.append(f"{name} {learnt * bool(kind.study.area_counts)}is the default, {default}.")
    if kind.study.area_counts:
        found.append("An area with survey counts is drawn towards them. They do not enter the national fit.")
    if kind.scheduled == [STACKED]:
        found.append("There are so many areas that their schedules are written for the stacked model alone.")
    return found

"""Warnings where the tables of a `relational` study do not cover the same ages, or the same people."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from bayesdis.arrays import Stratum
from bayesdis.checks import relational as checks
from bayesdis.checks.sullivan import AGE_INSIDE_BAND
from bayesdis.errors import listing
from bayesdis.findings import Finding
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.ages import NOBODY_OLDER
from bayesdis.inputs.tables.bands import OLD, WEIGHTING, is_wide, overlaps
from bayesdis.inputs.tables.strata import ONE_SEX, lacking
from bayesdis.markov.relational import logits
from bayesdis.studies.core.sources.band_weights import StudyYearsLived
from bayesdis.studies.relational.fits import forms_of, model_of
from bayesdis.studies.relational.inputs import Inputs
from bayesdis.studies.relational.standards import graduated, open_band


def mismatches(inputs: Inputs) -> list[Finding]:
    """Check the tables against one another, and give each distinct warning once."""
    findings = [
        *_check_graduated_open_band(inputs),
        *_check_unweighted_open_band(inputs),
        *_check_truncated_open_bands(inputs),
        *_check_cut_bands(inputs),
        *_check_area_bands(inputs),
        *_check_shared_population(inputs),
        *_check_one_sex(inputs),
    ]
    return list(dict.fromkeys(findings))


def _check_graduated_open_band(inputs: Inputs) -> Iterator[Finding]:
    """Warn if a young open band is graduated, and no table says how many are alive at each of its ages."""
    if inputs.study.standard.open_band_end is not None:
        return
    for place in inputs.places:
        last = inputs.standard(*place).iloc[-1]
        if np.isinf(last["age_end"]) and last.get("_graduated_from", OLD) < OLD and not last["_open_band_lived"]:
            cause = (
                f"its open band, from age {last['_graduated_from']}, is graduated as if nobody were over "
                f"{last['age']}, since no table says how many are alive at each age. If many are older, the curve is "
                "wrong there."
            )
            check = checks.OPEN_BAND_GRADUATED_SHORT
            yield check.warning(origin(inputs.tables["standard"]), cause, check.mend)


def _check_unweighted_open_band(inputs: Inputs) -> Iterator[Finding]:
    """Warn if a young open band is fitted as the plain mean of a standard that has no totals."""
    for stratum in inputs.fitted_strata:
        cells = model_of(inputs, stratum, "brass").bands.cells
        if WEIGHTING not in cells:
            continue
        first = cells["age"][cells[WEIGHTING] == "guessed"].min()
        if first < OLD:
            cause = (
                f"has no totals, so the schedule's open band, from age {first}, is fitted as the plain mean of the "
                "standard's ages. That gives the oldest far too much weight."
            )
            check = checks.STANDARD_WITHOUT_TOTALS
            yield check.warning(origin(inputs.tables["standard"]), cause, check.mend)


def _check_truncated_open_bands(inputs: Inputs) -> Iterator[Finding]:
    """Warn if an open band's counts are fitted to a table that stops while many are still alive."""
    for stratum, year in inputs.places:
        schedules = pd.concat(inputs.schedules(stratum).values())
        pairs = [("schedules", schedules, "standard", inputs.standard(stratum, year))]
        if inputs.study.area_counts:
            pairs.append(("area_counts", inputs.tables["area_counts"], "areas", inputs.areas(stratum, year).bands))
        for name, counts, other, bands in pairs:
            first = counts["age"][np.isinf(counts["age_end"])].min()
            last = bands["age_end"].max()
            if first <= last < OLD:
                cause = (
                    f"its open band, from age {first}, is fitted as ages {first} to {last:g} alone, since the table "
                    f"{other} is taken no further. The cases of those who are older are put down to these ages."
                )
                mend = f"Extend the table {other}, or widen `ages`."
                yield checks.OPEN_BAND_TRUNCATED.warning(origin(inputs.tables[name]), cause, mend)


def _check_cut_bands(inputs: Inputs) -> Iterator[Finding]:
    """Warn if a result or a scenario begins within a wide band, whose mean is unlike that part of it."""
    starts = [(f"report age {age}", age) for age in inputs.study.report_ages or ()]
    for name, scenario in inputs.study.scenarios.items():
        if scenario.ages:
            first, last = scenario.ages
            starts += [(f"an end of scenario {name}", age) for age in (first, last + 1) if age <= NOBODY_OLDER]

    tables = {"standard": [inputs.cells(*place) for place in inputs.places]}
    if inputs.study.areas:
        tables["areas"] = [inputs.areas(*place).bands for place in inputs.places]

    for name, schedules in tables.items():
        bands = set()
        for rows in schedules:
            bands |= {(first, last) for first, last in rows.loc[is_wide(rows), ["age", "age_end"]].to_numpy()}
        cuts = [
            f"{what} lies inside the band {band_label(first, last)}"
            for what, age in starts
            for first, last in sorted(bands)
            if first < age <= last
        ]
        if cuts:
            cause = (
                f"{listing(dict.fromkeys(cuts), 4)}. The band's mean prevalence is given to all its ages, and its "
                "people are spread evenly, so the result is biased, and the interval does not allow for that."
            )
            mend = f"Keep to the first ages of bands, use narrower ones, or set graduate = true under [{name}]."
            yield AGE_INSIDE_BAND.warning(origin(inputs.tables[name]), cause, mend)


def _check_area_bands(inputs: Inputs) -> Iterator[Finding]:
    """Warn if the areas' bands are unlike those fitted.

    The relation is not linear, so it gives a wide band another total than it gives the band's ages one by one.
    """
    if not inputs.study.areas:
        return
    errors = [_band_errors(inputs, *place) for place in inputs.places]
    wider = max((error for error, _ in errors), key=abs)
    narrower = max((error for _, error in errors), key=abs)

    file = origin(inputs.tables["areas"])
    if abs(wider) > checks.BAND_ERROR:
        cause = (
            "its bands are wider than those fitted. In such bands the nation's own number of people would be "
            f"{_out_by(wider)}, and the areas' will be out likewise."
        )
        mend = "Use narrower bands"
        if not inputs.study.areas.graduate:
            mend += ", or set graduate = true under [areas]"
        yield checks.AREA_BANDS_WIDER.warning(file, cause, f"{mend}.")
    if abs(narrower) > checks.BAND_ERROR:
        cause = (
            f"its bands are narrower than those fitted, which makes the areas' numbers of people {_out_by(narrower)}."
        )
        mend = "Set graduate = true under [standard], or give it the bands of the areas."
        yield checks.AREA_BANDS_NARROWER.warning(file, cause, mend)


def _band_errors(inputs: Inputs, stratum: Stratum, year: int | None) -> tuple[float, float]:
    """The relative errors in `people` that come of areas' bands being wider, and narrower, than the standard's.

    The nation shows the first, in the areas' bands. All areas together show the second, against the standard's bands.
    """
    standard = inputs.standard(stratum, year)
    areas = inputs.areas(stratum, year)
    study = inputs.study
    coefficients = model_of(inputs, stratum, forms_of(inputs, stratum)[0]).binomial_mode()

    def share(rows: pd.DataFrame) -> float:
        z = special.logit(rows["prevalence"].to_numpy())
        young = rows["age"].to_numpy() < study.break_age
        return float(np.average(special.expit(logits(coefficients, z, young)[0]), weights=rows["total"]))

    def ratio(schedule: pd.DataFrame, bands: pd.DataFrame, graduate: bool = False) -> float:
        """The share with the disability once a schedule is added up into bands, over its share as it stands."""
        inside = overlaps(bands, schedule) * schedule["total"].to_numpy()
        filled = inside.any(axis=1)
        if not filled.any():
            return 1.0
        inside = inside[filled]
        total = inside.sum(axis=1)
        added = bands[filled].assign(total=total, prevalence=inside @ schedule["prevalence"].to_numpy() / total)
        if graduate:
            added = graduated(added, *open_band(added, StudyYearsLived(inputs)))
        return share(added) / share(schedule.assign(total=inside.sum(axis=0)))

    people = areas.people.clip(min=1e-12)
    prevalence = np.average(special.expit(areas.z), axis=0, weights=people)
    all_areas = areas.bands.assign(total=people.sum(axis=0), prevalence=prevalence)
    area_bands = inputs.area_rows(stratum, year).drop_duplicates("age")
    graduate = bool(study.areas and study.areas.graduate)
    wider = ratio(standard, area_bands, graduate) - 1
    narrower = 1 / ratio(all_areas, standard[["age", "age_end"]]) - 1
    return wider, narrower


def _out_by(error: float) -> str:
    return f"{abs(error):.0%} too {'high' if error > 0 else 'low'}"


def _population_tables(inputs: Inputs) -> list[str]:
    """Name the tables whose totals are counted as people."""
    names = []
    if inputs.counts_people:
        names.append("standard")
    if inputs.study.areas:
        names.append("areas")
    return names


def _check_shared_population(inputs: Inputs) -> Iterator[Finding]:
    """Warn if strata that share one population may be different people.

    Types of disability are asked of the same people, so strata whose samples differ in size are probably not types.
    """
    schedules = inputs.tables["schedules"]
    for name in _population_tables(inputs):
        for column in lacking(inputs.tables[name], inputs.strata()):
            if column == "year" or column not in schedules:
                continue
            by_age = schedules.groupby([column, "age"])["total"].sum().unstack()
            sizes = by_age.dropna(axis=1).sum(axis=1)
            whole_counts = not (schedules["total"] % 1).any()
            if sizes.max() > checks.SAMPLE_RATIO * sizes.min() and whole_counts:
                cause = (
                    f"has no column {column}, so `people` applies the prevalence of each {column} to this whole "
                    "population. But their samples differ in size, so they may be different people."
                )
                mend = f"If they are, give the people of each {column}."
                yield checks.STRATA_SHARE_POPULATION.warning(origin(inputs.tables[name]), cause, mend)


def _check_one_sex(inputs: Inputs) -> Iterator[Finding]:
    """Warn if schedules of both sexes are applied to the people of one."""
    surveyed = set(inputs.tables["schedules"].get("sex", ()))
    for name in _population_tables(inputs):
        sexes = set(inputs.tables[name].get("sex", ()))
        if sexes in ONE_SEX and surveyed - sexes:
            cause = (
                f"is for one sex ({listing(sexes)}), but the schedules are for both, so `people` is of that sex alone."
            )
            mend = "Give both sexes, or choose one in [schedules] with `where`."
            yield checks.STANDARD_OF_ONE_SEX.warning(origin(inputs.tables[name]), cause, mend)

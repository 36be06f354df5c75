"""Warnings where the tables of a `relational` study do not cover the same ages, or the same people."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd
from scipy import special

from bayesdis.arrays import Stratum
from bayesdis.errors import listing
from bayesdis.findings import Finding, warning
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.ages import NOBODY_OLDER
from bayesdis.inputs.tables.bands import OLD, WEIGHTING, is_wide, overlaps
from bayesdis.inputs.tables.strata import ONE_SEX, lacking
from bayesdis.markov.relational import logits
from bayesdis.studies.core.sources.band_weights import People
from bayesdis.studies.relational.fits import forms_of, model_of
from bayesdis.studies.relational.inputs import Inputs
from bayesdis.studies.relational.standards import graduated, open_band

UNLIKE_BANDS = 0.05  # the share by which an area's own bands may move its number of people
UNLIKE = 1.25  # the ratio of two strata's samples beyond which they are taken for different people


def mismatches(inputs: Inputs) -> list[Finding]:
    checks = (_unweighed, _short_of_open_bands, _cut_bands, _unlike_bands, _shared_people, _one_sex)
    return list(dict.fromkeys(chain.from_iterable(check(inputs) for check in checks)))


def _unweighed(inputs: Inputs) -> Iterator[Finding]:
    """An open band that starts young, where nothing says how many are alive at each of its ages."""
    file = origin(inputs.tables["standard"])
    for place in inputs.places if inputs.study.standard.open_band_end is None else ():
        last = inputs.standard(*place).iloc[-1]
        if np.isinf(last["age_end"]) and last.get("_graduated_from", OLD) < OLD and not last["_open_band_lived"]:
            cause = (
                f"its open band, from age {last['_graduated_from']}, is graduated as if nobody were over "
                f"{last['age']}, since no table says how many are alive at each age. If many are older, the curve is "
                "wrong there."
            )
            yield warning(file, cause, "Give a `life_table` to the end of life, or set `open_band_end`.")
    for stratum in inputs.fitted_strata:
        cells = model_of(inputs, stratum, "brass").bands.cells
        if WEIGHTING in cells and (first := cells["age"][cells[WEIGHTING] == "guessed"].min()) < OLD:
            cause = (
                f"has no totals, so the schedule's open band, from age {first}, is fitted as the plain mean of the "
                "standard's ages. That gives the oldest far too much weight."
            )
            yield warning(file, cause, "Give the standard its `total`, or give a `life_table` to the end of life.")


def _short_of_open_bands(inputs: Inputs) -> Iterator[Finding]:
    """Counts for an open band, set against a table that stops while many are still alive."""
    for stratum, year in inputs.places:
        pairs = [
            ("schedules", pd.concat(inputs.schedules(stratum).values()), "standard", inputs.standard(stratum, year))
        ]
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
                yield warning(origin(inputs.tables[name]), cause, f"Extend the table {other}, or widen `ages`.")


def _cut_bands(inputs: Inputs) -> Iterator[Finding]:
    """A result or a scenario that begins within a wide band takes its mean for a part that is unlike it."""
    starts = [(f"report age {age}", age) for age in inputs.study.report_ages or ()]
    for name, scenario in inputs.study.scenarios.items():
        if scenario.ages:
            first, last = scenario.ages
            starts += [(f"an end of scenario {name}", age) for age in (first, last + 1) if age <= NOBODY_OLDER]
    tables = {"standard": [inputs.cells(*place) for place in inputs.places]}
    tables |= {"areas": [inputs.areas(*place).bands for place in inputs.places]} if inputs.study.areas else {}
    for name, schedules in tables.items():
        bands = {(a, b) for rows in schedules for a, b in rows.loc[is_wide(rows), ["age", "age_end"]].to_numpy()}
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
            yield warning(origin(inputs.tables[name]), cause, mend)


def _unlike_bands(inputs: Inputs) -> Iterator[Finding]:
    """The relation is not linear, so it gives a wide band another total than it gives the band's ages one by one."""
    if not inputs.study.areas:
        return
    wider, narrower = (
        max(errors, key=abs) for errors in zip(*(_band_errors(inputs, *place) for place in inputs.places), strict=True)
    )
    file = origin(inputs.tables["areas"])
    if abs(wider) > UNLIKE_BANDS:
        cause = (
            "its bands are wider than those fitted. In such bands the nation's own number of people would be "
            f"{_out_by(wider)}, and the areas' will be out likewise."
        )
        mend = "Use narrower bands" + ", or set graduate = true under [areas]" * (not inputs.study.areas.graduate)
        yield warning(file, cause, f"{mend}.")
    if abs(narrower) > UNLIKE_BANDS:
        cause = (
            f"its bands are narrower than those fitted, which makes the areas' numbers of people {_out_by(narrower)}."
        )
        yield warning(file, cause, "Set graduate = true under [standard], or give it the bands of the areas.")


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

    def ratio(own: pd.DataFrame, bands: pd.DataFrame, graduate: bool = False) -> float:
        """The share with the disability once a schedule is added up into bands, over its share as it stands."""
        inside = overlaps(bands, own) * own["total"].to_numpy()
        if not (filled := inside.any(axis=1)).any():
            return 1.0
        inside, total = inside[filled], inside[filled].sum(axis=1)
        added = bands[filled].assign(total=total, prevalence=inside @ own["prevalence"].to_numpy() / total)
        added = graduated(added, *open_band(added, People(inputs))) if graduate else added
        return share(added) / share(own.assign(total=inside.sum(axis=0)))

    people = areas.people.clip(min=1e-12)
    together = areas.bands.assign(total=people.sum(axis=0), prevalence=np.average(special.expit(areas.z), 0, people))
    given = inputs.area_rows(stratum, year).drop_duplicates("age")
    graduate = bool(study.areas and study.areas.graduate)
    return ratio(standard, given, graduate) - 1, 1 / ratio(together, standard[["age", "age_end"]]) - 1


def _out_by(error: float) -> str:
    return f"{abs(error):.0%} too {'high' if error > 0 else 'low'}"


def _shared_people(inputs: Inputs) -> Iterator[Finding]:
    """Types of disability are asked of the same people. Strata whose samples differ in size are probably not types."""
    schedules = inputs.tables["schedules"]
    for name in ["standard"] * inputs.counts_people + ["areas"] * bool(inputs.study.areas):
        for column in lacking(inputs.tables[name], inputs.strata()):
            if column != "year" and column in schedules:
                sizes = schedules.groupby([column, "age"])["total"].sum().unstack().dropna(axis=1).sum(axis=1)
                if sizes.max() > UNLIKE * sizes.min() and not (schedules["total"] % 1).any():
                    cause = (
                        f"has no column {column}, so `people` applies the prevalence of each {column} to this whole "
                        f"population. But their samples differ in size, so they may be different people."
                    )
                    yield warning(origin(inputs.tables[name]), cause, f"If they are, give the people of each {column}.")


def _one_sex(inputs: Inputs) -> Iterator[Finding]:
    surveyed = set(inputs.tables["schedules"].get("sex", ()))
    for name in ["standard"] * inputs.counts_people + ["areas"] * bool(inputs.study.areas):
        if (sexes := set(inputs.tables[name].get("sex", ()))) in ONE_SEX and surveyed - sexes:
            cause = (
                f"is for one sex ({listing(sexes)}), but the schedules are for both, so `people` is of that sex alone."
            )
            yield warning(
                origin(inputs.tables[name]), cause, "Give both sexes, or choose one in [schedules] with `where`."
            )

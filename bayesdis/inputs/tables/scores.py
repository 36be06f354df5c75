"""Health scores by age, such as utilities: published means with their precision, or a row per person."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.scores import SCORES_TOO_FEW
from bayesdis.checks.sullivan import MOST_IN_SMALL_BANDS, SMALL_BAND
from bayesdis.checks.surveys import PERSON_ROWS_COUNTED, PUBLISHED_BANDS_INDEPENDENT
from bayesdis.errors import InputError
from bayesdis.findings import Finding, convention
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.table import Opened, Table, as_text
from bayesdis.inputs.rows import group_numbers, origin, refuse, refuse_negative
from bayesdis.inputs.tables.ages import in_bands
from bayesdis.inputs.tables.surveys import design as designs
from bayesdis.inputs.tables.surveys.keys import ShareKeys
from bayesdis.inputs.tables.surveys.people import Respondents, open_survey, refuse_design
from bayesdis.inputs.tables.surveys.published import exact_if_asked
from bayesdis.inputs.tables.surveys.sample import BAND, DESIGNED, Survey, ratio

FULL_HEALTH = 1.0
LOWEST_SCORE = -5.0  # far below that of any value set, so a lower one is a code for a missing answer
NEEDS = "Give mean with se, with lower and upper, or with sd and total; or a row per person with a score."


def read_scores(source: ShareKeys, name: str, labels: Sequence[str], needed: float) -> Table:
    """Read a row for each band, with its `mean` and `se`. `needed` is the last age that the table must cover."""
    columns = Columns(["age"], ["mean", "sd", "total", "score", "weight"], labels)
    opened = open_survey(source, name, columns)
    if opened.has("mean") and "score" not in source.picks:
        refuse_design(opened, "mean")
        table = _published(opened, source, columns)
    elif opened.has("score"):
        table = _from_people(opened, source, columns)
    else:
        raise opened.lacks("mean", NEEDS)
    return exact_if_asked(in_bands(table, source, labels, needed), source, name)


def _refuse_out_of_range(frame: pd.DataFrame, name: str) -> None:
    refuse(
        frame,
        frame[name] > FULL_HEALTH,
        lambda row: (
            f"{name} ({row[name]:.10g}) is above 1, but a score is at most 1, which is full health. If it is out of "
            f'100, write columns = {{ {name} = {{ column = "...", scale = 0.01 }} }}; if it is a code, use `omit`'
        ),
    )
    refuse(
        frame,
        frame[name] < LOWEST_SCORE,
        lambda row: f"{name} ({row[name]:.10g}) is too low for a score. If it marks a missing answer, use `omit`",
    )


def _precision(opened: Opened, source: ShareKeys) -> list[str]:
    """The columns that give each mean's standard error. Those that the study names come first."""
    if not source.uncertain:
        return []
    with_size = ["sd"] if source.total else ["sd", "total"]
    if source.total:
        choices = [with_size]
    elif source.confidence:
        choices = [["lower", "upper"]]
    else:
        choices = sorted([["se"], ["lower", "upper"], with_size], key=lambda names: names[0] not in source.picks)
    for names in choices:
        if all(map(opened.has, names)):
            return names
    begun = next((names for names in choices if any(map(opened.has, names))), choices[0])
    raise opened.lacks(next(name for name in begun if not opened.has(name)), NEEDS)


def _published(opened: Opened, source: ShareKeys, columns: Columns) -> Table:
    precision = _precision(opened, source)
    table = opened.read(replace(columns, numbers=["mean", *precision], lookup=True))
    frame = as_text(table.frame)
    notes = list(table.notes)
    _refuse_out_of_range(frame, "mean")
    refuse_negative(frame, "se", "sd", "total")

    if "lower" in frame:
        outside = (frame["lower"] > frame["mean"]) | (frame["mean"] > frame["upper"])
        refuse(frame, outside, lambda row: f"the limits lower and upper do not hold the mean ({row['mean']:g})")
        # An upper limit of 1 was cut there, so the lower says more.
        reach = (frame["upper"] - frame["lower"]) / 2
        reach = reach.mask(frame["upper"] == FULL_HEALTH, frame["mean"] - frame["lower"])
        frame["se"] = reach / NormalDist().inv_cdf((1 + (source.confidence or 0.95)) / 2)
    elif "sd" in frame:
        frame["se"] = frame["sd"] / np.sqrt(frame.get("total", source.total))
    if not precision:
        return Table(frame.assign(se=0.0), tuple(notes))

    refuse(
        frame,
        ~((frame["se"] > 0) & (frame["se"] <= FULL_HEALTH)),
        lambda row: (
            f"its standard error comes to {row['se']:g}, but must be above 0 and at most 1. Give it in the units of "
            "the mean, with more decimals if need be, or write uncertain = false to take the means as exact"
        ),
    )
    if "sd" not in frame:
        cause = "published means do not say how bands are correlated, so they are taken as independent."
        mend = "If the survey is clustered, person rows with a `design` would allow for that."
        notes.append(PUBLISHED_BANDS_INDEPENDENT.note(origin(frame), cause, mend))
    return Table(frame.drop(columns=["sd", "lower", "upper"], errors="ignore"), tuple(notes))


def _from_people(opened: Opened, source: ShareKeys, columns: Columns) -> Survey:
    """Each band's weighted mean, with its linearised standard error. The sexes are one, unless they are labels."""
    if source.total or source.confidence:
        key = "total" if source.total else "confidence"
        raise InputError(f"{opened.sheets[0].grid.place}: has a row per person, so `{key}` has no effect. Remove it.")
    respondents = Respondents.read(opened, opened.name, columns, ["score"])
    people = respondents.frame
    _refuse_out_of_range(people, "score")
    keys = [key for key in respondents.keys if key != "sex" or "sex" in columns.labels or people["sex"].nunique() == 1]
    band = group_numbers(people, keys)
    score = people["score"].to_numpy()
    weight = people["weight"].to_numpy() if "weight" in people else np.ones(len(people))

    cells = as_text(people.loc[~pd.Series(band).duplicated().to_numpy(), [*keys, "_file", "_row"]])
    cells = cells.reset_index(drop=True).assign(total=np.bincount(band, weight > 0))
    cells["mean"], cells["se"] = _means(band, score, weight)
    words = f"{len(people):,} people's scores were averaged in {len(cells):,} bands."
    notes = [*respondents.notes, PERSON_ROWS_COUNTED.note(origin(people), words), *_check_sizes(cells)]

    sample = None
    if design := respondents.design:
        sample = designs.build_sample(respondents.opened, people, design, respondents.replicates, band, weight, score)
        notes += designs.check_design(sample, origin(people), banded=True)
        notes.append(
            convention(f"The survey design of {opened.name} has {designs.describe(sample, design)}.", "survey-design")
        )
        cells = cells.assign(**{BAND: cells.index, DESIGNED: True})
    cells = cells[cells["total"] > 0].sort_values(keys).reset_index(drop=True)
    return Survey(cells, tuple(notes), sample=sample, freedom=sample.freedom if sample else None)


def _means(band: Array, score: Array, weight: Array) -> tuple[Array, Array]:
    """The mean of each band, and the root of n/(n − 1) · Σw²·(y − mean)² / (Σw)².

    A band of one person has the variance within all the others.
    """
    sizes = np.bincount(band, weight > 0)
    totals = np.bincount(band, weight)
    means = ratio(np.bincount(band, weight * score), totals)
    deviations = np.where(weight > 0, score - means[band], 0)
    variances = ratio(sizes, sizes - 1) * ratio(np.bincount(band, (weight * deviations) ** 2), totals**2)
    freedom = (sizes - 1).clip(min=0).sum()
    pooled = deviations @ deviations / freedom if freedom else score.var()
    return means.clip(max=FULL_HEALTH), np.sqrt(np.where(sizes > 1, variances, pooled))


def _check_sizes(cells: pd.DataFrame) -> list[Finding]:
    sizes = cells["total"][cells["total"] > 0]
    if sizes.min() > 1 and sizes[sizes < SMALL_BAND].sum() <= MOST_IN_SMALL_BANDS * sizes.sum():
        return []
    cause = (
        f"{(sizes < SMALL_BAND).sum():,} of its {len(sizes):,} bands have fewer than {SMALL_BAND} people, so the "
        "spread of their scores is poorly known, and the intervals may be too narrow."
    )
    return [SCORES_TOO_FEW.warning(origin(cells), cause, SCORES_TOO_FEW.mend)]

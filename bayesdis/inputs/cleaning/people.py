"""Rows that are people: files joined on their `id`, and columns whose names may mean something else."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.reading import AGE_FROM_OTHER_COLUMN, FILES_JOINED, IDS_UNMATCHED, SAME_AGE_YEARS, UNMATCHED_SHARE
from bayesdis.errors import InputError, counted, listing
from bayesdis.findings import Finding
from bayesdis.inputs.cells.columns import Request, bare
from bayesdis.inputs.cells.values import as_years, fold, is_number, parse_label
from bayesdis.inputs.layout.headers import cells_under
from bayesdis.inputs.layout.sheets import Sheet
from bayesdis.inputs.rows import origin, quoted, refuse

_BODY = re.compile(r"(body)?height.*|ht(cm|in|m)?|bmi|stature")
_SAMPLING = re.compile(r".*(weight|wgt|wght).*|wt.*|.*wt[0-9]*|pond.*|poids.*|gewicht.*")
_NOT_SAMPLING = re.compile(
    r".*(over|under|birth|normal|healthy)weight.*|.*(weighted|loss|gain|change|kg|lbs?|pounds).*"
)


def refuse_unclear_weight(sheets: Sequence[Sheet], request: Request) -> None:
    """Refuse a column that is only called `weight`, where it may be kilograms or one of several sampling weights."""
    having = [sheet for sheet in sheets if "weight" in sheet.found]
    if not having or "weight" in request.source.columns:
        return

    titles = [heading.title for sheet in sheets for heading in sheet.headings]
    taken = {title for sheet in sheets for title in sheet.taken(request.ours)}
    weights = _sampling_weights([title for title in titles if title not in taken])
    body_measures = [title for title in titles if _BODY.fullmatch(bare(title))]
    in_formula = "weight" in request.columns.covariates
    if not (weights or body_measures or in_formula):
        return

    neighbours = [*body_measures, *weights]
    reason = f"stands beside {quoted(neighbours)}" if neighbours else "is also in the formula"
    meaning = "body weight" if body_measures or not weights else "a different weight"
    example = weights[0] if weights else "weight"
    rename = ', and under another name in the formula, such as kg = "weight"' if in_formula else ""
    raise InputError(
        f"{having[0].grid.place}: the column 'weight' {reason}, so it may be {meaning} and not the sampling weight. "
        f'Name the sampling weight, as in columns = {{ weight = "{example}" }}, or write '
        f"columns = {{ weight = false }} to use none{rename}."
    )


def _sampling_weights(titles: list[str]) -> list[str]:
    """Select the titles that could name a full sampling weight."""
    candidates = [title for title in titles if _SAMPLING.fullmatch(bare(title))]
    stems = [bare(title).rstrip("0123456789") for title in candidates]
    # Replicate weights come in numbered sets, and are no rival to the full weight.
    return [
        title
        for title, stem in zip(candidates, stems, strict=True)
        if stems.count(stem) < 4 and not _NOT_SAMPLING.fullmatch(stem)
    ]


def check_shadowed_age(sheet: Sheet, request: Request) -> list[Finding]:
    """Warn where a formula's `age` is another column, such as the time since entry, and not the file's `age`."""
    if "age" not in request.columns.covariates or "age" not in request.source.picks or "age" not in sheet.found:
        return []
    taken = {hits[0] for key, hits in sheet.found.items() if key in request.ours}
    unused = [heading for index, heading in enumerate(sheet.headings) if index not in taken]
    shadowed = next((heading for heading in unused if bare(heading.title) == "age"), None)
    chosen = sheet.heading("age")
    if shadowed is None or not shadowed.positions or not chosen.positions:
        return []

    def ages_under(place: int) -> list[float]:
        return [as_years(cell) for cell in cells_under(sheet.grid, sheet.header, place) if is_number(cell)]

    shadowed_ages = ages_under(shadowed.positions[0])
    chosen_ages = ages_under(chosen.positions[0])
    if not shadowed_ages or not chosen_ages:
        return []
    # An age at entry, repeated at each visit, begins where the age at the visit does.
    scale = request.scale("age") or 1
    if abs(min(shadowed_ages) - min(chosen_ages) * scale) <= SAME_AGE_YEARS:
        return []

    cause = (
        f"a formula names `age`, which `columns` takes from '{chosen.title}', but the file has an '{shadowed.title}' "
        f"of its own too. The effects labelled age are those of '{chosen.title}'."
    )
    mend = (
        f'If the file\'s own is meant, add years_old = "{shadowed.title}" to `columns` and write years_old in the '
        "formula; or take age out of `columns`, so that the model runs in age."
    )
    return [AGE_FROM_OTHER_COLUMN.warning(sheet.grid.file, cause, mend)]


def are_to_be_joined(sheets: Sequence[Sheet], request: Request) -> bool:
    """Whether the files give different columns about the same people, and not the same columns about different ones."""
    names = [frozenset(sheet.found) & set(request.columns.names) for sheet in sheets]
    needed = {*request.columns.required, *request.columns.numbers}
    if len({one & needed for one in names}) == 1 and not any(needed - one for one in names if "id" in one):
        return False
    if len(set(names)) == 1:
        return False
    if lacking := [sheet for sheet in sheets if "id" not in sheet.found]:
        shared = set.intersection(*({heading.title for heading in sheet.headings} for sheet in sheets))
        choices = f", where the files share {quoted(sorted(shared))}" if len(shared) > 1 else ""
        raise InputError(
            f"{lacking[0].grid.place}: the files have different columns, so their rows must be joined person by "
            f"person, but it has no column 'id'. Name it with columns = {{ id = \"{min(shared, default='...')}\" }}"
            f"{choices}. Files that follow one another must have the same columns."
        )
    return True


def join_people(frames: Sequence[pd.DataFrame], filtered: bool, notes: list[Finding]) -> pd.DataFrame:
    """Keep the people whom every file has. One row of a file may serve all of a person's visits in another."""
    groups: dict[frozenset[str], list[pd.DataFrame]] = {}
    for frame in frames:
        refuse(
            frame, frame["id"].isna(), lambda _: "id is blank, so the row cannot be joined. Leave it out with `omit`"
        )
        groups.setdefault(frozenset(frame), []).append(frame.assign(id=frame["id"].astype("str")))
    files = [pd.concat(group, ignore_index=True) for group in groups.values()]
    # Messages about a person name the row of the first: the visits, or else the answers.
    left, *others = sorted(files, key=lambda one: (one["id"].is_unique, not {"cases", "state", "level"} & set(one)))
    for right in others:
        shared = [name for name in right if name in left and name not in ("id", "_file", "_row")]
        keys = ["id"] if right["id"].is_unique else ["id", *shared]
        refuse(
            right,
            right.duplicated(keys),
            lambda row: (
                f"id {row['id']} comes a second time, and {origin(left)} repeats ids too, so their rows cannot be "  # noqa: B023
                "paired. Keep one row for each person with `where`"
            ),
        )

        left_keys = pd.MultiIndex.from_frame(left[keys].astype(object))
        right_keys = pd.MultiIndex.from_frame(right[keys].astype(object))
        partner = right_keys.get_indexer(left_keys)
        notes.append(_check_matches(left, right, partner, filtered))
        left = left[partner >= 0].reset_index(drop=True)
        right = right.iloc[partner[partner >= 0]].reset_index(drop=True)
        for name in sorted(set(shared) - set(keys)):
            _refuse_disagreement(left, right, name)
        left = pd.concat([left, right[[name for name in right if name not in left]]], axis=1)
    return left


def _check_matches(left: pd.DataFrame, right: pd.DataFrame, partner: Array, filtered: bool) -> Finding:
    """Report how many rows of each file have no partner. `partner` is each left row's position in `right`, or -1."""
    left_only = int((partner < 0).sum())
    right_only = len(right) - len(np.unique(partner[partner >= 0]))
    examples = f"Its ids are such as {quoted(left['id'].head(2))}, and the other's {quoted(right['id'].head(2))}."
    if left_only == len(left):
        raise InputError(f"{origin(left)}: has no id in common with {origin(right)}. {examples}")

    added = listing(name for name in right if name not in (*left, "age_end"))
    after_filters = ", after `where` and `omit`" if filtered else ""
    cause = (
        f"is joined on id to {origin(right)}, which gives {added}. Left out for want of a match{after_filters}: "
        f"{counted(left_only)} of {len(left):,} here, and {counted(right_only)} of {len(right):,} there."
    )
    if not filtered and min(left_only / len(left), right_only / len(right)) > UNMATCHED_SHARE:
        mend = f"Check that `id` names the same numbering in both. {examples}"
        return IDS_UNMATCHED.warning(origin(left), cause, mend)
    return FILES_JOINED.note(origin(left), cause)


def _refuse_disagreement(left: pd.DataFrame, right: pd.DataFrame, name: str) -> None:
    here = left[name].astype(object).map(fold)
    there = right[name].astype(object).map(fold)
    refuse(
        left,
        here != there,
        lambda row: (
            f"id {row['id']} has {name} {parse_label(row[name])} here, and {parse_label(right[name][row.name])} in "
            f"{origin(right)}. Only one of the files may give {name}, unless they agree"
        ),
    )

"""Checks that a panel means what its keys say. Each warning names the cause and the mend."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.panels import (
    AGE_MAPPED_ELSEWHERE,
    COVARIATE_TRACKS_TIME,
    DEATHS_LOOK_DATED,
    DEATHS_TRACED_LONGER,
    ENTRIES_LOOK_UNDATED,
    IDS_SHARED,
    MOVES_LOOK_DATED,
    SHARED_IDS,
)
from bayesdis.errors import InputError, listing
from bayesdis.findings import Finding
from bayesdis.inputs.cells.columns import Columns, bare
from bayesdis.inputs.cleaning.table import Opened, open_table
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.panels.scheme import Scheme, Sightings
from bayesdis.inputs.tables.surveys.design import unused_titles

DECIMALS = 6  # of a year, to which gaps are compared
CLEAR = 3.0  # standard errors
FEW = 5  # rows, which are no pattern
AS_GAPS = (
    "If `age` holds the gap since the last visit, add the gaps up within each person: it must be an age, or the time "
    "since entry. If people share an `id`, give each their own."
)


def disorder(frame: pd.DataFrame) -> str:
    """Return a sentence if many people's rows, as the file has them, go back and forth in time, or an empty string.

    Rows in reverse order, and a file that has been shuffled as a whole, are no evidence of anything.
    """
    person = pd.factorize(frame["id"])[0]
    age = frame["age"].to_numpy()
    together = np.count_nonzero(np.diff(person)) < 1.1 * (person.max() + 1)

    order = np.argsort(person, kind="stable")
    person = person[order]
    age = age[order]
    first = np.diff(person, prepend=-1) != 0
    step = np.diff(age, prepend=0)
    long = np.bincount(person) > 2
    if long.sum() < FEW:
        return ""
    opening = age[first][person]
    begins_first = np.mean(np.bincount(person, age < opening)[long] == 0) > 0.9

    # Equal gaps never fall, but they repeat.
    has_one_zero = (np.bincount(person, age == 0) == 1)[person]
    repeats = (step == 0) & (opening == 0) & (age > 0) & has_one_zero
    stalls = (step < 0) | repeats
    mixed = (np.bincount(person, ~first & stalls) > 0) & (np.bincount(person, ~first & (step > 0)) > 0)

    # Two gaps are in order half of the time.
    if begins_first:
        tolerated = 0.3
    elif together:
        tolerated = 0.5
    else:
        return ""
    if mixed[long].mean() <= tolerated:
        return ""
    return f"For {mixed[long].mean():.0%} of those with three rows or more, the ages are out of order."


def other_age(opened: Opened, frame: pd.DataFrame) -> list[Finding]:
    """Warn where a formula's `age` is mapped to another column, and the file's own age differs from that."""
    source = opened.request.source
    age_title = next((title for title in unused_titles(opened) if bare(title) == "age"), None)
    if "age" not in source.picks or age_title is None:
        return []

    unmapped = {name: entry for name, entry in source.columns.items() if name == "id"} | {"age": age_title}
    with suppress(InputError):  # It need not be a column of numbers.
        columns = Columns(["id", "age"], labels=["id"], may_be_blank=["age"], individual=True)
        ages = open_table(source.model_copy(update={"columns": unmapped}), opened.name, columns).read().frame["age"]
        if abs(ages.mean() - frame["age"].mean()) <= 1:
            return []

    mapped = source.picks["age"].names[0]
    cause = f"`age` in the formulas means its column '{mapped}', by `columns`, and not its own column '{age_title}'."
    mend = (
        f"For attained age, take age out of `columns`. For a trend in {mapped}, use the file's age under another name, "
        f'as in columns = {{ age = "{mapped}", entry_age = "{age_title}" }}, or remove that column.'
    )
    return [AGE_MAPPED_ELSEWHERE.warning(origin(frame), cause, mend)]


def check_panel(frame: pd.DataFrame, scheme: Scheme, seen: Sightings, covariates: Sequence[str]) -> list[Finding]:
    """Run every check of a panel that is sorted by person and age, and return the warnings."""
    traced_longer = list(_traced_longer(frame, scheme, seen))
    return [
        *traced_longer,
        *_misdated(frame, scheme, seen, bool(traced_longer)),
        *_dated_moves(frame, scheme, seen),
        *_time_covariates(frame, scheme, seen, covariates),
        *_shared_ids(frame, seen),
    ]


def _traced_longer(frame: pd.DataFrame, scheme: Scheme, seen: Sightings) -> Iterator[Finding]:
    """Warn of deaths at times when no survivor was in view: long after the last visit, or after the last wave."""
    age = frame["age"].to_numpy()
    final = scheme.is_final[seen.label]
    gap = np.diff(age, prepend=0).round(DECIMALS)
    since = (age - age[seen.first][seen.person]).round(DECIMALS)
    dies = ~seen.first & final
    lives = ~seen.first & ~final
    if dies.sum() < FEW or not lives.any() or np.mean(~final[seen.last]) < 0.1:
        return  # Those who are all followed to their deaths leave no survivors to miss.

    by_chance = 5 * dies.sum() / (np.count_nonzero(lives & seen.last) + 1)  # with room to spare
    longest = gap[lives].max()
    latest = since[lives].max()
    usual = 1.25 * np.quantile(gap[lives], 0.9)
    tests = {
        f"longer after the last visit than any survivor went unseen ({longest:.3g} years)": (gap > longest, by_chance),
        f"later than any survivor was followed ({latest:.3g} years)": (since > latest, by_chance),
    }

    # A few long gaps among the living do not put the rest in view.
    if np.count_nonzero(dies & (gap > usual)) > np.count_nonzero(lives & (gap > usual)):
        rate = np.count_nonzero(dies & (gap <= usual)) / np.minimum(gap, usual)[~seen.first].sum()
        expected = rate * (gap - usual).clip(0)[~seen.first].sum()
        when = f"over {usual:.3g} years after the last visit, when few survivors were seen"
        tests[when] = (gap > usual, 3 * expected)
    for where, (late, allowed_count) in tests.items():
        count = np.count_nonzero(dies & late)
        if count >= max(FEW + allowed_count, 0.03 * dies.sum()):
            label = frame["state"][dies & late].mode().iloc[0]
            living = ", ".join(f'"{state}"' for state in scheme.living)
            yield DEATHS_TRACED_LONGER.warning(
                origin(frame),
                f"{count:,} of {dies.sum():,} deaths or other exits ('{label}') come {where}. They seem to have been "
                "traced for longer than the living, which makes their rate too high and life expectancy too short.",
                "Give everybody who was known to be alive a row at the end of tracing, with a label such as "
                f"censored = {{ alive = [{living}] }}; or leave out the deaths after the last wave.",
            )
            return


def _misdated(frame: pd.DataFrame, scheme: Scheme, seen: Sightings, late: bool) -> Iterator[Finding]:
    """Warn where the gaps before entries to a state contradict `exact`. `late` marks deaths traced longer.

    A dated entry cuts a gap short. One that is found at a visit ends a whole gap, and more often a long one.
    """
    gap = np.diff(frame["age"], prepend=0).round(DECIMALS)
    final = scheme.is_final[seen.label]
    visits = ~seen.first & ~final & ~seen.entry & (seen.state >= 0)
    before = np.roll(seen.label, 1)
    visits = visits if visits.any() else ~seen.first & ~final
    entries = (~seen.first & final) | seen.entry

    for label in np.unique(seen.label[entries]):
        name = scheme.labels[label]
        ends = entries & (seen.label == label)
        if ends.sum() < FEW:
            continue
        if not scheme.is_timed[label]:
            # Gaps are compared among those who were in the same state, since the ill may be seen more often.
            parts = []
            for state in np.unique(before[ends]):
                alike = visits & (before == state)
                parts.append(_ranks(gap[ends & (before == state)], gap[alike if alike.sum() > FEW else visits]))
            ranks, shortening = (np.concatenate(part) for part in zip(*parts, strict=True))
            if ranks.mean() < min(0.37, 0.5 - CLEAR / np.sqrt(12 * len(ranks))) and np.median(shortening) < 0.8:
                yield DEATHS_LOOK_DATED.warning(
                    origin(frame),
                    f"Rows that are '{name}' come sooner after the last visit than visits do, as dates of death "
                    "would. They were read as found at a visit, which places them too early and shortens life.",
                    f"If they are dated, set exact = {_with_exact(scheme, *scheme.censored.get(name, ()), name)}.",
                )
        elif not late and visits.sum() > 4 * FEW:
            shortest = np.quantile(gap[visits], 0.02)
            early = np.minimum(gap[visits], shortest).sum() / gap[visits].sum()  # the share of dates that would be
            whole_gaps = np.mean(gap[ends] >= shortest)
            sooner = 1 - whole_gaps
            if sooner < early / 5 and early - sooner > max(0.3, CLEAR * 0.5 / np.sqrt(ends.sum())):
                yield ENTRIES_LOOK_UNDATED.warning(
                    origin(frame),
                    f"{whole_gaps:.0%} of the rows that are '{name}' come a whole gap between visits after the last, "
                    "so they seem to have been found at a visit. They were read as exact dates, which places them too "
                    "late.",
                    f"If they are not dated, take {name} out of `exact`.",
                )


def _dated_moves(frame: pd.DataFrame, scheme: Scheme, seen: Sightings) -> Iterator[Finding]:
    """Warn of moves between living states that seem to have their own rows, and are not in `exact`.

    Either there are no visits between the moves, or the moves fall between the visits.
    """
    gap = np.diff(frame["age"], prepend=0)
    before = np.roll(seen.state, 1)
    known = ~seen.first & (seen.state >= 0) & (before >= 0) & ~scheme.is_final[seen.label]
    moved = known & (seen.state != before)
    inner = known & ~seen.last
    undated = moved & ~seen.entry
    visits = known & ~moved & ~np.roll(moved, 1)

    if np.count_nonzero(inner & undated) > 4 * FEW and moved[inner].mean() > 0.95:
        dated = set(seen.state[undated])
        evidence = "Nearly every row but a person's last is a change of state"
    else:
        dated = set()
        evidence = "Changes of state come sooner after the last row than visits do"
        for source, target in zip(*np.nonzero(scheme.reachable()), strict=True):
            usual = gap[visits & (before == source)]
            before_move = gap[undated & (before == source) & (seen.state == target)]
            if (
                min(len(usual), len(before_move)) > 4 * FEW
                and np.mean(before_move < 0.9 * np.quantile(usual, 0.1)) > 0.5
            ):
                dated.add(target)

    names = [scheme.states[state] for state in sorted(dated)]
    if names:
        yield MOVES_LOOK_DATED.warning(
            origin(frame),
            f"{evidence}, so entries to {listing(names)} seem to be dated. They were read as found at a visit, which "
            "places them too early and distorts every rate.",
            f"If every entry has a row with its exact age, set exact = {_with_exact(scheme, *names)}.",
        )


def _with_exact(scheme: Scheme, *labels: str) -> str:
    """The value of `exact` with these labels added, as a study file writes it."""
    return "[" + ", ".join(f'"{label}"' for label in dict.fromkeys([*scheme.exact, *labels])) + "]"


def _ranks(gaps: Array, usual: Array) -> tuple[Array, Array]:
    """Return each gap's length-weighted quantile among the `usual` ones, and its ratio to their weighted mean."""
    if not len(usual):  # Nobody is seen alive twice, so there were no visits to be found at.
        return np.zeros(len(gaps)), np.zeros(len(gaps))
    ordered = np.sort(usual)
    below = np.append(0, ordered.cumsum()) / ordered.sum()
    ranks = (below[np.searchsorted(ordered, gaps)] + below[np.searchsorted(ordered, gaps, side="right")]) / 2
    return ranks, gaps / np.average(ordered, weights=ordered)


def _time_covariates(
    frame: pd.DataFrame, scheme: Scheme, seen: Sightings, covariates: Sequence[str]
) -> Iterator[Finding]:
    """Warn of covariates that are time itself, in any unit, or that are bands of it."""
    living = frame[~scheme.is_final[seen.label]]  # A row for a death often repeats the covariates before it.
    others = [name for name in covariates if name not in ("age", "year")]
    names = [name for name in others if frame[name].dtype.kind in "iuf"]
    people = living.groupby("id", sort=False)[["age", *names]]
    changes = (people.last() - people.first()).query("age > 0")
    time = changes["age"].to_numpy()
    if len(changes) < FEW:
        names = []

    for name in names:
        change = changes[name].to_numpy(dtype=float)
        pace = change @ time / (time @ time)
        if change.any() and np.sum((change - pace * time) ** 2) < 0.1 * (change @ change):
            others.remove(name)
            how = "rises one for one" if abs(pace - 1) < 0.1 else f"moves by {pace:.3g} a year"
            yield COVARIATE_TRACKS_TIME.warning(
                origin(frame),
                f"{name} {how} with `age` within people, so it is a clock. It is held from each visit to the next, and "
                "for life in the results, as if time stood still.",
                f'If it is the attained age, make it the time with columns = {{ age = "{name}" }}, in years, and write '
                "`age` in the formulas. Otherwise use its value at the first visit, which does not change.",
            )

    age_groups = [name for name in others if _is_banded_age(living, name)]
    for name in age_groups:
        yield COVARIATE_TRACKS_TIME.warning(
            origin(frame),
            f"{name} changes within people, and follows from `age`, as an age group does. It is held from each visit "
            "to the next, and for life in the results, as if nobody grew older.",
            "Write `age` in the formulas instead: a step is I(age >= 75).",
        )


def _is_banded_age(living: pd.DataFrame, name: str) -> bool:
    """Whether a column changes within people, and the whole age tells nine tenths of what there is to tell of it."""
    by_age = living.groupby([living["age"] // 1, name]).size().groupby(level=0).max()
    guessed_wrong = len(living) - by_age.sum()
    unusual = len(living) - living[name].value_counts().max()
    changing = (living.groupby("id", sort=False)[name].nunique() > 1).sum()
    return bool(changing >= FEW and len(living) > FEW * len(by_age) and guessed_wrong < 0.1 * unusual)


def _shared_ids(frame: pd.DataFrame, seen: Sightings) -> Iterator[Finding]:
    """Warn of ids with rows of both sexes. An id unique only within a household or a sex joins several people."""
    if "sex" not in frame:
        return
    changed = np.unique(seen.person[~seen.first & (frame["sex"] != frame["sex"].shift())])
    if len(changed) >= max(FEW, SHARED_IDS * seen.first.sum()):
        yield IDS_SHARED.warning(
            origin(frame),
            f"{len(changed):,} ids have rows of both sexes, so each may stand for several people, whose visits were "
            "read as one history.",
            "Give each person an `id` of their own.",
        )

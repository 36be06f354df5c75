"""Derives tables of events, exposure and health states from a panel survey's person-wave records."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.panels import DEATHS_TRACED_LONGER, INTERVIEWS_LEFT_OUT, MOST_OVERWRITTEN, RECOVERIES_OVERWRITTEN
from bayesdis.errors import InputError
from bayesdis.findings import Finding
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.health_states import CONDITIONS
from bayesdis.inputs.tables.panels.exposure import AGES, split_by_age
from bayesdis.inputs.tables.panels.interviews import Interviews, PersonWaves
from bayesdis.inputs.tables.surveys.sample import ratio
from bayesdis.inputs.tables.surveys.weights import UNIT

TABLES = ("disease_incidence", "disability_incidence", "job_exit", "mortality", "state_counts")
CLUSTERING = "_design_effect"  # a column of derived state counts: the same people are counted at several waves
NEEDS = {"job_exit": "working", "mortality": "age_at_death"}
MISSING = "An answer is missing"
REVERSALS = ("recoveries", "returns to work")  # units of the exclusions
FEWEST_LATE = 5  # deaths after survivors were last in view
MOST_LATE = 0.05  # their share of all deaths


def derive_tables(source: PersonWaves, wanted: Mapping[str, Sequence[str]], labels: Sequence[str]) -> dict[str, Table]:
    """Derive the `wanted` TABLES, each split by age and by the columns listed for it, and the table `left_out`.

    A column among `labels` is used only if the records have it.
    """
    all_keys = dict.fromkeys(key for keys in wanted.values() for key in keys)
    columns = [key for key in all_keys if key not in ("disease", *CONDITIONS)]
    people = Interviews.read(
        source,
        [name for name in columns if name in labels],
        [name for name in columns if name not in labels],
        [NEEDS[name] for name in wanted if name in NEEDS],
    )
    files = origin(people.groups)

    tables = {}
    effects = {}
    for name, keys in wanted.items():
        diseases = source.diseases if "disease" in keys else source.diseases[:1]
        frame = pd.concat([_derive(people, source, name, disease, keys) for disease in diseases], ignore_index=True)
        effects[name] = (frame[CLUSTERING].min(), frame[CLUSTERING].max())
        tables[name] = Table(frame if name == "state_counts" else frame.drop(columns=CLUSTERING))

    exclusions = pd.DataFrame(people.exclusions, columns=["table", "column", "reason", "count", "unit"])
    totals = exclusions.groupby("unit", sort=False)["count"].sum()
    left_out = ", ".join(f"{count:,} {unit}" for unit, count in totals.items()) or "nothing"
    summary = (
        f"has {len(people.age):,} interviews of {len(np.unique(people.person)):,} people. Left out, summed "
        f"over the tables: {left_out}. left_out.csv gives the reasons."
    )
    if exclusions.empty:
        exclusions.loc[0] = ["all", "", "Nothing was left out", 0, "rows"]
    exclusions = exclusions.assign(_file=files, _row=np.arange(1, len(exclusions) + 1))

    notes = [*people.notes, INTERVIEWS_LEFT_OUT.note(files, summary), *_check_recoveries(people, files)]
    if "mortality" in wanted:
        notes += _check_tracing(people, files)
    if people.design:
        notes += people.design.findings(effects)
    return tables | {"left_out": Table(exclusions, tuple(notes))}


def _derive(people: Interviews, source: PersonWaves, name: str, disease: str, keys: Sequence[str]) -> pd.DataFrame:
    """Derive one table's rows for one disease, and refuse the records if they give none."""
    conditions = {"sick": disease, "disabled": "disabled"}
    if name == "state_counts":
        rows = _state_counts(people, conditions, keys)
    else:
        split_by = {condition: column for condition, column in conditions.items() if condition in keys}
        rows = _rates(people, source, name, disease, split_by, keys)

    if rows.empty:
        table = f"{name} ({disease})" if "disease" in keys else name
        limit = f", by age {source.last_job_exit_age} (`last_job_exit_age`)" if name == "job_exit" else ""
        raise InputError(
            f"{origin(people.groups)}: no record can be used for {table}. Rates need people who are at risk at one "
            f"interview and seen again{limit}."
        )
    return rows.assign(disease=disease) if "disease" in keys else rows


def _check_recoveries(people: Interviews, files: str) -> list[Finding]:
    """Warn of each question on which many people, having once said yes, later said no."""
    findings = []
    for name, status in people.status.items():
        reversals = sum(
            count for _, column, _, count, unit in people.exclusions if column == name and unit in REVERSALS
        )
        person = people.person[people.answered[name]]
        affected = status[people.answered[name]] == 1
        asked_again = len(np.unique(person[:-1][affected[:-1] & (person[1:] == person[:-1])]))
        if reversals > MOST_OVERWRITTEN * asked_again:
            what = "returns to work" if name == "working" else "recoveries"
            cause = (
                f"{reversals:,} {what} were overwritten, among the {asked_again:,} people who were "
                f"{'out of work' if name == 'working' else f'marked {name}'} and were asked again. This kind has no "
                f"way back, so years {'in work' if name == 'working' else 'free of it'} end at the first report, and "
                "are too few."
            )
            findings.append(RECOVERIES_OVERWRITTEN.warning(files, cause, f'To model {what}, use kind = "multistate".'))
    return findings


def _check_tracing(people: Interviews, files: str) -> list[Finding]:
    """Warn of deaths at times since entry when no survivor was still in view."""
    first = np.append(True, np.diff(people.person) != 0)
    last = np.append(np.diff(people.person) != 0, True)
    death = people.death[last]
    entry = people.age[first]
    followed = (np.fmax(people.age, people.last_alive)[last] - entry)[np.isnan(death)]
    if not followed.any():
        return []

    longest = np.quantile(followed, 0.99)
    late = int((death - entry > longest + 1).sum())  # Ages may be whole years.
    deaths = int(np.isfinite(death).sum())
    if late < max(FEWEST_LATE, MOST_LATE * deaths):
        return []
    cause = (
        f"{late:,} of {deaths:,} deaths come later than survivors were followed ({longest:.3g} years). They seem to "
        "have been traced for longer than the living, which raises mortality and blurs its ratios between states."
    )
    mend = "Give survivors an age_last_alive at the end of tracing, or leave out the deaths after the last wave."
    return [DEATHS_TRACED_LONGER.warning(files, cause, mend)]


def _rates(
    people: Interviews, source: PersonWaves, name: str, disease: str, conditions: Mapping[str, str], keys: Sequence[str]
) -> pd.DataFrame:
    """Derive events and exposure by age and `keys`.

    Each interview opens a spell, in the state that it found, which the next interview or death closes.
    """
    column = disease if "disease" in keys else ""
    followed = np.append(people.person[1:] == people.person[:-1], False)
    end = np.roll(people.age, -1)
    died = ~followed & ~np.isnan(people.death)
    state = _state(people, conditions)
    usable = people.weight > 0
    unknown = np.isnan(state)

    if name == "mortality":
        last_known = np.where(died, people.death, people.last_alive)
        end = np.where(followed, end, last_known)
        event = died
        usable &= end > people.age
    else:
        status = people.status[{"disease_incidence": disease, "job_exit": "working"}.get(name, "disabled")]
        later = np.roll(status, -1)
        usable &= status != 1
        people.leave_out(name, column, "Ended in death, so no change could be seen", usable & died, "intervals")
        usable &= followed
        event = later == 1
        unknown = unknown | np.isnan(status + later)

    people.leave_out(name, column, MISSING, usable & unknown, "intervals")
    usable &= ~unknown
    if source.longest_gap:
        long = end - people.age > source.longest_gap
        people.leave_out(name, column, f"Longer than {source.longest_gap:g} years", usable & long, "intervals")
        usable &= ~long

    cell = 4 * people.group[usable] + state[usable].astype(int)
    start = people.age[usable]
    weight = people.weight[usable]
    sums = split_by_age(
        start, end[usable], event[usable], weight, cell, 4 * len(people.groups), dated=name == "mortality"
    )
    if name == "job_exit":
        last = source.last_job_exit_age
        reason = f"Reach past age {last}; the part up to that age is used"
        people.leave_out(name, column, reason, usable & (end > last + 1), "intervals")
        sums[:, :, last + 1 :] = 0

    cells = _cells(people, sums, ["events", "exposure"], keys)
    effect = 1.0
    if people.design:
        residuals = np.zeros((1, len(usable)))
        residuals[0, usable] = _residuals(start, end[usable], event[usable], cell, sums, dated=name == "mortality")
        effect = people.design.effect(residuals)

    # Kish: weights set the rate, and the effective exposure does not change when they are all rescaled.
    scale = cells["exposure"] / cells.pop("_square")
    effective = {column: cells[column] * scale / effect for column in ("events", "exposure")}
    return cells.assign(**effective, **{UNIT: 1 / (scale * people.weight.max()), CLUSTERING: effect})


def _residuals(start: Array, end: Array, event: Array, cell: Array, sums: Array, *, dated: bool) -> Array:
    """Return each spell's event less its expectation under its cell's crude rates, over the ages that are used."""
    rates = ratio(sums[0], sums[1])
    used = (sums[1] > 0) * 1.0

    def integral(values: Array) -> Array:
        """Integrate values (cell, age) over each spell."""
        before = values.cumsum(axis=1) - values
        ends = [before[cell, age.astype(int)] + values[cell, age.astype(int)] * (age % 1) for age in (start, end)]
        return ends[1] - ends[0]

    if dated:
        return event - integral(rates)
    return event * integral(used) / (end - start) - integral(rates) * np.where(event, 0.5, 1)


def _state_counts(people: Interviews, conditions: Mapping[str, str], keys: Sequence[str]) -> pd.DataFrame:
    # A state carried over a blank would keep the sick and lose the well.
    """Count interviews by health state, age and `keys`, as effective counts with their design effect."""
    answered = people.answered[conditions["sick"]] & people.answered["disabled"]
    people.leave_out("state_counts", conditions["sick"], MISSING, (people.weight > 0) & ~answered, "rows")
    usable = answered & (people.weight > 0)
    state = _state(people, conditions)[usable].astype(int)
    weight = people.weight[usable]
    group = people.group[usable]
    age = people.age[usable].astype(int)

    size = len(people.groups) * 4 * AGES
    sums = np.array([np.bincount((4 * group + state) * AGES + age, w, size) for w in (weight, weight**2)])
    cells = _cells(people, sums.reshape(2, -1, AGES), ["count"], [*keys, *CONDITIONS])
    if cells.empty:
        return cells
    alike = cells.groupby([name for name in ["age", *keys] if name in cells])
    scale = alike["count"].transform("sum") / alike["_square"].transform("sum")

    # The design effect: the variance of the states' totals with each person a cluster, over that without.
    counts = sums[0].reshape(-1, 4, AGES)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    person = people.person[usable]
    clustered = 0.0
    plain = 0.0
    for each in range(4):
        residuals = weight * ((state == each) - shares[group, each, age])
        clustered += (np.bincount(person, residuals) ** 2).sum()
        plain += residuals @ residuals
    effect = max(1.0, clustered / plain) if plain else 1.0
    if people.design:
        residuals = np.zeros((4, len(usable)))
        residuals[:, usable] = (state[:, None] == np.arange(4)).T - shares[group, :, age].T
        effect = people.design.effect(residuals)
    return cells.drop(columns="_square").assign(
        count=cells["count"] * scale, **{CLUSTERING: effect, UNIT: 1 / (scale * people.weight.max())}
    )


def _state(people: Interviews, conditions: Mapping[str, str]) -> Array:
    """Number each interview's state as sick + 2 · disabled, counting only these `conditions`."""
    state = np.zeros(len(people.age), dtype=np.float32)
    for condition, column in conditions.items():
        state += (1 if condition == "sick" else 2) * people.status[column]
    return state


def _cells(people: Interviews, sums: Array, names: Sequence[str], keys: Sequence[str]) -> pd.DataFrame:
    """Tabulate `sums` by `keys` and age. They are (`names` then squared weights, group and state, age)."""
    cell, age = np.nonzero(sums[-1])
    rows = people.groups.iloc[cell // 4].reset_index(drop=True)
    rows = rows.assign(age=age, age_end=age.astype(float), sick=cell % 2.0, disabled=cell % 4 // 2.0)
    totals = dict(zip([*names, "_square"], sums[:, cell, age], strict=True))
    by = [name for name in [*keys, "age", "age_end"] if name in rows]
    how = {"_file": "first", "_row": "first"} | dict.fromkeys(totals, "sum")
    return rows.assign(**totals).groupby(list(dict.fromkeys(by)), as_index=False).agg(how)

"""A life table as hazards at single ages, and the health expectancies that it gives with any prevalence."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.errors import InputError, spans
from bayesdis.inputs.life_table import one_schedule, read_life_table
from bayesdis.inputs.table import Table, origin, refuse
from bayesdis.markov.sullivan import expectancies, survivorship
from bayesdis.studies.core.draws import Draws, Target
from bayesdis.studies.core.kind import Kind
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.settings import Scenario
from bayesdis.studies.sullivan.settings import LifeTableSection

INFANT = 0.2  # years lived by those who die at age 0
AGEING = 1.1  # yearly growth of the hazard beyond a table's end
REACHED = 79  # a table is carried on to the end of life only if it covers this age
RAGGED = 100  # from this age, a table may simply run out of people
LEAST_LAST_HAZARD = 0.01
NOTICEABLE = 0.01  # share of a life expectancy
TARGETS = {"prevalence": Target(0, 1), "mortality": Target()}
CLIPPED = "A scenario took prevalence out of its range, and it was held at the bound,"
FLOORED = f"A scenario took a death rate below 0, or below {LEAST_LAST_HAZARD} at the last age, and it was held there,"
NAMES = {
    "life_expectancy": "Life expectancy",
    "disability_free_years": "Years free of disability",
    "disabled_years": "Years with disability",
    "disability_free_share": "Share of years free of disability",
}


@dataclass(frozen=True)
class Lives:
    """Arrays run over `ages`, the last of which is open. `band` is each age's row of the table."""

    ages: Array
    hazard: Array
    timing: Array
    band: Array
    counted: Array  # the ages whose years count
    closed_from: int | None  # where the closing rule takes over, if that is among them
    deaths: Array | None  # by row, if mortality is uncertain
    name: str  # the same for strata that share a life table

    @classmethod
    def of(cls, kind: Kind, labels: Mapping[str, Any], first: int) -> "Lives":
        """From age `first`, for the stratum and year that `labels` give."""
        frame, last = kind.tables["life_table"], kind.study.ages[1] if kind.study.ages else limits.AGE
        whole = one_schedule(frame, labels)
        rows = whole[whole["age_end"] >= first]
        if rows.empty or rows["age"].iloc[0] > first:
            raise InputError(f"{origin(whole)}: the life table does not cover age {first}. Extend it, or set `ages`.")
        starts, widths = rows["age"].to_numpy(), (rows["age_end"] - rows["age"] + 1).to_numpy()
        survival, years = _bands(rows, widths)
        kept = _usable(rows, survival, years, last)

        is_open = survival[kept - 1] == 0
        end = limits.AGE + 1 if is_open else starts[kept - 1] + widths[kept - 1]
        with np.errstate(all="ignore"):
            hazard = np.where(survival == 0, 1 / years, -np.log(survival) / widths)[:kept]
            timing = np.where(survival == 0, 1, years / (widths * special.exprel(np.log(survival))))[:kept]
        ages = np.arange(first, limits.AGE + 1)
        band = np.searchsorted(starts[:kept], ages, side="right") - 1
        beyond, source = ages >= end, np.flatnonzero(hazard > 0)[-1:]
        if end <= last and not len(source):
            raise InputError(f"{origin(rows)}: nobody dies in the life table, so it cannot be closed. Set `ages`.")
        band[beyond] = source[0] if len(source) else 0
        since = ages - (starts + (np.minimum(widths, limits.AGE) - 1) / 2)[band]
        yearly = np.where(beyond, np.maximum(hazard[band], 1e-9) * AGEING**since, hazard[band])
        whose = [str(rows[name].iloc[0]) for name in dict.fromkeys([*kind.study.by, "sex", "year"]) if name in rows]
        return cls(
            ages,
            yearly,
            np.where(beyond, 1.0, timing[band]),
            band,
            (ages <= last) | (is_open and starts[kept - 1] <= last),
            int(end) if end <= last else None,
            _deaths(rows.iloc[:kept], last) if is_uncertain(kind) else None,
            f"mortality ({', '.join(whose)})" if whose else "mortality",
        )

    def hazards(self, draws: Draws) -> Array:
        """By row and age. An uncertain death rate is Gamma, with the relative variance of its count of deaths."""
        if self.deaths is None:
            return self.hazard[None]
        deaths = np.where(self.deaths > 0, self.deaths, 1)
        ratios = np.ones((draws.rows.size, len(deaths)))
        ratios[1:] = draws.random(self.name).gamma(deaths, 1 / deaths, ratios[1:].shape).clip(min=1e-12)
        draws.used[self.name] = ratios[draws.rows.posterior]
        return self.hazard * ratios[:, self.band]

    def lived(self, hazards: Array) -> tuple[Array, Array]:
        """l, and the L that counts."""
        alive, lived = survivorship(hazards, self.timing)
        return alive, lived * self.counted

    def share_from(self, age: int, start: int) -> float:
        """The share of the life expectancy at `start` that is lived from `age` on."""
        lived = self.lived(self.hazard[None])[1][0] * (self.ages >= start)
        return float(lived[self.ages >= age].sum() / lived.sum())

    def outcomes(
        self,
        kind: Kind,
        draws: Draws,
        prevalence: Array,
        labels: Mapping[str, Any],
        sources: list[str],
        errors: Mapping[str, Array] | None = None,
    ) -> Iterator[Quantity]:
        """Expectancies at `labels["age"]` under each scenario. `errors` are closed forms for the base."""
        hazards, starts = self.hazards(draws), np.asarray(labels["age"]) - self.ages[0]
        mortality, base = [self.name] * (self.deaths is not None), self.lived(hazards)
        least = LEAST_LAST_HAZARD * (self.ages == limits.AGE)
        for name, scenario in kind.scenarios.items():
            years = base
            if draws.changes(scenario, "mortality"):
                wanted = draws.change(scenario, "mortality", hazards, self.ages)
                years = self.lived(wanted.clip(least, 50))
                yield Quantity("limits", FLOORED, (wanted < least) & self.counted, {**labels, "age": self.ages}, name)
            changed, clipped = changed_prevalence(draws, scenario, prevalence, self.ages, self.ages)
            if clipped is not None:
                yield Quantity("limits", CLIPPED, clipped & self.counted, {**labels, "age": self.ages}, name)
            for outcome, values in expectancies(*years, changed, starts).items():
                se = (errors or {}).get(outcome) if name == "base" else None
                rests_on = mortality if outcome == "life_expectancy" else sources + mortality
                yield Quantity("outcomes", outcome, values, labels, name, frequentist_se=se, sources=rests_on)


def changed_prevalence(
    draws: Draws, scenario: Scenario, values: Array, first: Array, last: Array
) -> tuple[Array, Array | None]:
    """Prevalence (row, ..., band) under a scenario, and where it was clipped: None if it is untouched.

    A band that the scenario's ages cut is changed in proportion.
    """
    if not draws.changes(scenario, "prevalence"):
        return values, None
    wanted = draws.change(scenario, "prevalence", values)
    held = wanted.clip(np.minimum(values, 0), np.maximum(values, 1))  # A normal replicate may begin out of range.
    lowest, highest = scenario.ages or (0, np.inf)
    share = (np.minimum(last, highest) - np.maximum(first, lowest) + 1).clip(min=0) / (last - first + 1)
    return values + share * (held - values), (np.abs(held - wanted) > 0) & (share > 0)


def read_lives(section: LifeTableSection, by: list[str]) -> Table:
    """The life table, checked for what `uncertain` needs."""
    table = read_life_table(section, by, banded=True)
    if section.uncertain is not None and not {"deaths", "exposure"} <= set(table.frame):
        raise InputError(f"{origin(table.frame)}: `uncertain` needs the columns deaths and exposure. Remove the key.")
    return table


def is_uncertain(kind: Any) -> bool:
    return kind.study.life_table.uncertain is not False and {"deaths", "exposure"} <= set(kind.tables["life_table"])


def first_age(kind: Kind, labels: Mapping[str, Any]) -> int:
    """Where a stratum's life table begins."""
    return int(one_schedule(kind.tables["life_table"], labels)["age"].iloc[0])


def covering(rows: pd.DataFrame, lives: Lives, what: str) -> Array:
    """The position among `rows`, in order of age, of each age. The last row is carried on to the end of life."""
    position = (np.searchsorted(rows["age"], lives.ages, side="right") - 1).clip(min=0)
    starts, ends = rows["age"].to_numpy()[position], rows["age_end"].to_numpy()[position]
    carried = (position == len(rows) - 1) & (ends >= REACHED)
    if (missing := lives.counted & ((lives.ages < starts) | ((lives.ages > ends) & ~carried))).any():
        raise InputError(
            f"{origin(rows)}: {what} does not cover ages {spans(lives.ages[missing])}. Extend it, write its ages "
            "as bands such as 60-64 and 85+, or set `ages` for an expectancy between two ages."
        )
    return position


def life_conventions(kind: Kind, found: list[Lives]) -> list[str]:
    """How years are counted, for a study with these life tables."""
    frame, lifelong = kind.tables["life_table"], all(lives.counted.all() for lives in found)
    end = "the end of life" if lifelong or not kind.study.ages else f"the end of age {kind.study.ages[1]}"
    within = "ax years into it" if "ax" in frame else f"halfway through it, or {INFANT} years in at age 0"
    words = [
        f"Years are counted from each report age to {end}, on one period's death rates and prevalence.",
        "Years lived are the life table's own Lx."
        if "Lx" in frame
        else f"Those who die in a band of the life table do so {within}. An open band has L = l/m.",
        "Where an age cuts a band of the life table, its years are shared out by a constant hazard.",
        "Death rates are uncertain, as Poisson counts of deaths make them (key `uncertain`)."
        if is_uncertain(kind)
        else "The life table is taken as exact.",
    ]
    if (frame["_measure"] == "mx").any():
        words.append("Death rates become probabilities by q = n·m/(1 + (n − a)·m), or by 1 − exp(−n·m) if n·m > 1.")
    if closed := [lives.closed_from for lives in found if lives.closed_from is not None]:
        words.append(
            f"The life table has no death rate from age {spans(closed)} on. It is closed by letting its last hazard "
            f"grow by {AGEING - 1:.0%} a year."
        )
    return words


def life_warnings(found: list[tuple[Lives, pd.DataFrame]], start: int) -> list[str]:
    """Sentences for closing rules that move a result. Each life table comes with its rows of prevalence."""
    closed = [lives.share_from(lives.closed_from, start) for lives, _ in found if lives.closed_from is not None]
    carried = [lives.share_from(rows["age_end"].max() + 1, start) for lives, rows in found]
    causes = {
        "the life table's last death rate, and rests on a closing rule": max(closed, default=0),
        "the last age of prevalence, whose rate is carried on": max(carried),
    }
    return [
        f"Up to {share:.0%} of the life expectancy at {start} is lived beyond {cause}. The intervals do not allow "
        "for that. Give an open last band, such as 85+, with its own rate, or set `ages`."
        for cause, share in causes.items()
        if share > NOTICEABLE
    ]


def _bands(rows: pd.DataFrame, widths: Array) -> tuple[Array, Array]:
    """The chance of surviving each band, and the years lived in it for each who enters. NaN where unknown."""
    q, m, alive, lived, a = (
        rows[name].to_numpy(dtype=float) if name in rows else np.full(len(rows), np.nan)
        for name in ("qx", "mx", "lx", "Lx", "ax")
    )
    is_open, by_rate = np.isinf(widths), (rows["_measure"] == "mx").to_numpy()
    with np.errstate(all="ignore"):
        given_a = a
        a = np.where(np.isnan(a), np.where((rows["age"] == 0) & (widths == 1), INFANT, widths / 2), a)
        q = np.where(by_rate & (widths * m <= 1), widths * m / (1 + (widths - a) * m), q)
        from_lx = np.append(alive[1:] / alive[:-1], np.nan)
        survival = np.where(is_open, 0.0, np.where(np.isnan(from_lx) | np.isnan(lived), 1 - q, from_lx))
        years = np.where(by_rate & (m > 0), (1 - survival) / m, widths * survival + a * (1 - survival))
        years = np.where(is_open, np.where(m > 0, 1 / m, given_a), years)
        if "Lx" in rows and "lx" not in rows:
            alive = 10 ** np.round(np.log10(lived[0] / years[0])) * np.cumprod([1, *survival[:-1]])
            if not 0.95 < lived[0] / alive[0] / years[0] < 1.05:
                raise InputError(f"{origin(rows)}: has Lx and no lx, and its radix is not a power of ten. Add lx.")
        years = np.where((alive > 0) & (lived > 0), lived / alive, years)
        impossible = (lived > 1.01 * widths * alive + 1) | (lived < 0.99 * widths * alive * survival - 1)
    if years[-1] > widths[-1] and not survival[-1] > 0:  # A last row that is open, though not written so.
        survival[-1] = 0
    refuse(
        rows,
        (survival > 0) & impossible,
        lambda row: f"Lx ({row['Lx']:.10g}) is more or less than those alive could live in this band",
    )
    refuse(rows, given_a > widths, lambda row: f"ax ({row['ax']:.10g}) is longer than its band")
    return survival, years


def _usable(rows: pd.DataFrame, survival: Array, years: Array, last: int) -> int:
    """How many rows follow on from the first with nothing missing, up to the one that nobody survives."""
    ages, ends = rows["age"].to_numpy(), rows["age_end"].to_numpy()
    known = np.isfinite(survival) & np.isfinite(years) & (years > 0)
    good = known & np.append(True, (ages[1:] == ends[:-1] + 1) & (survival[:-1] > 0))
    kept = int(np.append(good, False).argmin())
    end = ends[kept - 1] + 1 if kept else ages[0]
    finished = kept and survival[kept - 1] == 0
    if not finished and end <= last and (not kept or end <= REACHED or (end < RAGGED and known[kept:].any())):
        raise InputError(
            f"{origin(rows)}, row {rows['_row'].iloc[min(kept, len(rows) - 1)]}: the life table has no death rate at "
            f"age {end:g}. Extend it, or set `ages` for an expectancy between two ages."
        )
    return kept


def _deaths(rows: pd.DataFrame, last: int) -> Array:
    missing = rows["deaths"].isna() & (rows["age"] <= last)
    refuse(rows, missing, lambda _: "deaths is blank. Fill it in, or set uncertain = false")
    return rows["deaths"].fillna(0).to_numpy()

"""Answers, and the distributions behind them, held against what is possible."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesdis.checks.answers import LIFE_TOO_LONG, LOGNORMAL_MU, LONGEST_LIFE, OLDEST_JUDGED, QUALITY_ABOVE_ONE
from bayesdis.checks.decisions import EFFECT_WRITTEN_TWICE
from bayesdis.errors import listing
from bayesdis.findings import Finding
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.summary import SUMMARY
from bayesdis.studies.core.effects.written import Effects, written_in
from bayesdis.studies.core.settings import Study

QUALITY = re.compile(
    r"((un)?discounted_|total_)?(qalys?|qale|halys?|hale|utility|utilities|quality(_adjusted\w*)?)(_(un)?discounted)?",
    re.IGNORECASE,
)
DEATH = re.compile(r"dead|death|died", re.IGNORECASE)
YEARS_LIVED = ("life_expectancy", "life_years")
WORKED_OUT = 4  # decimals; a `mu` with more has been computed as a logarithm
LARGEST_LOG = 20.0  # no amount has so large a logarithm
LARGEST_LOG_RATIO = 2.0  # of patients' rates to a table's
SLACK = 1e-6

type Path = tuple[str, ...]


def written_warnings(study: Study) -> list[Finding]:
    """Warn of distributions and quality weights that cannot mean what they say. This needs no fit."""
    return [*_lognormals(study), *_repeated(study), *_weights_above_one(study)]


def outcome_warnings(study: Study, outcomes: pd.DataFrame) -> list[Finding]:
    """Warn of outcomes that no population can have."""
    central = outcomes.assign(_central=outcomes["mean"].fillna(outcomes["frequentist"]))
    return [*_more_quality_than_life(study, central), *_too_long_a_life(study, central)]


def _distributions(study: Study) -> Iterator[tuple[Path, Distribution]]:
    """Each distribution in a study, but for its priors, with the keys that lead to it."""
    for key, given in written_in(study):
        if isinstance(given, Distribution):
            yield tuple(key.split(".")), given


def _lognormals(study: Study) -> Iterator[Finding]:
    for path, given in _distributions(study):
        mu = given.mu
        if given.dist != "LogNormal" or mu is None or mu <= 0 or round(mu, WORKED_OUT) != mu:
            continue
        if mu > LARGEST_LOG or _is_near_one(study, path):
            cause = (
                f"`mu` of a LogNormal is the mean of the logarithm, so mu = {mu:g} gives a median of {np.exp(mu):.3g}."
            )
            mend = f"If {mu:g} is the figure itself, write median = {mu:g}. If not, write median = {np.exp(mu):.4g}."
            # Patients often die at several times a table's rate, so there a logarithm above 1 is ordinary.
            is_ordinary = 1 < mu < LARGEST_LOG_RATIO and _scales_base_rates(study, path)
            finding = LOGNORMAL_MU.note if is_ordinary else LOGNORMAL_MU.warning
            yield finding(".".join(path), cause, mend)


def _scales_base_rates(study: Study, path: Path) -> bool:
    """Whether this place serves as the `multiply` of transitions, and as nothing else."""
    uses = _uses(study, path[1]) if path[0] == "effects" else [path]
    return all(use[0] == "transitions" and "multiply" in use for use in uses)


def _is_near_one(study: Study, path: Path) -> bool:
    """Whether this place holds a multiplier, a rate or a quality weight, none of which is usually far above 1."""
    if path[0] == "effects":
        return any(_is_near_one(study, use) for use in _uses(study, path[1]))
    if path[0] == "values":
        return bool(QUALITY.fullmatch(path[1]))
    return path[0] == "transitions" or "multiply" in path


def _uses(study: Study, effect: str) -> Iterator[Path]:
    """The places, outside [effects], whose expressions come to an effect."""
    effects = Effects(study.effects)
    for key, given in written_in(study):
        if not key.startswith("effects.") and effect in effects.reached(given):
            yield tuple(key.split("."))


def _repeated(study: Study) -> Iterator[Finding]:
    """Warn of a distribution that is written out for several amounts or rates, for several strata, or in a scenario."""
    places: dict[tuple[Path, str], dict[str, None]] = defaultdict(dict)
    for path, given in _distributions(study):
        if path[0] in ("values", "transitions"):
            scope = path[:1]
        elif path[0] == "scenarios":
            scope = path[:3]  # One operation of one scenario: across scenarios, what is written alike is one draw.
        else:
            scope = path[:2]  # One assumption or effect, given for each stratum.
        if "discount_rate" not in path:
            places[scope, str(given)][".".join(path[len(scope) :])] = None

    for (scope, given_as), sharing in places.items():
        if len(sharing) > 1:
            cause = (
                f"{listing(sharing)} have the same distribution, {given_as}, and are drawn independently, so their "
                "errors partly cancel."
            )
            mend = (
                "If they are one estimate, write it once under [effects] and give its name in their place. If they are "
                "not, give each a name of its own there."
            )
            yield EFFECT_WRITTEN_TWICE.warning(".".join(scope[:2]), cause, mend)


def _weights_above_one(study: Study) -> Iterator[Finding]:
    for name in filter(QUALITY.fullmatch, study.values):
        if above := _states_above_one(study, name):
            cause = f"a year in {listing(above)} counts for more than a year in full health."
            yield QUALITY_ABOVE_ONE.warning(f"values.{name}", cause, QUALITY_ABOVE_ONE.mend)


def _states_above_one(study: Study, name: str) -> list[str]:
    """The states whose weight is written as above 1, with what everybody alive has added."""
    value = study.values[name]
    weights = {state: _central(value.alive) + _central(given) for state, given in value.states.items()}
    return [f"{state} ({weight:.3g})" for state, weight in weights.items() if weight > 1 + SLACK]


def _central(given: object) -> float:
    """A number, or a distribution's central value. Anything else is NaN, and is judged by its outcome."""
    if isinstance(given, Distribution):
        return given.central
    return given if isinstance(given, float) else np.nan


def _more_quality_than_life(study: Study, outcomes: pd.DataFrame) -> Iterator[Finding]:
    labels = [name for name in outcomes if name not in (*SUMMARY, "outcome", "extrapolated", "_central")]
    lived = outcomes[outcomes["outcome"].isin(YEARS_LIVED)]
    for name in filter(QUALITY.fullmatch, study.values):
        both = outcomes[outcomes["outcome"] == name].merge(lived, on=labels, suffixes=("", "_lived"))
        above = both[both["_central"] > both["_central_lived"] * (1 + SLACK)]
        if len(above) and not _states_above_one(study, name):
            row = above.iloc[0]
            under = "" if row["scenario"] == "base" else f" under {row['scenario']}"
            cause = f"comes to {row['_central']:.4g}{under}, in a life of only {row['_central_lived']:.4g} years."
            yield QUALITY_ABOVE_ONE.warning(f"values.{name}", cause, QUALITY_ABOVE_ONE.mend)


def _too_long_a_life(study: Study, outcomes: pd.DataFrame) -> Iterator[Finding]:
    """Warn of a mean age at death that no people reach, as when monthly rates are taken for yearly ones."""
    states = getattr(study, "states", None)
    if states is not None and not any(map(DEATH.search, states)):
        return
    rows = outcomes[outcomes["outcome"].isin(YEARS_LIVED) & (outcomes["scenario"] == "base")]
    rows = rows[rows["age"] <= OLDEST_JUDGED]
    rows = rows[rows["age"] + rows["_central"] > LONGEST_LIFE]
    if len(rows):
        row = rows.iloc[0]
        cause = (
            f"Life expectancy at {row['age']} is {row['_central']:.1f} years, so people would live to "
            f"{row['age'] + row['_central']:.0f} on average, which no population does."
        )
        yield LIFE_TOO_LONG.warning("", cause, LIFE_TOO_LONG.mend)

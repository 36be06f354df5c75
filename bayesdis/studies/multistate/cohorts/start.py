"""The population's mix of states at the first age."""

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, describe
from bayesdis.estimation.panel.data import kish_scale
from bayesdis.inputs.cells.values import parse_label
from bayesdis.inputs.rows import origin, select
from bayesdis.inputs.tables.matrices import ROUNDING
from bayesdis.inputs.tables.panels.scheme import Sightings
from bayesdis.studies.core.draws import Draws, Target
from bayesdis.studies.core.inputs import remembered
from bayesdis.studies.core.sources.rates import grid
from bayesdis.studies.multistate.inputs import Inputs
from bayesdis.studies.multistate.settings import MultistateStudy

NEAR = 2.5  # years either side of the first age, within which a visit shows the starting mix
JEFFREYS = 0.5
MOST_LEVELS = 10  # a numeric covariate with more values is continuous


def hidden_mix(inputs: Inputs, draws: Draws, year: int | None) -> Array | None:
    """The starting shares as (living hidden state, row). Only a mix that is fitted has anybody in a later phase."""
    study = inputs.study
    if is_fitted(study):
        fit = draws.fit("panel")
        rows = grid(inputs.labels(draws.stratum, year), inputs.ages[:1])
        return fit.model.likelihood.mix(fit.values, rows)[0, ~study.hidden.absorbing]
    mix = starting_mix(inputs, draws)
    return None if mix is None else np.pad(mix, ((0, len(study.hidden.living) - len(mix)), (0, 0)))


def is_fitted(study: MultistateStudy) -> bool:
    """Whether the starting mix is the one that the panel's fit gives to first visits."""
    return study.is_observed and bool(study.panel and study.panel.mix_formula)


def starting_mix(inputs: Inputs, draws: Draws) -> Array | None:
    """Shares as (living state, row), or None if the study does not know them before any fit."""
    study = inputs.study
    living = inputs.study.scheme.living
    start = living[0] if study.start is None and (study.life_table or study.evidence) else study.start
    if start is None or is_fitted(study):
        return None
    if study.is_observed:
        # One sample is behind every stratum that the panel does not tell apart.
        stratum = {name: value for name, value in draws.stratum.items() if name in inputs.tables["panel"]}
        stratum |= matched_covariates(inputs)
        counts = _near_first_age(inputs, stratum)
        return drawn_shares(counts, JEFFREYS, draws, "starting mix", *stratum.values())
    given = {start: 1.0} if isinstance(start, str) else start
    shares = {s: Target(0, 1).check(draws.value(v, f"start.{s}"), f"start.{s}") for s, v in given.items()}
    total = sum(shares.values(), np.zeros(1))
    if len(omitted := [state for state in living if state not in shares]) == 1 and total[0] <= 1:
        shares[omitted[0]] = Target(0, 1).check(np.round(1 - total, 12), f"start: the share left for {omitted[0]}")
    elif abs(total[0] - 1) > ROUNDING:
        raise InputError(f"start: the shares sum to {total[0]:.6g}, not 1.")
    mix = np.array(np.broadcast_arrays(*(shares.get(state, 0.0) for state in living)))
    return mix / mix.sum(axis=0)


def drawn_shares(counts: Array, prior: float, draws: Draws, name: str, *stream: object) -> Array:
    """(category, row): the proportions, their Bayesian bootstrap, and Dirichlet(counts + prior) in the posterior."""
    rows = draws.rows
    shape = np.tile(np.asarray(counts, dtype=float), (rows.size, 1))
    shape[rows.posterior] += prior
    amounts = np.vstack([counts, draws.random(name, *stream).gamma(shape[1:])]) + 1e-300 * (shape > 0)
    shares = amounts / amounts.sum(axis=1, keepdims=True)
    if rows.draws:
        draws.used[name] = shares[rows.posterior]
    return shares.T


@remembered
def matched_covariates(inputs: Inputs) -> Stratum:
    """Those of `covariates` that choose the people behind an observed mix.

    A continuous one cannot, and nor can one whose value nobody has near the first age, in some stratum.
    """
    visits = _visits_near_first_age(inputs)
    apart = [name for name in inputs.study.by if name in visits]
    labels = inputs.labels({}, None)
    near = visits[visits["_usable"]]
    strata = len(near.drop_duplicates(apart)) if apart else 1
    matched = {}
    for name in inputs.study.covariates:
        if name in inputs.averaged_over:
            continue
        if name not in visits or (is_numeric_dtype(visits[name]) and visits[name].nunique() > MOST_LEVELS):
            continue
        value = labels[name] if is_numeric_dtype(visits[name]) else parse_label(labels[name])
        having = near[near[name] == value]
        if len(having) and (not apart or len(having.drop_duplicates(apart)) == strata):
            matched[name] = value
            near = having
    return matched


def _visits_near_first_age(inputs: Inputs) -> pd.DataFrame:
    """The panel, with each row's `_state`, its `_gap` from the first age, and whether it is `_usable` for the mix."""
    visits = inputs.tables["panel"]
    scheme = inputs.study.scheme
    seen = Sightings.of(visits, scheme)
    visits = visits.assign(_state=seen.state, _gap=(visits["age"] - inputs.ages[0]).abs())
    usable = (seen.state >= 0) & ~scheme.absorbing[seen.state] & ~seen.entry & (visits["_gap"] <= NEAR)
    usable &= seen.first | (inputs.study.hidden is scheme)  # Where states are hidden, only a first record is known.
    return visits.assign(_usable=usable & (visits.get("weight", 1.0) > 0))


def observed_groups(inputs: Inputs, stratum: Stratum) -> tuple[list[Stratum], Array]:
    """The values of the averaged covariates that people have near the first age, and each group's effective count."""
    names = inputs.averaged_over
    visits = inputs.tables["panel"]
    if continuous := [name for name in names if visits[name].nunique() > MOST_LEVELS]:
        raise InputError(
            f"covariates: {continuous[0]} has over {MOST_LEVELS} values, too many to average over. Cut it into levels."
        )
    rows = _nearest_visits(inputs, stratum | matched_covariates(inputs))
    codes, groups = pd.MultiIndex.from_frame(rows[names]).factorize(sort=True)
    counts = _effective_counts(inputs, rows, np.eye(len(groups))[codes])
    return [dict(zip(names, values, strict=True)) for values in groups], counts


def _near_first_age(inputs: Inputs, stratum: Stratum) -> Array:
    """Effective counts by living state."""
    scheme = inputs.study.scheme
    rows = _nearest_visits(inputs, stratum)
    return _effective_counts(inputs, rows, np.eye(len(scheme.states))[rows["_state"]])[~scheme.absorbing]


def _nearest_visits(inputs: Inputs, stratum: Stratum) -> pd.DataFrame:
    """Each person's visit nearest to the first age."""
    visits = _visits_near_first_age(inputs)
    rows = select(visits, stratum)
    rows = rows[rows["_usable"]].sort_values("_gap", kind="stable").drop_duplicates("id")
    if rows.empty:
        raise InputError(
            f"{origin(visits)}: nobody{f' with {describe(stratum)}' if stratum else ''} is seen within {NEAR} years of "
            f"age {inputs.ages[0]}, so `start` cannot be observed. Give the shares, or change `ages`."
        )
    return rows


def _effective_counts(inputs: Inputs, rows: pd.DataFrame, member: Array) -> Array:
    """By category, where `member` is (person, category)."""
    panel = inputs.study.panel
    assert panel is not None
    weights = rows["weight"].to_numpy() if "weight" in rows else np.ones(len(rows))
    counted = (weights * kish_scale(weights))[:, None] * member
    clustering = _cluster_effect(counted, rows["cluster"]) if "cluster" in rows and panel.heeds_clusters else 1.0
    return counted.sum(axis=0) / (panel.design_effect * clustering)


def _cluster_effect(counted: Array, cluster: pd.Series) -> float:
    """The design effect of the shares, from effective counts (person, state). It is never below 1."""
    shares = counted.sum(axis=0) / counted.sum()
    totals = pd.DataFrame(counted - np.outer(counted.sum(axis=1), shares)).groupby(cluster.to_numpy()).sum().to_numpy()
    independent = counted.sum() * shares @ (1 - shares) + 1e-9
    return max(len(totals) / max(len(totals) - 1, 1) * np.sum(totals**2) / independent, 1.0)

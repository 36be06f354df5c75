"""The joint fit of a panel's transitions."""

from collections.abc import Mapping

from bayesdis.errors import InputError
from bayesdis.inference.fitting import Sampling
from bayesdis.inference.model import Method
from bayesdis.standalone.fit import Fit
from bayesdis.standalone.making import fit_alone
from bayesdis.standalone.regression import TableLike
from bayesdis.studies.core.loading import validate
from bayesdis.studies.multistate.fits import panel_jobs
from bayesdis.studies.multistate.inputs import read
from bayesdis.studies.multistate.settings import MultistateStudy


def fit_panel(
    table: TableLike,
    transitions: Mapping[str, Mapping[str, object]],
    *,
    method: Method = "nuts",
    seed: int = 0,
    draws: int = 1000,
    **section: object,
) -> Fit:
    """Fit a continuous-time Markov model to people who are seen at visits.

    Parameters
    ----------
    table
        A DataFrame or a file, with a row for each visit: `id`, `age`, `state` and the covariates, and
        optionally `weight` and `cluster`.
    transitions
        By name, each with `from`, `to` and a `formula` for its log rate, and optionally `priors`.
    method, seed, draws
        As in `run`.
    **section
        Any other key of a study's `[panel]`: `exact`, `censored`, `columns`, `where`, `sheet`, `frailty`,
        `misclassified`, `phases`, `first_mix`, `priors`, `dispersion`, `design_effect`. The reference of `first_mix`
        is the state that the first transition leaves.

    Returns
    -------
    Fit
        Its `curve` gives the yearly rates by `transition`, at exact ages, and its `predict` that of the transition
        which each row names in that column. With phases, these include such names as `recovery_later` and `ill_phase`.

    Examples
    --------
    >>> import pandas as pd
    >>> rows = [(1, 60, "alive"), (1, 63, "dead"), (2, 70, "alive"), (2, 77, "alive")]
    >>> visits = pd.DataFrame(rows, columns=["id", "age", "state"])
    >>> death = {"from": "alive", "to": "dead", "formula": "1"}
    >>> fit = fit_panel(visits, {"death": death}, exact=["dead"], method="mle")
    >>> fit.predict(pd.DataFrame({"transition": ["death"]}))["frequentist"].round(4).item()
    0.1
    """
    if not isinstance(transitions, Mapping) or not all(map(_has_both_ends, transitions.values())):
        raise InputError('Give the transitions by name, as {"onset": {"from": "well", "to": "ill", "formula": "age"}}.')
    sources = [str(move["from"]) for move in transitions.values()]
    targets = [str(move["to"]) for move in transitions.values()]
    states = list(dict.fromkeys([*sources, *targets]))

    content = {"kind": "multistate", "states": states, "transitions": transitions, "panel": {"file": table, **section}}
    study = validate(MultistateStudy, content, "fit_panel")
    visits = read(study)["panel"]
    (job,) = panel_jobs(study, visits.frame)
    assert study.panel is not None
    return fit_alone(job, Sampling(method, seed, draws), visits.notes, study.panel, visits)


def _has_both_ends(transition: object) -> bool:
    return isinstance(transition, Mapping) and "from" in transition and "to" in transition

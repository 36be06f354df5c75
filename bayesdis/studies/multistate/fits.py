"""Where each transition's rate comes from, and the models to fit."""

from dataclasses import replace

import pandas as pd

from bayesdis.errors import InputError
from bayesdis.estimation.panel.data import PanelLikelihood, covariates_of
from bayesdis.estimation.panel.frailty import FIRST_LOADING, LOADING, OTHER_LOADING, FrailPanel
from bayesdis.estimation.panel.model import Panel
from bayesdis.estimation.panel.twin import CLUSTERED, PLAIN
from bayesdis.estimation.terms.families import POISSON, likelihood_name
from bayesdis.estimation.terms.pooling import positive
from bayesdis.inference.fitting import Job
from bayesdis.inputs.tables.panels.visits import refuse_change
from bayesdis.studies.core.sources.rates import Assumed, RateSource, rate_source
from bayesdis.studies.core.sources.regressions import check_predictable, separate_jobs
from bayesdis.studies.multistate.inputs import Inputs
from bayesdis.studies.multistate.jointly import Jointly
from bayesdis.studies.multistate.settings import MultistateStudy
from bayesdis.studies.multistate.survivors import by_own_survivors


def sources(inputs: Inputs) -> dict[str, RateSource]:
    """Of each transition that is not fitted to the panel."""
    found: dict[str, RateSource] = {}
    for name, move in inputs.study.having("counts", "table", "value").items():
        if move.file:
            found[name] = rate_source(inputs, name, move, move.formula, POISSON)
        else:
            found[name] = Assumed(name, move.rate, f"transitions.{name}: rate")
    joint = inputs.study.having("counts", "panel") if inputs.study.evidence else {}
    return by_own_survivors(inputs, found | {name: Jointly(name, str(move.formula)) for name, move in joint.items()})


def jobs(inputs: Inputs) -> list[Job]:
    study, strata, fixed, found = inputs.study, inputs.strata(), list(inputs.study.covariates), []
    if study.panel:
        check_predictable("panel", inputs.tables["panel"], joint_formula(study), strata, ["age", "year", *fixed])
        found = panel_jobs(study, inputs.tables["panel"])
    return found + [job for source in sources(inputs).values() for job in source.jobs(study.by, strata, fixed)]


def formulas_of(study: MultistateStudy) -> dict[str, str]:
    """The formulas of the transitions that are fitted to the panel."""
    return {name: str(move.formula) for name, move in study.having("panel").items()}


def unseen(study: MultistateStudy, visits: pd.DataFrame) -> list[str]:
    """Transitions from elsewhere that lead to an absorbing state which the panel never records."""
    scheme = study.scheme
    recorded = scheme.members[[scheme.labels.index(label) for label in visits["state"].unique()]].any(axis=0)
    hidden = scheme.absorbing & ~recorded
    return [name for name in study.having("counts", "table", "value") if hidden[scheme.moves[name][1]]]


def panel_jobs(study: MultistateStudy, visits: pd.DataFrame) -> list[Job]:
    """One joint fit, or one for each value of the `by` columns that no formula names."""
    assert study.panel is not None
    section, formulas, known = study.panel, formulas_of(study), {}
    for name in [name for name in study.transitions if name not in (*formulas, *unseen(study, visits))]:
        rate = study.transitions[name].rate
        if not isinstance(rate, float) or rate <= 0:
            raise InputError(
                f"transitions.{name}: the panel's likelihood depends on this rate, so it must be fitted to the panel "
                "or be one positive number. To bring in outside knowledge, give it a formula with `priors`."
            )
        known[name] = rate
    covariates = covariates_of(formulas)
    for name in study.by:
        if name in visits and name not in covariates:
            refuse_change(visits, name, "A column that is fitted separately cannot change; name it in a formula")
    scheme = replace(study.scheme, moves={name: study.scheme.moves[name] for name in (*formulas, *known)})
    priors = {name: dict(study.transitions[name].priors) for name in formulas}
    loadings = {
        name: priors[name].pop(LOADING, OTHER_LOADING if position else FIRST_LOADING)
        for position, name in enumerate(section.frailty)
    }
    if loadings:
        positive(f"the {LOADING} of {section.frailty[0]}, the first listed,", loadings[section.frailty[0]])
    dispersion = likelihood_name(section.dispersion, PLAIN, CLUSTERED)

    def make(rows: pd.DataFrame) -> Panel:
        likelihood = PanelLikelihood.of(rows, scheme, formulas, priors, known, section.design_effect)
        if loadings:
            return FrailPanel(replace(likelihood, frail=tuple(loadings)), dispersion, loadings)
        return Panel(likelihood, dispersion)

    return separate_jobs("panel", visits, joint_formula(study), study.by, make)


def joint_formula(study: MultistateStudy) -> str:
    """A formula that names every column that the panel's formulas use."""
    return " + ".join(f"`{name}`" for name in covariates_of(formulas_of(study))) or "1"

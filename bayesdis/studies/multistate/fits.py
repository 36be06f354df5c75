"""Where each transition's rate comes from, and the models to fit."""

from dataclasses import replace

import pandas as pd

from bayesdis.arrays import Labels
from bayesdis.errors import InputError, suggestion
from bayesdis.estimation.panel.data import PanelLikelihood, Priors, covariates_of
from bayesdis.estimation.panel.frailty import FIRST_LOADING, LOADING, OTHER_LOADING, FrailPanel
from bayesdis.estimation.panel.hidden.data import LATER, first_name
from bayesdis.estimation.panel.hidden.errors import MODEL
from bayesdis.estimation.panel.hidden.model import HiddenPanel
from bayesdis.estimation.panel.hidden.twin import Searched
from bayesdis.estimation.panel.model import Panel
from bayesdis.estimation.panel.standards import StandardLikelihood
from bayesdis.estimation.panel.twin import CLUSTERED, PLAIN
from bayesdis.estimation.terms.families import POISSON, likelihood_name
from bayesdis.estimation.terms.pooling import positive
from bayesdis.inference.fitting import Job
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.durations import DURATION
from bayesdis.inputs.tables.panels.hidden import HiddenScheme, passing
from bayesdis.inputs.tables.panels.visits import refuse_change
from bayesdis.inputs.tables.standard import Standard
from bayesdis.studies.core.sources.rates import Assumed, RateSource, rate_source
from bayesdis.studies.core.sources.regressions import check_predictable, separate_jobs
from bayesdis.studies.multistate.inputs import Inputs
from bayesdis.studies.multistate.jointly import Jointly
from bayesdis.studies.multistate.sections.panel import PanelSection
from bayesdis.studies.multistate.settings import MultistateStudy
from bayesdis.studies.multistate.standards import AgainstStandard, panel_standards
from bayesdis.studies.multistate.survivors import by_own_survivors


def sources(inputs: Inputs) -> dict[str, RateSource]:
    """Find where each transition's rate comes from, but for those that are fitted to the panel."""
    by_name: dict[str, RateSource] = {}
    for name, move in inputs.study.having("counts", "table", "value").items():
        if move.rate is None:
            by_name[name] = rate_source(inputs, name, move, move.formula, POISSON)
        else:
            by_name[name] = Assumed(name, move.rate, f"transitions.{name}: rate")
        if move.standard:
            by_name[name] = AgainstStandard.of(inputs, by_name[name])
    if inputs.study.evidence:
        for name, move in inputs.study.having("counts", "panel").items():
            by_name[name] = Jointly(name, str(move.formula))
    return by_own_survivors(inputs, by_name)


def jobs(inputs: Inputs) -> list[Job]:
    """List the fits: the panel's, and then those of each transition with a table of counts."""
    study = inputs.study
    strata = inputs.strata()
    fixed = list(inputs.study.covariates)
    fits = []
    if study.panel:
        supplied = ["age", "year", *fixed, *study.mix_variables]
        check_predictable("panel", inputs.tables["panel"], joint_formula(study), strata, supplied)
        fits = panel_jobs(study, inputs.tables["panel"], panel_standards(inputs), inputs.labels({}, None))

    if inputs.timed:
        fixed.append(DURATION)
    for source in sources(inputs).values():
        fits += source.jobs(study.by, strata, fixed)
    return fits


def formulas_of(study: MultistateStudy) -> dict[str, str]:
    """The formulas of the transitions that are fitted to the panel."""
    return {name: str(move.formula) for name, move in study.having("panel").items()}


def unseen(study: MultistateStudy, visits: pd.DataFrame) -> list[str]:
    """Transitions from elsewhere that lead to an absorbing state which the panel never records."""
    scheme = study.scheme
    recorded = scheme.members[[scheme.labels.index(label) for label in visits["state"].unique()]].any(axis=0)
    hidden = scheme.absorbing & ~recorded
    return [name for name in study.having("counts", "table", "value") if hidden[scheme.moves[name][1]]]


def panel_jobs(
    study: MultistateStudy,
    visits: pd.DataFrame,
    standards: dict[str, Standard] | None = None,
    fixed: Labels | None = None,
) -> list[Job]:
    """One joint fit, or one for each value of the `by` columns that no formula names.

    `fixed` picks the rows of the `standards`, where the visits have no such column.
    """
    assert study.panel is not None
    section = study.panel
    formulas = formulas_of(study)
    known = {}
    for name in [name for name in study.transitions if name not in (*formulas, *unseen(study, visits))]:
        rate = study.transitions[name].rate
        if not isinstance(rate, float) or rate <= 0:
            raise InputError(
                f"transitions.{name}: the panel's likelihood depends on this rate, so it must be fitted to the panel "
                "or be one positive number. To bring in outside knowledge, give it a formula with `priors`."
            )
        known[name] = rate

    covariates = [*covariates_of(formulas), *study.mix_variables]
    for name in study.by:
        if name in visits and name not in covariates:
            refuse_change(visits, name, "A column that is fitted separately cannot change; name it in a formula")

    scheme = replace(study.scheme, moves={name: study.scheme.moves[name] for name in (*formulas, *known)})
    priors = {name: dict(study.transitions[name].priors) for name in formulas}
    loadings = {
        name: priors[name].pop(LOADING, OTHER_LOADING if position else FIRST_LOADING)
        for position, name in enumerate(section.frail)
    }
    if loadings:
        positive(f"the {LOADING} of {section.frail[0]}, the first listed,", loadings[section.frail[0]])
    dispersion = likelihood_name(section.dispersion, PLAIN, CLUSTERED)

    def make(rows: pd.DataFrame) -> Panel:
        hidden = section.behind(scheme)
        if isinstance(hidden, HiddenScheme):
            return _hidden_panel(rows, hidden, section, formulas, priors, known, dispersion)
        terms = rows, scheme, formulas, priors, known, section.design_effect
        if standards:
            return Panel(StandardLikelihood.against(*terms, standards, fixed or {}), dispersion)
        likelihood = PanelLikelihood.of(*terms)
        if loadings:
            return FrailPanel(replace(likelihood, frail=tuple(loadings)), dispersion, loadings)
        return Panel(likelihood, dispersion)

    return separate_jobs("panel", visits, joint_formula(study), study.by, make)


def joint_formula(study: MultistateStudy) -> str:
    """A formula that names every column that the panel's formulas use."""
    used = dict.fromkeys([*covariates_of(formulas_of(study)), *study.mix_variables])
    return " + ".join(f"`{name}`" for name in used) or "1"


def _hidden_panel(
    rows: pd.DataFrame,
    scheme: HiddenScheme,
    section: PanelSection,
    formulas: dict[str, str],
    priors: Priors,
    known: dict[str, float],
    dispersion: str,
) -> HiddenPanel:
    """Build the model of a panel with misclassified states or phases, refusing what it cannot fit."""
    living_visits = rows.loc[rows["state"].isin(scheme.plain.living), "id"].value_counts()
    if scheme.fitted and not (living_visits >= 3).any():
        raise InputError(
            f"{origin(rows)}: nobody has three visits, so errors cannot be told from real moves. Give their chances, "
            "as in misclassified = { ill = { well = 0.15 } }, or leave the key out."
        )

    move_priors = {name: dict(given) for name, given in priors.items()}
    for name, early in scheme.copied.items():
        if LATER in move_priors.get(early, ()):
            move_priors[name] = {LATER: move_priors[early].pop(LATER)}

    listed = [MODEL] if scheme.fitted else []
    listed += [passing(state) for state in scheme.phases]
    if section.mix_formula:
        listed += [first_name(state) for state in scheme.living[1:]]
    if clash := [name for name in listed if name in scheme.plain.moves]:
        raise InputError(f"a transition cannot be named '{clash[0]}', which results use.")

    all_priors = {**section.priors, **move_priors}
    effect = section.design_effect
    likelihood = Searched.with_mix(rows, scheme, formulas, section.first_mix, all_priors, known, effect)
    listed = [name for name in listed if name == MODEL or name in likelihood.predictors]
    if unknown := [name for name in section.priors if name not in listed]:
        raise InputError(f"priors: nothing under '{unknown[0]}' is fitted here. {suggestion(unknown[0], listed)}")
    return HiddenPanel(likelihood, dispersion, section.priors.get(MODEL, {}))

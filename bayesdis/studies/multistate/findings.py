"""The conventions of a `multistate` study in words, and the warnings that need no fit."""

from bayesdis.errors import describe, listing
from bayesdis.estimation.panel.data import effective_size
from bayesdis.findings import Convention, Finding, formula_convention
from bayesdis.markov.panel.forward import MOST_MOVES
from bayesdis.projection.intensities import CEILING
from bayesdis.studies.core.effects.written import written_in
from bayesdis.studies.core.sources.cohorts import COHORT_RULE
from bayesdis.studies.multistate.checks_before_fit import checks_before_fit
from bayesdis.studies.multistate.cohorts.duration_grid import edges_by_state
from bayesdis.studies.multistate.cohorts.start import NEAR, is_fitted
from bayesdis.studies.multistate.fits import sources, unseen
from bayesdis.studies.multistate.hidden import hidden_conventions, hidden_warnings
from bayesdis.studies.multistate.indirect.findings import evidence_findings
from bayesdis.studies.multistate.inputs import Inputs
from bayesdis.studies.multistate.spells import EXPOSURE_RULE
from bayesdis.studies.multistate.standards import panel_standards, standard_rule

COUNTED = {
    "trapezoid": "half at each cycle's start and half at its end",
    "start": "at each cycle's start",
    "end": "at each cycle's end",
}
BALANCE = (
    "A scenario's change to a probability comes out of the row's \"rest\", or else out of staying. If nobody stays, "
    "the row's other moves share it in proportion."
)


def conventions(inputs: Inputs) -> list[Convention]:
    """List what the study assumes, in sentences."""
    study = inputs.study
    sentences: list[Convention] = [
        f"Years, risks and values run from each report age to exact age {inputs.ages[-1]}. Life expectancy is the "
        f"years spent in {listing(study.scheme.living, 50)}.",
        "A risk is that of ever entering a state, for those who are not in it at the report age.",
    ]
    sentences += _matrix(inputs) if study.matrix else _rates(inputs)
    if study.panel:
        sentences += _panel(inputs)
    if study.spells:
        sentences.append(EXPOSURE_RULE)
    sentences += hidden_conventions(inputs)
    sentences.append(_population(inputs))
    for source in sources(inputs).values():
        sentences += source.conventions()

    if chosen := {name: value for name, value in study.covariates.items() if name not in inputs.averaged_over}:
        sentences.append(f"Results are for {describe(chosen)}, held for life.")
    if inputs.averaged_over:
        sentences.append(
            f"Results are averaged over the panel's mix of {listing(inputs.averaged_over)} at the first age, held for "
            "life. A later age, a starting state or a rate weighs each group by its survivors there."
        )
    if study.life_table:
        sentences.append(
            f"At each age, one factor scales {listing(study.fatal)}, so that the population's cohort has the life "
            "table's chance of dying. A chance of 1 is taken as 0.999999. Scenarios act afterwards."
        )
    if any(year is not None for stratum in inputs.strata() for year in inputs.years(stratum)):
        sentences.append(
            "A year's rates hold at every age, as in a period life table. A table of one year serves every year."
        )
    if study.cohort:
        sentences.append(COHORT_RULE)
    return sentences


def warnings(inputs: Inputs) -> list[Finding]:
    return [*checks_before_fit(inputs), *hidden_warnings(inputs), *evidence_findings(inputs)]


def _rates(inputs: Inputs) -> list[str]:
    study = inputs.study
    exactly = "Time in each state is integrated exactly, for rates that are constant within a step."
    sentences = [] if edges_by_state(inputs) else [exactly]
    if study.having("counts", "table"):
        sentences.append("A rate from a table at age x holds from x to x + 1.")
    if any("age" in move.variables for move in study.transitions.values()):
        sentences.append(f"At ages outside its data, a fitted rate follows its formula, up to {CEILING:g} a year.")
    if not inputs.clocks.isdisjoint(["age", "time"]):
        sentences.append(
            "An expression is taken at each month's middle, but a rate in `time` is integrated over its first year."
        )
    if study.values:
        sentences.append(
            "Values on states are paid continuously, and those on transitions as they happen. Each month's are "
            "discounted from its middle to the report age, at a yearly effective rate."
        )
    return sentences


def _matrix(inputs: Inputs) -> list[str]:
    matrix = inputs.study.matrix
    assert matrix is not None
    if matrix.length < 1:
        length = f"1/{1 / matrix.length:g} of a year"
    elif matrix.length == 1:
        length = "1 year"
    else:
        length = f"{matrix.length:g} years"

    if matrix.counts:
        rows = "Each row's counts are the parameters of a Dirichlet distribution, so a move with none is impossible."
    elif matrix.file:
        rows = "The probabilities are taken as exact. A cycle has those of the age at which it opens."
    elif any(written_in(matrix)):
        rows = "A cycle has the probabilities and amounts of the age and time at which it opens."
    else:
        rows = "The probabilities are taken as exact."

    return [
        f"A cycle lasts {length}. People are counted, and values are paid, {COUNTED[matrix.timing]}; values are "
        "discounted to the report age at a yearly effective rate. The chance of staying is what the moves leave.",
        rows,
        *([BALANCE] if inputs.study.scenarios else []),
    ]


def _panel(inputs: Inputs) -> list[Convention]:
    study = inputs.study
    visits = inputs.tables["panel"]
    assert study.panel is not None
    conditional = "" if study.panel.mix_formula else "is conditional on each person's first state. It "
    sentences: list[Convention] = [
        f"The panel's likelihood {conditional}takes the times of visits, and "
        "dropping out, to say nothing about the state. Each interval is cut into equal pieces of at most a year, with "
        "age taken at each piece's middle; other covariates hold from the last visit. Within a piece, a state's exits "
        f"are held below {MOST_MOVES:g} in all.",
        _frailty(inputs),
        "The panel's rates are projected monthly, at each month's middle, and are listed at exact ages.",
        *(formula_convention(name, move.formula) for name, move in study.having("panel").items()),
    ]
    sentences += [standard_rule(name, standard) for name, standard in panel_standards(inputs).items()]
    if study.panel.exact:
        sentences.append(
            f"Every entry to {listing(study.panel.exact)} has a row with its exact age. The state before is unknown."
        )
    if left_out := unseen(study, visits):
        sentences.append(
            f"The panel records no {listing(left_out)}, so its fit leaves them out. That is exact only if their rates "
            "are the same from every state."
        )
    if "weight" in visits:
        if study.panel.is_hidden:
            weighting = "A run of visits with hidden states has the mean of its intervals' weights."
        else:
            weighting = "An interval has the weight of the last row with a known state."
        sentences.append(
            f"Weights are rescaled within each fit to sum to Kish's effective number of people "
            f"({effective_size(visits):,.0f} of {visits['id'].nunique():,} in the whole panel). {weighting}"
        )
    if "cluster" in visits and study.panel.heeds_clusters:
        sentences.append(
            f"Intervals allow for likeness within the {visits['cluster'].nunique():,} clusters, on both sides."
        )
    if study.panel.design_effect != 1:
        sentences.append(f"The panel's log likelihood is divided by a design effect of {study.panel.design_effect:g}.")
    return sentences


def _frailty(inputs: Inputs) -> str:
    assert inputs.study.panel is not None
    if not inputs.study.panel.frailty:
        return (
            "People with the same state, age and covariates are taken to have the same rates. Where they differ, a "
            "scenario that multiplies a rate tends to have less effect than is shown."
        )
    return (
        f"In the posterior, each person has a lifelong frailty that multiplies {listing(inputs.study.panel.frail)}. "
        "It is normal within each state at the panel's youngest ages, taken at as many points as the likelihood's "
        "name says. At any later age, those in a state have the frailty of that cohort's survivors in it. In the "
        f"projection, frailty takes no rate above {CEILING:g} a year. Outcomes are averages over people; rates and "
        "hazard ratios are for a frailty of zero."
    )


def _population(inputs: Inputs) -> str:
    study = inputs.study
    first = inputs.ages[0]
    if study.start is None and not study.life_table and not study.evidence:
        return "Results are by starting state. For the whole population, give its mix of states as `start`."
    if isinstance(study.start, dict):
        mix = "the shares in `start`"
    elif is_fitted(study):
        mix = "the mix of true states that `first_mix` gives at that age"
    elif study.is_observed:
        mix = f"the mix of states that the panel shows within {NEAR} years of that age, with its sampling error"
    else:
        mix = f"everybody in {study.start or study.scheme.living[0]} (key `start`)"
    return (
        f"At age {first} the population has {mix}. At a later report age it has the mix of that cohort's survivors "
        "in the base study, so a scenario takes effect from the report age."
    )

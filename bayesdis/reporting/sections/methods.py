"""An account of the methods, to be pasted into a paper: the kind's own paragraphs, and how this run was made."""

from collections import defaultdict
from dataclasses import dataclass

from bayesdis.errors import counted
from bayesdis.inference.diagnostics import ESS, K_HAT, R_HAT
from bayesdis.inference.model import CHAINS, REPLICATES
from bayesdis.inference.sample import OWN_SAMPLER
from bayesdis.inference.summary import JOINT_FACTOR
from bayesdis.presentation import Presentation, Section, joined
from bayesdis.reporting.sections.fits import by_method, sampled
from bayesdis.reporting.sections.settings import assumed
from bayesdis.reporting.words import Words, method_name
from bayesdis.result import Record

SOFTWARE = {"python": "Python", "pymc": "PyMC", "nutpie": "nutpie", "arviz": "ArviZ"}
NUTS = (
    "Hoffman, M. D. and Gelman, A. (2014). The No-U-Turn sampler: adaptively setting path lengths in Hamiltonian Monte "
    "Carlo. Journal of Machine Learning Research, 15, 1593–1623."
)
CONVERGENCE = (
    "Vehtari, A. et al. (2021). Rank-normalization, folding, and localization: an improved R-hat for assessing "
    "convergence of MCMC. Bayesian Analysis, 16(2). https://doi.org/10.1214/20-BA1221"
)
SMOOTHING = (
    "Vehtari, A. et al. (2024). Pareto smoothed importance sampling. Journal of Machine Learning Research, 25(72)."
)
DESIGN = (
    "Binder, D. A. (1983). On the variances of asymptotically normal estimators from complex surveys. International "
    "Statistical Review, 51(3), 279–292."
)
ADJUSTMENT = (
    "Williams, M. R. and Savitsky, T. D. (2021). Uncertainty estimation for pseudo-Bayesian inference under complex "
    "sampling. International Statistical Review, 89(1), 72–107."
)
PYMC = (
    "Abril-Pla, O. et al. (2023). PyMC: a modern, and comprehensive probabilistic programming framework in Python. "
    "PeerJ Computer Science, 9, e1516."
)


@dataclass(frozen=True)
class Account:
    paragraphs: list[str]
    references: list[str]


def account(record: Record) -> Account:
    words = Words.of(record)
    shown = record._presentation
    parts: list[Presentation | Section] = [shown, *shown.sections]
    paragraphs = [text for part in parts for text in part.methods.split("\n\n")]
    design, cited = _design(record)
    paragraphs += [
        " ".join(filter(None, [*_models(record, words), design, _assumptions(record, words)])),
        " ".join(filter(None, [_computation(record), _intervals(record, words), _software(record)])),
    ]
    references = {reference for part in parts for reference in part.references} | cited
    if by_method(record):
        references |= {PYMC, SMOOTHING} if record.method == "laplace" else {PYMC, NUTS, CONVERGENCE}
    return Account(list(dict.fromkeys(filter(None, paragraphs))), sorted(references))


def _models(record: Record, words: Words) -> list[str]:
    """A sentence for each pair of a likelihood and a frequentist estimator."""
    groups = defaultdict(list)
    for estimate in record._estimates:
        pair = method_name(estimate.twin.likelihood), method_name(estimate.twin.estimator)
        groups[pair].append(words.term(estimate.name))
    sentences = []
    for (likelihood, estimator), names in groups.items():
        opening = f"For {joined(names)},"
        bayesian = f"the Bayesian likelihood was {likelihood}, and " if record.method != "mle" else ""
        sentences.append(f"{opening} {bayesian}the frequentist estimate came from the {estimator}.")
    for finding in record._findings:
        if finding.topic == "formula":
            sentences.append(f"The linear predictor for {words.term(finding.subject)} was {finding.detail}.")
    return sentences


def _design(record: Record) -> tuple[str, set[str]]:
    """How a complex survey was allowed for, and the references for that."""
    if not any(JOINT_FACTOR in estimate.twin.details for estimate in record._estimates):
        return "", set()
    sentences = [str(finding) for finding in record._findings if finding.topic == "survey-design"]
    sentences.append("Frequentist variances were design-based (Binder, 1983).")
    if record.method == "mle":
        return " ".join(sentences), {DESIGN}
    adjusted = "The posterior was adjusted to carry the same design, after Williams and Savitsky (2021)."
    return " ".join([*sentences, adjusted]), {DESIGN, ADJUSTMENT}


def _assumptions(record: Record, words: Words) -> str:
    given = [f"{name} was {value}" for name, value in assumed(record.study, words).items()]
    return f"By assumption, {'; '.join(given)}." if given else ""


def _computation(record: Record) -> str:
    draws = record._draws_per_chain
    if record.method == "mle" or not record._estimates:
        return ""
    if not sampled(record):
        return f"No sampler was needed: {CHAINS * draws:,} independent draws were taken from the posterior."
    own = ""
    if any(OWN_SAMPLER in estimate.diagnostics for estimate in record._estimates):
        own = f"Pooled areas were sampled by Metropolis-within-Gibbs, in {CHAINS} chains of {counted(draws, 'draw')}."
    if not by_method(record):
        how = ""
        check = f"an R-hat of at most {R_HAT} and a bulk effective sample size of at least {ESS}"
    elif record.method == "laplace":
        how = (
            "The posterior was approximated by a normal distribution at its mode, corrected by Pareto-smoothed "
            f"importance resampling (Vehtari et al., 2024) to give {CHAINS * draws:,} draws."
        )
        check = f"a Pareto k̂ of at most {K_HAT} and an effective sample size of at least {ESS}"
    else:
        how = (
            "The posterior was sampled with the No-U-Turn sampler (Hoffman and Gelman, 2014), in "
            f"{CHAINS} chains of {counted(draws, 'draw')}."
        )
        check = f"an R-hat of at most {R_HAT}, a bulk effective sample size of at least {ESS} and no divergence"
        check += " (Vehtari et al., 2021)"
    passed = "Every fit" if record.converged else "Not every fit"
    return " ".join(filter(None, [how, own, f"{passed} met the criteria of {check}."]))


def _intervals(record: Record, words: Words) -> str:
    sentences = []
    if (record.outcomes["sd"] > 0).any():
        sentences.append(
            "Every draw was sent through the same deterministic projection, and results are posterior means with "
            f"central {words.level} credible intervals."
        )
    if record._estimates:
        sentences.append(
            f"Frequentist {words.level} confidence intervals come from closed forms where they exist, and otherwise "
            f"from up to {REPLICATES:,} draws from each estimator's sampling distribution, projected with every "
            "assumption at its mean."
        )
    if len(record.contrasts) and sentences:
        sentences.append("Scenarios were compared with the base scenario draw by draw.")
    return " ".join(sentences)


def _software(record: Record) -> str:
    used = [name for name in SOFTWARE if name in record.versions and (sampled(record) or name == "python")]
    used = [name for name in used if name != "nutpie" or record.method == "nuts"]
    citations = {"pymc": " (Abril-Pla et al., 2023)"}
    versions = joined(f"{SOFTWARE[name]} {record.versions[name]}{citations.get(name, '')}" for name in used)
    return (
        f"The analysis used bayesdis {record.versions['bayesdis']}, with {versions}, and the random seed {record.seed}."
    )

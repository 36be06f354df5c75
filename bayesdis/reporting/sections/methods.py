"""An account of the methods, to be pasted into a paper: the kind's own paragraphs, and how this run was made."""

from collections import defaultdict
from dataclasses import dataclass

from bayesdis.inference.model import CHAINS, REPLICATES
from bayesdis.inference.verdicts import ESS, K_HAT, R_HAT
from bayesdis.reporting.sections.scenarios import as_written
from bayesdis.reporting.words import Words, capital, counted, joined
from bayesdis.result import Record

SOFTWARE = {"python": "Python", "pymc": "PyMC", "nutpie": "nutpie", "arviz": "ArviZ"}
PROPER = ("poisson", "dirichlet", "markov")


@dataclass(frozen=True)
class Account:
    paragraphs: list[str]
    references: list[str]


def account(record: Record) -> Account:
    words, shown = Words.of(record), record._presentation
    parts = [shown, *shown.sections]
    paragraphs = [text for part in parts for text in part.methods.split("\n\n")]
    paragraphs += [
        " ".join(filter(None, [*_models(record, words), _assumptions(record, words)])),
        " ".join(filter(None, [_computation(record), _intervals(record, words), _software(record)])),
    ]
    references = sorted({reference for part in parts for reference in part.references})
    return Account(list(dict.fromkeys(filter(None, paragraphs))), references)


def _models(record: Record, words: Words) -> list[str]:
    """A sentence for each pair of a likelihood and a frequentist estimator."""
    groups = defaultdict(list)
    for estimate in record._estimates:
        groups[_plain(estimate.twin.likelihood), _plain(estimate.twin.estimator)].append(words.term(estimate.name))
    found = []
    for (likelihood, estimator), names in groups.items():
        opening = f"For {joined(names)},"
        bayesian = f"the Bayesian likelihood was {likelihood}, and " * (record.method != "mle")
        found.append(f"{opening} {bayesian}the frequentist estimate came from the {estimator}.")
    for name in dict.fromkeys(estimate.name for estimate in record._estimates):
        section = record.study.get(name) or (record.study.get("transitions") or {}).get(name)
        if isinstance(section, dict) and isinstance(section.get("formula"), str):
            found.append(f"The linear predictor for {words.term(name)} was {section['formula']}.")
    return found


def _plain(name: str) -> str:
    parts = name.replace("negative_", "negative ").replace("_", "-").split(" ")
    return " ".join(capital(part) if part.startswith(PROPER) else part for part in parts)


def _assumptions(record: Record, words: Words) -> str:
    given = [
        f"{words.term(name)}, {as_written(value)}"
        for name, value in (record.study.get("assumptions") or {}).items()
        if value not in (None, {}, [])
    ]
    return f"The assumptions were: {'; '.join(given)}." * bool(given)


def _computation(record: Record) -> str:
    draws = record._draws_per_chain
    if record.method == "mle" or not record._estimates:
        return ""
    if record.method == "laplace":
        how = (
            "The posterior was approximated by a normal distribution at its mode, corrected by Pareto-smoothed "
            f"importance resampling to give {CHAINS * draws:,} draws."
        )
        check = f"a Pareto k̂ of at most {K_HAT} and an effective sample size of at least {ESS}"
    else:
        how = f"The posterior was sampled with the No-U-Turn sampler, in {CHAINS} chains of {counted(draws, 'draw')}."
        check = f"an R-hat of at most {R_HAT}, a bulk effective sample size of at least {ESS} and no divergence"
    passed = "Every fit" if record.converged else "Not every fit"
    return f"{how} {passed} met the criteria of {check}. Priors are listed in the report."


def _intervals(record: Record, words: Words) -> str:
    found = []
    if (record.outcomes["sd"] > 0).any():
        found.append(
            "Every draw was sent through the same deterministic projection, and results are posterior means with "
            f"central {words.level} credible intervals."
        )
    if record._estimates:
        found.append(
            f"Frequentist {words.level} confidence intervals come from closed forms where they exist, and otherwise "
            f"from up to {REPLICATES:,} draws from each estimator's sampling distribution, projected with every "
            "assumption at its mean."
        )
    if len(record.contrasts) and found:
        found.append("Scenarios were compared with the base study draw by draw.")
    return " ".join(found)


def _software(record: Record) -> str:
    sampled = record.method != "mle" and record._estimates
    used = [name for name in SOFTWARE if name in record.versions and (sampled or name == "python")]
    used = [name for name in used if name != "nutpie" or record.method == "nuts"]
    versions = joined(f"{SOFTWARE[name]} {record.versions[name]}" for name in used)
    return (
        f"The analysis used bayesdis {record.versions['bayesdis']}, with {versions}, and the random seed {record.seed}."
    )

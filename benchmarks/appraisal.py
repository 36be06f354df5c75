"""The hip replacement model of Briggs, Claxton and Sculpher (2006): 4,000 draws, its decision and its tornado."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayesdis as bd
from bayesdis.arrays import Array
from bayesdis.inference.summary import Rows
from bayesdis.studies.core.effects.written import Expression
from benchmarks.timing import Ratio, timed

TARGET = 20
DRAWS = 4000
THRESHOLD = 2200
CYCLES = 60
MORTALITY = pd.DataFrame({"age": ["54-63", "64-73", "74-83", "84-120"], "value": [0.0067, 0.0193, 0.0535, 0.1548]})
BACKGROUND = np.repeat(MORTALITY["value"].to_numpy(), [4, 10, 10, 36])
HIP: dict[str, Any] = {
    "kind": "multistate",
    "ages": [60, 60 + CYCLES],
    "states": ["primary", "sound", "revision", "revised", "dead"],
    "start": "primary",
    "effects": {
        "background": {"file": MORTALITY},
        "primary_death": {"dist": "Beta", "alpha": 2, "beta": 98},
        "revision_death": {"dist": "Beta", "alpha": 2, "beta": 98},
        "repeat": {"dist": "Beta", "alpha": 4, "beta": 96},
        "operation": {"dist": "Gamma", "mu": 5294, "sigma": 1487},
        "when_sound": {"dist": "Beta", "mu": 0.85, "sigma": 0.03},
        "in_revision": {"dist": "Beta", "mu": 0.3, "sigma": 0.03},
        "when_revised": {"dist": "Beta", "mu": 0.75, "sigma": 0.04},
        "weibull": {
            "dist": "MvNormal",
            "names": ["log_shape", "level", "per_year", "new_design"],
            "mu": [0.3740968, -5.490935, -0.0367022, -1.344474],
            "cov": [
                [0.002251512, -0.005691, 2.8e-08, 0.000259],
                [-0.005691, 0.04321908, -0.000783, -0.000642],
                [2.8e-08, -0.000783, 2.715661e-05, -0.000111],
                [0.000259, -0.000642, -0.000111, 0.1463686],
            ],
        },
        "shape": "exp(log_shape)",
        "wear": "exp(level + per_year * (age - time)) * ((time + 1) ** shape - time ** shape)",
    },
    "matrix": {
        "timing": "end",
        "probabilities": {
            "primary": [0, "rest", 0, 0, "primary_death"],
            "sound": [0, "rest", "1 - exp(-wear)", 0, "background"],
            "revision": [0, 0, 0, "rest", "revision_death + background"],
            "revised": [0, 0, "repeat", "rest", "background"],
        },
    },
    "values": {
        "cost": {"initial": 394, "states": {"revision": "operation"}, "discount_rate": 0.06},
        "QALYs": {
            "states": {"sound": "when_sound", "revision": "in_revision", "revised": "when_revised"},
            "discount_rate": 0.015,
        },
    },
    "scenarios": {
        "new": {"set": {"sound_revision": "1 - exp(-wear * exp(new_design))"}, "add": {"cost_initial": 185}},
    },
    "decision": {"cost": "cost", "effect": "QALYs", "thresholds": [THRESHOLD], "one_way": True},
}


def trace(given: dict[str, float], is_new: bool) -> tuple[float, float]:
    """One strategy's cost and QALYs for one set of parameters, as it would be written by hand."""
    shape = np.exp(given["log_shape"])
    scale = np.exp(given["level"] + 60 * given["per_year"] + is_new * given["new_design"])
    costs = np.array([0, 0, given["operation"], 0, 0])
    utilities = np.array([0, given["when_sound"], given["in_revision"], given["when_revised"], 0])
    shares = np.array([1.0, 0, 0, 0, 0])
    cost = 579.0 if is_new else 394.0
    qalys = 0.0
    for time, background in enumerate(BACKGROUND):
        failure = 1 - np.exp(-scale * ((time + 1) ** shape - time**shape))
        in_theatre = given["revision_death"] + background
        matrix = np.array(
            [
                [0, 1 - given["primary_death"], 0, 0, given["primary_death"]],
                [0, 1 - failure - background, failure, 0, background],
                [0, 0, 0, 1 - in_theatre, in_theatre],
                [0, 0, given["repeat"], 1 - given["repeat"] - background, background],
                [0, 0, 0, 0, 1],
            ]
        )
        shares = shares @ matrix
        cost += shares @ costs / 1.06 ** (time + 1)
        qalys += shares @ utilities / 1.015 ** (time + 1)
    return cost, qalys


def plain_benefits(sets: list[dict[str, float]]) -> Array:
    """The new prosthesis's incremental net benefit, for each set of parameters."""
    outcomes = np.array([[trace(given, is_new) for is_new in (False, True)] for given in sets])
    return (outcomes[:, 1] - outcomes[:, 0]) @ [-1, THRESHOLD]


def parameter_sets(result: bd.Result, draws: int) -> list[dict[str, float]]:
    """The result's own draws, and then each setting of its one-way analysis."""
    drawn = result._prepared.inputs.draws(Rows(0, draws), result.seed)
    moves = result.tables["one_way"].query("measure == 'incremental_net_benefit'")
    table = pd.DataFrame({name: drawn.value(Expression(name), name) for name in moves["source"].unique()})
    central, *sets = table.to_dict("records")
    return [*sets, *(central | {move.source: move.value} for move in moves.itertuples())]


def disagreement(result: bd.Result, benefits: Array, draws: int) -> float:
    """The greatest gap in the EVPI or a tornado's bar, in pounds."""
    evpi = np.maximum(benefits[:draws], 0).mean() - max(benefits[:draws].mean(), 0)
    ours = result.tables["decision"].query("measure == 'evpi'")["mean"].item()
    bars = result.tables["one_way"].query("measure == 'incremental_net_benefit'")["frequentist"]
    return max(abs(ours - evpi), np.abs(bars - benefits[draws:]).max())


def measure(data: Path | None) -> list[Ratio]:
    seeds = iter(range(6))  # A seed that has been used has its draws at hand.
    bd.run(HIP, cores=1, seed=next(seeds))
    ours, result = timed(lambda: bd.run(HIP, cores=1, seed=next(seeds)), repeats=5)
    sets = parameter_sets(result, DRAWS)
    plain, benefits = timed(lambda: plain_benefits(sets))
    if (gap := disagreement(result, benefits, DRAWS)) > 1e-6:
        raise AssertionError(f"the EVPI or the tornado differs by £{gap:.2g}")
    work = "Hip replacement: 4,000 draws, decision and tornado, against a NumPy loop over the draws, after start-up"
    ratio = plain / ours
    return [
        Ratio(work, f"{ours:.2f} s", f"{plain:.1f} s", f"{ratio:.0f}×", f"{TARGET}×", ratio >= TARGET, f"£{gap:.0e}")
    ]

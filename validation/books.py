"""How often a book's realised outgo falls in its 95% predictive range: `python -m validation.books`.

Each data set is an insurer's experience, from which onset and recovery are fitted. Several books then live out their
cover at the true rates. All lives come from the plain simulator of `validation.claims`.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import bayesdis as bd
from bayesdis.arrays import Array
from bayesdis.inference.streams import stream
from validation.cases import resumed
from validation.claims import DISCOUNT, STATES, paid, simulate_spells, tabulated

FIRST, LAST = 40, 50
EDGES = np.array([0, 0.5])
DEFERRED = 0.25
DEATH_WELL, DEATH_ILL = 0.004, 0.04
WATCHED = 5000  # lives in the experience
POLICIES = 5000
BOOKS = 10  # that are lived out for each data set


def true_rates(age: Array, duration: Array) -> Array:
    onset = 0.03 * np.exp(0.04 * (age - 45))
    return np.column_stack(np.broadcast_arrays(onset, np.where(duration < EDGES[1], 2.0, 0.5), DEATH_WELL, DEATH_ILL))


def one_data_set(number: int) -> pd.DataFrame:
    random = stream(number, "coverage", "books")
    stays = simulate_spells(random, random.uniform(FIRST, LAST, WATCHED), np.full(WATCHED, LAST), rates=true_rates)
    well = tabulated(stays, 0, np.zeros(1), events=0).drop(columns="duration")
    ill = tabulated(stays, 1, EDGES, events=1)
    ages = random.uniform(FIRST, LAST - 1, POLICIES)
    benefits = random.lognormal(0, 0.5, POLICIES)
    study = {
        "kind": "multistate",
        "states": STATES,
        "ages": [FIRST, LAST],
        "transitions": {
            "onset": {"from": "well", "to": "ill", "file": well, "formula": "age", "dispersion": False},
            "recovery": {"from": "ill", "to": "well", "file": ill, "formula": "C(duration)", "dispersion": False},
            "death_well": {"from": "well", "to": "dead", "rate": DEATH_WELL},
            "death_ill": {"from": "ill", "to": "dead", "rate": DEATH_ILL},
        },
        "values": {"income": {"states": {"ill": 1}, "deferred": DEFERRED, "discount_rate": DISCOUNT}},
        "portfolio": {
            "file": pd.DataFrame({"age": ages, "state": "well", "benefit": benefits}),
            "scale": {"income": "benefit"},
            "quantiles": [0.025, 0.975],
        },
    }
    measures = bd.run(study, method="laplace", draws=100, seed=number, cores=1).tables["portfolio"].set_index("measure")

    lives = simulate_spells(random, np.tile(ages, BOOKS), np.full(BOOKS * POLICIES, LAST), rates=true_rates)
    at_first_age = paid(lives, FIRST, DEFERRED).reshape(BOOKS, POLICIES)
    outgo = at_first_age @ (benefits * (1 + DISCOUNT) ** (ages - FIRST))
    ranges = {
        "both risks": measures.loc[["quantile_0.025", "quantile_0.975"], "mean"],
        "process risk alone": measures.loc[["quantile_0.025", "quantile_0.975"], "frequentist"],
        "parameter risk alone": measures.loc["expected", ["lower", "upper"]],
    }
    shares = {name: np.mean((lower <= outgo) & (outgo <= upper)) for name, (lower, upper) in ranges.items()}
    return pd.DataFrame([shares | {"data_set": number}])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("out/coverage"))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    shares = resumed(arguments.out / "books.csv", one_data_set, arguments.sets, arguments.cores)
    print((100 * shares.drop(columns="data_set").agg(["mean", "sem"]).T).round(1))


if __name__ == "__main__":
    main()

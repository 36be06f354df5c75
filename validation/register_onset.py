"""Onset derived from the Danish diabetes register's prevalence alone, against the new cases that it recorded.

python -m validation.register_onset [DMepi.rda]    needs the extra `data`, and R's package Epi
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bayesdis as bd
from validation.holdout import EPI

AGES = np.arange(40, 71)
LAST_YEARS = (2003, 2007, 2011, 2015)
SPAN = 8  # years of prevalence in each study
NO_RECOVERY = pd.DataFrame({"age": ["40-70"], "cases": 1, "total": 1e6})  # The register records none.


def register(path: Path) -> pd.DataFrame:
    """Years lived with diabetes (`cases`) and in all (`total`), deaths with and without it, and new cases."""
    import rdata

    names = {"A": "age", "P": "year", "X": "onsets", "Y.DM": "cases", "D.DM": "deaths_with", "D.nD": "deaths_without"}
    table = rdata.read_rda(path)["DMepi"].rename(columns=names).astype({"age": int, "year": int})
    return table[table["age"].isin(AGES)].assign(total=table["cases"] + table["Y.nD"])


def derived_over_recorded(table: pd.DataFrame, year: int, stationary: bool) -> float:
    """Compare the two onsets of one sex in one year, each summed over the ages. It is the frequentist estimate."""
    seen = table[table["year"].between(year - SPAN + 1, year)]
    last = table[table["year"] == year].sort_values("age")
    years_without = last["total"] - last["cases"]
    k3 = (last["deaths_without"] / years_without).sum() / (last["deaths_with"] / last["cases"]).sum()
    study = {
        "kind": "working_age",
        "prevalence": seen[["age", "year", "cases", "total"]],
        "recovery": {"file": NO_RECOVERY, "formula": "1"},
        "life_table": last[["age"]].assign(mx=(last["deaths_with"] + last["deaths_without"]) / last["total"]),
        "assumptions": {"k1": 0.5, "k2": 0.5, "k3": float(k3), "stationary": stationary},
    }
    derived = bd.run(study, method="mle").rates.query("quantity == 'onset'")["frequentist"]
    return float(derived.sum() / (last["onsets"] / years_without)[:-1].sum())


def main() -> None:
    table = register(Path(sys.argv[1]) if sys.argv[1:] else EPI.with_name("DMepi.rda"))
    for stationary in True, False:
        errors = {
            f"{sex} {year}": derived_over_recorded(rows, year, stationary) - 1
            for sex, rows in table.groupby("sex", observed=True)
            for year in LAST_YEARS
        }
        each = ", ".join(f"{name} {error:+.0%}" for name, error in errors.items())
        print(f"stationary = {stationary}: out by {np.mean(list(errors.values())):+.0%} on average. {each}")


if __name__ == "__main__":
    main()

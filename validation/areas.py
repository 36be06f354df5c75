"""Error and coverage on areas that are held out: `python -m validation.areas STUDY OBSERVED`.

STUDY is a relational study with [areas]. OBSERVED has what every area really had, with the columns of
[area_counts]. Half of the areas are given as survey counts and the totals of the rest are predicted; then the
halves change places.
"""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

import bayesdis as bd
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.counts import read_proportions
from bayesdis.studies.core.loading import load_study


def predicted(study: dict[str, Any], observed: pd.DataFrame, **options: Any) -> pd.DataFrame:
    """Each of the observed areas' `people` under the leading model, beside its true `cases`."""
    keys = [*study.get("by", []), "area"]
    people = bd.run(study, **options).outcomes.query("outcome == 'people' and scenario == 'base'")
    people = people[(people["model"] == people["model"].iloc[-1]) & (people["age"] == people["age"].min())]
    return people.merge(observed.groupby(keys)["cases"].sum().reset_index(), on=keys)


def score(rows: pd.DataFrame) -> dict[str, float]:
    """In per cent of the true totals."""
    truth, found = rows["cases"], {"totals": len(rows)}
    for side, point, prefix in (("posterior", "mean", ""), ("frequentist", "frequentist", "frequentist_")):
        lower, upper = rows[f"{prefix}lower"], rows[f"{prefix}upper"]
        found[f"{side} error"] = 100 * (rows[point] / truth - 1).abs().mean()
        found[f"{side} coverage"] = 100 * truth.between(lower, upper).mean()
        found[f"{side} width"] = 100 * ((upper - lower) / truth).median()
    return found


def measure(path: Path, observed_path: Path, **options: Any) -> pd.DataFrame:
    """Scores for each half held out, and with no area counts at all."""
    settings: Any = load_study(path)
    study = {name: getattr(settings, name) for name in settings.model_fields_set}
    observed = read_proportions(Source(file=observed_path), "observed", [*settings.by, "area"]).frame
    observed = observed[observed["age"].between(*settings.ages or (0, float("inf")))]
    names, scores = sorted(observed["area"].unique()), {}
    for label, given in (("even held out", names[::2]), ("odd held out", names[1::2]), ("no counts", [])):
        counts = {"area_counts": {"file": observed_path, "where": {"area": given}}} if given else {}
        scores[label] = score(predicted(study | counts, observed[~observed["area"].isin(given)], **options))
    return pd.DataFrame(scores)


def main(arguments: Any = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path)
    parser.add_argument("observed", type=Path)
    parser.add_argument("--method", choices=["nuts", "laplace"], default="nuts")
    parser.add_argument("--cores", type=int)
    options = parser.parse_args(arguments)
    print(measure(options.study, options.observed, method=options.method, cores=options.cores).round(1).to_string())


if __name__ == "__main__":
    main()

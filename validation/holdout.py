"""Forecasts of real mortality, against the years lived from 65 to 90 that came ten and twenty years later.

python -m validation.holdout              the United States and Denmark; needs the extra `data`, and R's package Epi
python -m validation.holdout deaths.csv   any table of country, sex, year, age (50-54 to 85-89), deaths and exposure
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from validation.cases import Case, Truth
from validation.coverage import one_data_set

MODELS = ("changing_pace", "lee_carter")
STARTS = np.arange(50, 90, 5)
SCORED_FROM = 65
HORIZONS = (10, 20)
FEWEST_YEARS = 19
MOST_YEARS = 40
MISS_PENALTY = 40  # 2/α, for a 95% interval
PREVALENCE = pd.DataFrame({"age": ["50-89"], "cases": 10, "total": 100})  # A study needs one. It is not scored.
SOCIAL_SECURITY = {"male": 1501, "female": 1502}  # tables of the Society of Actuaries' collection
REACHING_50 = 1_000_000  # of each sex a year: about the size of the United States
EPI = Path("/usr/lib/R/site-library/Epi/data/M.dk.rda")  # where Debian's r-cran-epi puts it


def united_states() -> pd.DataFrame:
    """The Social Security Administration's death probabilities from 1930 to 2007, as pymort ships them.

    They come with no counts, so each year's are those of a stationary population.
    """
    from pymort import MortXML

    parts = []
    for sex, identity in SOCIAL_SECURITY.items():
        q = MortXML.from_id(identity).Tables[0].Values["vals"].unstack().loc[STARTS[0] : STARTS[-1] + 4, 1930:]
        alive = REACHING_50 * (1 - q).cumprod().shift(fill_value=1)
        counts = pd.DataFrame({"deaths": (alive * q).stack(), "exposure": (alive * (1 - q / 2)).stack()})
        parts.append(counts.rename_axis(["age", "year"]).reset_index().assign(sex=sex))
    return in_bands(pd.concat(parts)).assign(country="United States")


def denmark(path: Path) -> pd.DataFrame:
    """Statistics Denmark's deaths and years at risk from 1974 to 2012: `M.dk` of R's package Epi."""
    import rdata

    table = rdata.read_rda(path)["M.dk"].rename(columns={"A": "age", "P": "year", "D": "deaths", "Y": "exposure"})
    table = table.astype({"age": int, "year": int}).assign(sex=np.where(table["sex"] == 1, "male", "female"))
    return in_bands(table).assign(country="Denmark")


def in_bands(single_ages: pd.DataFrame) -> pd.DataFrame:
    rows = single_ages[single_ages["age"].between(STARTS[0], STARTS[-1] + 4)]
    bands = [f"{start}-{start + 4}" for start in rows["age"] // 5 * 5]
    return rows.assign(age=bands).groupby(["sex", "year", "age"], as_index=False)[["deaths", "exposure"]].sum()


def years_lived(rows: pd.DataFrame) -> float:
    """From 65 to 90 by Sullivan's rule, for one sex and year. A band's rate holds at each of its ages."""
    rows = rows.sort_values("age")
    rates: Array = np.repeat((rows["deaths"] / rows["exposure"]).to_numpy()[STARTS >= SCORED_FROM], 5)
    alive = np.append(1, np.cumprod(1 - rates / (1 + rates / 2)))
    return float((alive[1:] + alive[:-1]).sum() / 2)


def origins(table: pd.DataFrame, every: int) -> range:
    """List the last years to fit, `every` so many years back from the latest that can be scored."""
    return range(table["year"].max() - HORIZONS[0], table["year"].min() + FEWEST_YEARS - 2, -every)


def forecast(table: pd.DataFrame, model: str, origin: int) -> pd.DataFrame:
    """Forecast one country from one origin. Gives the posterior's interval and the truth, by sex and horizon."""
    years = [origin + horizon for horizon in HORIZONS if origin + horizon <= table["year"].max()]
    seen = table[table["year"].between(origin - MOST_YEARS + 1, origin)]
    study = {
        "kind": "sullivan",
        "by": ["sex"],
        "ages": [SCORED_FROM, int(STARTS[-1]) + 4],
        "years": years,
        "differences": {},
        "prevalence": PREVALENCE,
        "life_table": {"file": seen, "forecast": {"model": model, "backtest": 0}},
    }
    truths = [
        Truth("life_expectancy", years_lived(rows), {"sex": sex}, {"year": year, "age": SCORED_FROM})
        for (sex, year), rows in table[table["year"].isin(years)].groupby(["sex", "year"])
    ]
    found = one_data_set(Case("holdout", lambda _: (study, truths)), 0).query("approach == 'posterior'")
    return found[["truth", "lower", "upper", "flagged"]].assign(
        origin=origin,
        sex=[truth.stratum["sex"] for truth in truths],
        horizon=[truth.labels["year"] - origin for truth in truths],
    )


def scored(found: pd.DataFrame) -> pd.DataFrame:
    """Add whether each interval held, its width, and its interval score: the width, plus 40 times any miss."""
    miss = (found["truth"] - found["truth"].clip(found["lower"], found["upper"])).abs()
    width = found["upper"] - found["lower"]
    return found.assign(held=miss == 0, width=width, score=width + MISS_PENALTY * miss)


def main() -> None:
    parser = argparse.ArgumentParser("python -m validation.holdout", description=__doc__.splitlines()[0])
    parser.add_argument("table", nargs="?", type=Path, help="a CSV file, in place of the packages' data")
    parser.add_argument("--epi", type=Path, default=EPI, help="the file M.dk.rda")
    parser.add_argument("--every", type=int, default=10, help="years between origins")
    parser.add_argument("--out", type=Path, help="a CSV file for every forecast")
    options = parser.parse_args()
    if not options.table and not options.epi.exists():
        parser.error(f"there is no {options.epi}. Install Debian's r-cran-epi, or give the file with --epi")
    deaths = pd.read_csv(options.table) if options.table else pd.concat([united_states(), denmark(options.epi)])

    parts = [
        forecast(table.drop(columns="country"), model, origin).assign(model=model, country=country)
        for model in MODELS
        for country, table in deaths.groupby("country")
        for origin in origins(table, options.every)
    ]
    found = scored(pd.concat(parts, ignore_index=True))
    if options.out:
        found.to_csv(options.out, index=False)
    columns = {"forecasts": ("held", "size"), "held": ("held", "sum"), "width": ("width", "mean")}
    for by in ["model", "country"], ["model", "sex"], ["model"]:
        print(found.groupby(by).agg(**columns, score=("score", "mean")).round(2), end="\n\n")


if __name__ == "__main__":
    main()

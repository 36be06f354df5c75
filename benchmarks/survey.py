"""The design-based twin for half a million people with replicate weights, against R's survey on the same work."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bayesdis as bd
from benchmarks.timing import Ratio, timed, timed_process
from validation.surveys import SEXES, in_bands, life_table, lived, respondents

PEOPLE, REPLICATES, STRATA = 500_000, 80, 250
# It reads columns of doubles, so that parsing is timed on neither side, and writes its seconds, and then the estimate
# and standard error of women's disabled years and of women's less men's.
SCRIPT = """
suppressMessages(library(survey))
folder <- commandArgs(TRUE)[1]
column <- function(name) { path <- file.path(folder, name); readBin(path, "double", file.size(path) / 8) }
people <- data.frame(band = factor(column("band")), cases = column("cases"), weight = column("weight"))
weights <- column("replicates")
dim(weights) <- c(nrow(people), length(weights) / nrow(people))
years <- column("years")
seconds <- system.time({
  design <- svrepdesign(
    data = people, repweights = weights, weights = ~weight, type = "successive-difference", mse = TRUE
  )
  bands <- svyby(~cases, ~band, design, svymean, covmat = TRUE)
  found <- svycontrast(bands, list(pmax(years, 0), years))
})[["elapsed"]]
writeLines(format(c(seconds, rbind(coef(found), SE(found))), digits = 12), file.path(folder, "found"))
"""


def simulated(people: int, replicates: int) -> pd.DataFrame:
    """Whole replicate weights, each 0.3, 1 or 1.7 times the full weight, as successive differences give."""
    random = np.random.default_rng(0)
    rows = in_bands(respondents(random, people, STRATA, 0.4))
    cluster, weight = 2 * rows.pop("stratum") + rows.pop("psu") - 3, (200 * rows["weight"]).round()
    factors = 1 + random.choice([-1, 0, 0, 1], (replicates, 2 * STRATA)) / np.sqrt(2)
    columns = {f"rw{n + 1}": (weight * each[cluster]).round() for n, each in enumerate(factors)}
    return pd.concat([rows.assign(weight=weight), pd.DataFrame(columns)], axis=1)


def with_bayesdis(rows: pd.DataFrame | Path) -> list[float]:
    """The whole study, from the rows to the result."""
    prevalence = {"file": rows, "design": {"replicates": "rw*", "method": "sdr"}}
    study = {"kind": "sullivan", "by": ["sex"], "ages": [20, 84], "prevalence": prevalence, "life_table": life_table()}
    result = bd.run(study, method="mle", cores=1)
    found = result.outcomes.query("sex == 'female'"), result.tables["differences"].query("part == 'total'")
    return [
        table.loc[table["outcome"] == "disabled_years", column].item()
        for table in found
        for column in ("frequentist", "frequentist_se")
    ]


def with_survey(rows: pd.DataFrame, folder: Path) -> tuple[float, float, np.ndarray]:
    """Seconds, gigabytes and the figures."""
    men, women = (lived(sex).reshape(-1, 5).sum(axis=1) for sex in SEXES)
    columns = {
        "band": len(men) * (rows["sex"] == "female") + pd.factorize(rows["age"], sort=True)[0],
        "cases": rows["cases"],
        "weight": rows["weight"],
        "replicates": rows.filter(like="rw").T,
        "years": np.append(-men, women),
    }
    for name, values in columns.items():
        np.asarray(values, dtype=float).tofile(folder / name)
    (folder / "fit.R").write_text(SCRIPT)
    _, memory = timed_process(["Rscript", folder / "fit.R", folder])
    seconds, *figures = np.loadtxt(folder / "found")
    return seconds, memory, np.array(figures)


def has_survey() -> bool:
    command = ["Rscript", "-e", "library(survey)"]
    return bool(shutil.which("Rscript")) and not subprocess.run(command, capture_output=True).returncode


def measure(data: Path | None) -> list[Ratio]:
    with_bayesdis(simulated(5000, 8))  # Start-up: imports.
    rows, size = simulated(PEOPLE, REPLICATES), f"{PEOPLE:,} people and {REPLICATES} replicate weights"
    ours, figures = timed(lambda: with_bayesdis(rows), 2)
    found = []
    with tempfile.TemporaryDirectory() as name:
        folder, their_memory = Path(name), "not run"
        if has_survey():
            theirs, memory, wanted = with_survey(rows, folder)
            if (gap := np.abs(figures / wanted - 1).max()) > 1e-8:
                raise AssertionError(f"R's survey gives {wanted}, and bayesdis {figures}")
            their_memory, same = f"{memory:.2f} GB", f"estimates and standard errors to {gap:.0e}"
            times = f"{ours:.1f} s", f"{theirs:.1f} s", f"{theirs / ours:.1f}×"
            found.append(Ratio(f"Survey twin, {size}, against R's survey", *times, "1×", ours <= theirs, same))
        else:
            print("R's survey is left out: it needs Rscript and that package (on Debian, apt install r-cran-survey).")
        rows.astype(dict.fromkeys(rows.select_dtypes("number"), int)).to_csv(folder / "rows.csv", index=False)
        seconds, memory = timed_process([sys.executable, "-m", "benchmarks.survey", folder / "rows.csv"])
        work, used = "The same from a CSV file, in a new process: peak memory", f"{memory:.2f} GB, in {seconds:.0f} s"
        found.append(Ratio(work, used, their_memory, "", "under 2 GB", memory < 2, ""))
    for what, smaller in ("rows", rows.iloc[::10]), ("replicates", rows.iloc[:, : -REPLICATES * 9 // 10]):
        small, _ = timed(lambda: with_bayesdis(smaller), 2)  # noqa: B023
        times = f"{ours:.1f} s", f"{small:.2f} s", f"{ours / small:.1f}×"
        found.append(Ratio(f"The same against a tenth of the {what}", *times, "at most 12×", ours <= 12 * small, ""))
    return found


if __name__ == "__main__":
    print(with_bayesdis(Path(sys.argv[1])))

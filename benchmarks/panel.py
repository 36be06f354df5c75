"""A panel's maximum likelihood and its whole posterior, against R's msm on the same model."""

import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import cpu_count

from bayesdis.inference.diagnostics import convergence_faults
from bayesdis.inference.fitting import Sampling, add_posterior, fit_twin
from bayesdis.inference.model import Estimate
from bayesdis.studies.core.loading import load_study
from bayesdis.studies.core.pipeline import prepare
from bayesdis.studies.core.running.tasks import on_one_thread
from benchmarks.timing import Ratio, timed
from validation.multistate import simulate_visits

STATES = ["healthy", "dementia", "dead"]
MOVES = {"onset": (0, 1), "death_healthy": (0, 2), "death_dementia": (1, 2)}
CODES = {"healthy": 1, "dementia": 2, "dead": 3, "alive": 99}
PEOPLE = 1000
# msm is given centred age and a scaled objective, without which it overflows. It prints seconds, the
# log likelihood, and each transition's coefficients of age and sex.
SCRIPT = """
suppressMessages(library(msm))
rows <- read.csv(commandArgs(TRUE)[1])
allowed <- rbind(c(0, 0.02, 0.04), c(0, 0, 0.2), c(0, 0, 0))
seconds <- system.time(fit <- msm(
  state ~ age, subject = id, data = rows, qmatrix = allowed, covariates = ~ decades + male, deathexact = 3,
  censor = 99, censor.states = c(1, 2), control = list(fnscale = nrow(rows) / 2, reltol = 1e-10, maxit = 1000)
))[["elapsed"]]
slopes <- function(name) fit$Qmatrices[[name]][cbind(c(1, 1, 2), c(2, 3, 3))]
cat(format(c(seconds, logLik(fit), rbind(slopes("decades") / 10, slopes("male"))), digits = 12))
"""


def simulated(people: int = PEOPLE) -> pd.DataFrame:
    """By default, a cohort of the size of PAQUID's: about 2,800 rows, and 12,000 pieces of at most a year."""
    random = np.random.default_rng(0)
    male = random.uniform(size=people) < 0.42
    ages = (65 + random.gamma(2.2, 4.5, people).clip(0, 30))[:, None] + np.pad(
        random.uniform(6, 13, (people, 2)).cumsum(axis=1), ((0, 0), (1, 0))
    )
    # Onset, no recovery, and the two deaths: at 80, by year of age, and for men.
    levels, slopes, sexes = np.array([[0.03, 1e-300, 0.03, 0.12], [0.117, 0, 0.094, 0.074], [-0.18, 0, 0.56, 0.53]])

    def rates(age: Any, who: Any) -> Any:
        return levels * np.exp(np.outer(age - 80, slopes) + np.outer(male[who], sexes))

    visits = simulate_visits(random, ages, np.zeros(people, dtype=int), rates)
    state = visits["state"].map({"well": "healthy", "ill": "dementia", "dead": "dead"})
    unknown = ~visits["id"].duplicated(keep="last") & (state != "dead") & (random.uniform(size=len(visits)) < 0.3)
    return visits.assign(state=state.mask(unknown, "alive"), sex=np.where(male[visits["id"]], "male", "female"))


def for_msm(visits: pd.DataFrame) -> pd.DataFrame:
    """A row for each piece of at most a year, with age at its middle. The rows between visits are censored."""
    gap = visits.groupby("id")["age"].shift(-1) - visits["age"]
    pieces = np.ceil(gap).fillna(1).astype(int)
    rows = visits.assign(length=(gap / pieces).fillna(0)).loc[visits.index.repeat(pieces)]
    piece = rows.groupby(level=0).cumcount()
    age = rows["age"] + piece * rows["length"]
    state = rows["state"].map(CODES).where(piece == 0, CODES["alive"])
    decades, male = (age + rows["length"] / 2 - 80) / 10, (rows["sex"] == "male").astype(int)
    return pd.DataFrame({"id": rows["id"], "age": age, "state": state, "decades": decades, "male": male})


def with_msm(visits: pd.DataFrame) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        table, script = Path(folder) / "rows.csv", Path(folder) / "fit.R"
        for_msm(visits).to_csv(table, index=False)
        script.write_text(SCRIPT)
        printed = subprocess.run(["Rscript", script, table], capture_output=True, text=True, check=True).stdout
    return np.array(printed.split(), dtype=float)


def with_bayesdis(visits: pd.DataFrame, sampling: Sampling) -> tuple[Any, Estimate]:
    """From the DataFrame to the fit, checks included."""
    moves = {name: {"from": STATES[a], "to": STATES[b], "formula": "age + sex"} for name, (a, b) in MOVES.items()}
    panel = {"file": visits, "exact": ["dead"], "censored": {"alive": STATES[:2]}}
    study = {"kind": "multistate", "by": ["sex"], "states": STATES, "panel": panel, "transitions": moves}
    (job,) = prepare(load_study(study), sampling).jobs
    return job.model, on_one_thread(lambda: add_posterior(job, fit_twin(job, sampling), sampling))


def as_msm_has_it(model: Any, estimate: Estimate) -> tuple[float, Any]:
    """The maximum and its slopes with the death rate taken at the last piece's middle, and not at the exact age."""
    histories = model.likelihood.histories
    points, (row, lane) = histories.points, histories.places
    at_entry = np.isin(row + 1, histories.blank.edges)
    earlier = points.assign(age=points["age"] - at_entry * histories.blank.lengths[row, lane] / 2)
    moved = replace(model, likelihood=replace(model.likelihood, histories=replace(histories, points=earlier)))
    twin = moved.twin(np.random.default_rng(0))
    slope = np.array(["Intercept" not in name for name in estimate.parameters])
    return twin.log_likelihood, (twin.estimate[slope], twin.se[slope])


def measure(data: Path | None) -> list[Ratio]:
    has_msm = (
        shutil.which("Rscript")
        and not subprocess.run(["Rscript", "-e", "library(msm)"], capture_output=True).returncode
    )
    if not has_msm:
        print("The panel benchmarks are skipped: they need Rscript and R's msm (on Debian, apt install r-cran-msm).")
        return []
    visits = simulated() if data is None else pd.read_csv(data / "panel.csv")
    with_bayesdis(visits, Sampling("nuts", draws=10, checks=False))  # Start-up: imports, and compiled code.
    quick, (model, estimate) = timed(lambda: with_bayesdis(visits, Sampling("mle")), 3)
    full, (_, posterior) = timed(lambda: with_bayesdis(visits, Sampling("nuts", cores=cpu_count())))
    theirs, maximum, *slopes = with_msm(visits)

    ours, (values, errors) = as_msm_has_it(model, estimate)
    gap, apart = abs(ours - maximum), np.abs((values - slopes) / errors).max()
    if gap > 0.01 or apart > 0.05:
        raise AssertionError(
            f"msm's log likelihood differs by {gap:.3g}, and its slopes by {apart:.3g} standard errors"
        )
    shift = np.abs((posterior.posterior.mean(axis=(0, 1)) - estimate.twin.estimate) / estimate.twin.se).max()
    if shift > 0.5 or convergence_faults(posterior):
        raise AssertionError(f"the posterior is {shift:.2f} standard errors away; {convergence_faults(posterior)}")
    size, baseline = f"{len(visits):,} rows", f"{theirs:.1f} s"
    return [
        Ratio(
            f"Panel maximum likelihood, {size}, against msm",
            f"{quick:.2f} s",
            baseline,
            f"{theirs / quick:.0f}×",
            "10×",
            theirs / quick >= 10,
            f"log likelihood to {gap:.0e}, with deaths timed as msm times them",
        ),
        Ratio(
            f"Panel posterior, {size}, against msm's maximum",
            f"{full:.1f} s",
            baseline,
            f"{full / theirs:.2f} of its time",
            "at most 0.5",
            full <= 0.5 * theirs,
            f"means within {shift:.2f} standard errors of the maximum",
        ),
    ]

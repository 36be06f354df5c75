"""Events and exposure from a million stays, against R's survival::pyears on the same work."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from bayesdis.inputs.tables.panels.scheme import Scheme
from bayesdis.inputs.tables.spells.exposure import exposures
from bayesdis.inputs.tables.spells.keys import Spells
from bayesdis.inputs.tables.spells.records import read_spells
from benchmarks.timing import Ratio, timed

STAYS = 1_000_000
BANDS = [0, 0.25, 0.5, 1, 2, 5]  # as in SCRIPT
SCHEME = Scheme(["alive", "dead"], {"death": (0, 1)}, np.array([False, True]))
CELL = ["sex", "age", "year", "duration"]
# It reads columns of doubles, so that parsing is timed on neither side, and writes its seconds and its cells.
SCRIPT = """
suppressMessages(library(survival))
folder <- commandArgs(TRUE)[1]
column <- function(name) { path <- file.path(folder, name); readBin(path, "double", file.size(path) / 8) }
stays <- data.frame(
  sex = factor(column("sex")), birth = column("birth"), start = column("start"), end = column("end"),
  died = column("died")
)
new_years <- as.numeric(as.Date(paste0(2005:2030, "-01-01")))
bands <- c(0, 0.25, 0.5, 1, 2, 5)
tabulate <- function() pyears(
  Surv(end - start, died) ~ sex + tcut(start - birth, 365.25 * 20:100, labels = 20:99) +
    tcut(start, new_years, labels = 2005:2029) + tcut(0 * start, 365.25 * c(bands, 100), labels = bands),
  data = stays, scale = 365.25
)
seconds <- min(replicate(3, system.time(found <<- tabulate())[["elapsed"]]))
cells <- as.data.frame.table(found$pyears)
names(cells) <- c("sex", "age", "year", "duration", "exposure")
cells$events <- as.vector(found$event)
write.csv(cells[cells$exposure > 0, ], file.path(folder, "cells.csv"), row.names = FALSE)
writeLines(format(seconds), file.path(folder, "seconds"))
"""


def simulated(stays: int) -> pd.DataFrame:
    """Stays of up to ten years, with their dates in days from 1970."""
    random = np.random.default_rng(0)
    start = random.integers(35 * 366, 48 * 365, stays)
    columns = {
        "sex": random.integers(1, 3, stays),
        "birth": start - random.integers(21 * 365, 85 * 365, stays),
        "start": start,
        "end": start + random.integers(1, 3650, stays),
        "died": random.random(stays) < 0.1,
    }
    return pd.DataFrame(columns)


def with_pyears(rows: pd.DataFrame, folder: Path) -> tuple[float, pd.DataFrame]:
    for name, values in rows.items():
        values.to_numpy(dtype=float).tofile(folder / str(name))
    (folder / "tabulate.R").write_text(SCRIPT)
    subprocess.run(["Rscript", folder / "tabulate.R", folder], check=True)
    cells = pd.read_csv(folder / "cells.csv")
    return float((folder / "seconds").read_text()), cells.assign(sex=cells["sex"].map({1: "male", 2: "female"}))


def has_survival() -> bool:
    command = ["Rscript", "-e", "library(survival)"]
    return bool(shutil.which("Rscript")) and not subprocess.run(command, capture_output=True).returncode


def measure(data: Path | None) -> list[Ratio]:
    if not has_survival():
        print("R's pyears is left out: it needs Rscript and survival (on Debian, apt install r-cran-survival).")
        return []
    rows = simulated(STAYS)
    dates = {name: rows[name].to_numpy().astype("datetime64[D]").astype(str) for name in ("birth", "start", "end")}
    records = pd.DataFrame({"sex": rows["sex"], **dates, "to": np.where(rows["died"], "dead", "")})
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        theirs, wanted = with_pyears(rows, folder)
        records.to_csv(folder / "stays.csv", index=False)
        source = Spells.model_validate({"file": folder / "stays.csv", "state": "alive"})
        reading, stays = timed(lambda: read_spells(source, SCHEME, ["sex"]).frame)

    exposures(stays.head(), 1, ["sex"], True, BANDS)  # Start-up: it compiles.
    ours, found = timed(lambda: exposures(stays, 1, ["sex"], True, BANDS), 3)
    found = found.set_index(CELL)[["events", "exposure"]]
    gap = found.sub(wanted.set_index(CELL), fill_value=0).abs().to_numpy().max()
    if gap > 1e-6:
        raise AssertionError(f"a cell differs from that of pyears by {gap}")
    work = f"Exposure of {STAYS:,} stays by sex, age, year and duration, against R's pyears"
    agreement = f"{len(found):,} cells to {gap:.0e}; reading and checking the CSV file takes {reading:.1f} s more"
    return [Ratio(work, f"{ours:.2f} s", f"{theirs:.2f} s", f"{theirs / ours:.1f}×", "1×", ours <= theirs, agreement)]

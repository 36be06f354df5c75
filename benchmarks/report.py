"""The report's size, and the time to make it, at ten times the strata. Neither may grow as fast as they do.

Also the size of a report on many areas.
"""

import json
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import bayesdis as bd
from benchmarks.timing import Ratio, timed
from scripts.areas import country

AGES = np.arange(20, 66)
USUAL, GROWTH = 10, 10
AREAS = 300
MOST_MEGABYTES = 4


def measure(data: Path | None) -> list[Ratio]:
    (usual_time, usual), (large_time, large) = (_report(strata) for strata in (USUAL, USUAL * GROWTH))
    work, agreement = f"at {USUAL * GROWTH} strata against {USUAL}", "every stratum is in the main results"
    rows = {
        "size": (f"{large:.2f} MB", f"{usual:.2f} MB", large / usual),
        "time": (f"{large_time:.1f} s", f"{usual_time:.1f} s", large_time / usual_time),
    }
    growth = [
        Ratio(
            f"The report's {name}, {work}", ours, base, f"{ratio:.1f}×", f"under {GROWTH}×", ratio < GROWTH, agreement
        )
        for name, (ours, base, ratio) in rows.items()
    ]
    size = _report_of_areas()
    work = f"The report's size, for {AREAS} areas by sex, with their map"
    limit = f"under {MOST_MEGABYTES} MB"
    return [*growth, Ratio(work, f"{size:.2f} MB", "", "", limit, size < MOST_MEGABYTES, "every area is in its ranks")]


def _report_of_areas() -> float:
    """Megabytes, with 19 bands and both approaches. The number of draws does not change it."""
    tables, boundaries = country([f"District {number}" for number in range(AREAS)], np.array([0, 1, *range(5, 90, 5)]))
    with tempfile.TemporaryDirectory() as folder:
        outlines = Path(folder) / "areas.geojson"
        outlines.write_text(json.dumps(boundaries), encoding="utf-8")
        study = {
            "kind": "sullivan",
            "by": ["area", "sex"],
            "report_ages": [0, 65],
            "prevalence": tables["prevalence"],
            "life_table": {"file": tables["deaths"], "add_over": "year"},
            "geography": {"column": "area", "boundaries": outlines},
        }
        result = bd.run(study, draws=110)
        if result.tables["ranks"]["area"].nunique() != AREAS:
            raise AssertionError("an area has no rank")
        return result.report(Path(folder) / "report.html").stat().st_size / 1e6


def _report(strata: int) -> tuple[float, float]:
    """Seconds and megabytes, for a working-age study by region."""
    survey = pd.MultiIndex.from_product([range(strata), AGES], names=["region", "age"]).to_frame(index=False)
    survey = survey.assign(cases=np.random.default_rng(0).binomial(2000, expit(-5 + 0.06 * survey["age"])), total=2000)
    study = {
        "kind": "working_age",
        "by": ["region"],
        "prevalence": {"file": survey, "formula": "age"},
        "recovery": {"file": pd.DataFrame({"age": AGES, "cases": 20, "total": 100}), "formula": "1"},
        "life_table": {"file": pd.DataFrame({"age": AGES, "qx": 0.00005 * 1.09**AGES})},
        "scenarios": {"prevention": {"multiply": {"onset": 0.8}}},
    }
    result = bd.run(study, method="mle")
    with tempfile.TemporaryDirectory() as folder:
        seconds, path = timed(lambda: result.report(Path(folder) / "report.html"), 2)
        page = path.read_text(encoding="utf-8")
    main = page.split('id="main-results"')[1].split("</table>")[0]
    counted = re.search(r"of ([\d,]+) rows", main)
    rows = int(counted[1].replace(",", "")) if counted else main.count("<tr><td>")
    if rows != 5 * strata:
        raise AssertionError(f"{rows} main results for {strata} strata")
    return seconds, len(page.encode()) / 1e6

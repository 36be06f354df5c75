"""What was understood of a study, for `bayesdis check`."""

import pandas as pd

from bayesdis.errors import describe, listing, spans
from bayesdis.inputs.ages import band_label
from bayesdis.inputs.table import origin
from bayesdis.studies.core.pipeline import Prepared


def understood(prepared: Prepared) -> str:
    """The tables, fits, strata, scenarios and conventions, as text."""
    kind, study = prepared.kind, prepared.kind.study
    lines = [f"{study.title or 'Untitled study'} ({study.kind})", "", "Tables"]
    for name, frame in kind.tables.items():
        lines.append(f"  {name}: {origin(frame)}, {len(frame):,} rows")
        lines += [
            f"    {column}: {_contents(frame, column)}" for column in frame if column[0] != "_" and column != "age_end"
        ]
    fits = [
        f"{job.name}{f' ({describe(job.stratum)})' if job.stratum else ''}: {listing(job.model.parameters, 8)}"
        for job in prepared.jobs
    ]
    parts = {
        "On reading": prepared.notes,
        "Fits": fits,
        "Results": [
            f"strata: {listing(' '.join(map(str, stratum.values())) or 'one' for stratum in kind.strata())}",
            f"scenarios: {listing(kind.scenarios)}",
        ],
        "Conventions": kind.conventions(),
    }
    for heading, items in parts.items():
        lines += ["", heading, *(f"  {item}" for item in items)] if items else []
    return "\n".join(lines)


def _contents(frame: pd.DataFrame, name: str) -> str:
    column = frame[name].dropna()
    if name == "age" and "age_end" in frame and (frame["age_end"] > frame["age"]).any():
        bands = [band_label(*band) for band in sorted(set(zip(frame["age"], frame["age_end"], strict=True)))]
        return ", ".join(bands if len(bands) <= 12 else [*bands[:8], "…", *bands[-2:]])
    if column.empty or not pd.api.types.is_numeric_dtype(column):
        return listing(column.unique()) or "all blank"
    if pd.api.types.is_integer_dtype(column) and name in ("age", "year"):
        return spans(column.unique())
    total = f", {column.sum():,.10g} in all" if name in ("cases", "total", "events", "exposure", "count") else ""
    return f"{column.min():,.7g} to {column.max():,.7g}{total}"

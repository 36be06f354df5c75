"""What was understood of a study, for `bayesdis check`."""

import textwrap
from collections.abc import Iterator

import pandas as pd

from bayesdis.checks.reading import COLUMNS_NOT_USED, COLUMNS_TAKEN
from bayesdis.errors import counted, describe, listing, spans
from bayesdis.findings import sentences
from bayesdis.inference.distributions import Distribution, MvNormal
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.cells.columns import COUNTS
from bayesdis.inputs.rows import IN_SHEET, origin
from bayesdis.studies.core.effects.written import written_in
from bayesdis.studies.core.key_figures import key_figures
from bayesdis.studies.core.pipeline import Prepared

WIDTH = 110  # characters
MOST_LABELS = 12


def understood(prepared: Prepared) -> str:
    """The tables, fits, strata, scenarios and conventions, as text."""
    inputs = prepared.inputs
    study = prepared.inputs.study
    findings = prepared.findings
    lines = [f"{study.title or 'Untitled study'} ({study.kind})"]
    if inputs.tables:
        lines += ["", "Tables"]
    for name, frame in inputs.tables.items():
        lines.append(f"  {name}: {origin(frame)}, {counted(len(frame))}")
        if roles := [one for one in findings if one.code == COLUMNS_TAKEN.code and _is_about(one.place, name)]:
            lines += [_wrapped(f"columns taken: {one.detail}", 4) for one in roles]
            findings = [one for one in findings if one not in roles]
        files = {str(place).split(IN_SHEET)[0] for place in frame["_file"].unique()}
        unused = [one for one in findings if one.code == COLUMNS_NOT_USED.code and one.place in files]
        if len(unused) == 1:  # A file that serves several tables has a list for each, and they stay among the notes.
            lines.append(_wrapped(unused[0].cause.rstrip("."), 4))
            findings = [one for one in findings if one not in unused]
        shown = [column for column in frame if column[0] != "_" and column != "age_end"]
        lines += [_wrapped(f"{column}: {_contents(frame, column)}", 4) for column in shown]
        figures = key_figures(frame, study.by, getattr(study, "states", ()))
        lines += [_wrapped(f"as read, {words}", 4) for words in figures]

    fits = []
    for job in prepared.jobs:
        name = f"{job.name} ({describe(job.stratum)})" if job.stratum else job.name
        fits.append(f"{name}: {listing(job.model.parameters, 8)}")
    parts = {
        "On reading": sentences(findings, "note"),
        "Fits": fits,
        "Distributions": list(_distributions(study)),
        "Results": [
            f"strata: {listing(' '.join(map(str, stratum.values())) or 'one' for stratum in inputs.strata())}",
            f"scenarios: {listing(inputs.scenarios)}",
        ],
        "Conventions": sentences(findings, "convention"),
        # Last, where a terminal leaves them in view.
        "Warnings": sentences(findings, "warning"),
    }
    for heading, items in parts.items():
        if items:
            lines += ["", heading]
            lines += [_wrapped(item, 2) for item in items]
    return "\n".join(lines)


def _distributions(study: object) -> Iterator[str]:
    """Each distribution's mean and 95% range, by which a slip in its parameters can be seen."""
    for key, given in written_in(study):
        each = {key: given} if isinstance(given, Distribution) else {}
        if isinstance(given, MvNormal):
            each = {f"{key}, {name}": marginal for name, marginal in given.marginals.items()}
        for name, one in each.items():
            lower, upper = map(_figure, one.scipy().ppf([0.025, 0.975]))
            yield f"{name}: {one.dist} with a mean of {_figure(one.mean)}, and a 95% range of {lower} to {upper}"


def _is_about(section: str, table: str) -> bool:
    """Whether a section of the study file, such as `transitions.onset`, is the one that gave a table."""
    return table in (section, section.rpartition(".")[2])


def _wrapped(text: str, indent: int) -> str:
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent + 2),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _contents(frame: pd.DataFrame, name: str) -> str:
    """Describe a column: its bands, its labels, or its range and total."""
    column = frame[name].dropna()
    if column.empty:
        return "all blank"
    blanks = f"; blank in {counted(len(frame) - len(column))}" if len(column) < len(frame) else ""

    if name == "age" and "age_end" in frame and (frame["age_end"] > frame["age"]).any():
        bands = [band_label(*band) for band in sorted(set(zip(frame["age"], frame["age_end"], strict=True)))]
        return ", ".join(bands if len(bands) <= MOST_LABELS else [*bands[:8], "…", *bands[-2:]])
    if not pd.api.types.is_numeric_dtype(column):
        labels = column.unique()
        many = f"{len(labels):,} values, such as {listing(labels[:4])}"
        return (listing(labels) if len(labels) <= MOST_LABELS else many) + blanks
    if pd.api.types.is_integer_dtype(column) and name in ("age", "year"):
        return spans(column.unique())

    # Rows for both sexes stay in a life table, and would be added in twice.
    once = column[frame["sex"] != "total"] if "sex" in frame and frame["sex"].nunique() > 1 else column
    total = f", {_figure(once.sum())} in all" if name in COUNTS and name != "population" else ""
    if name in ("cases", "total", "count") and (column.round(6) % 1).any():
        total = ", not whole: worked out from shares or weights"
    return f"{_figure(column.min())} to {_figure(column.max())}{total}{blanks}"


def _figure(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.4g}"

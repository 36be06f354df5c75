"""The conventions of a study with evidence, and the warnings that need no fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesdis.checks.multistate import (
    EVIDENCE_BAND_WIDE,
    EVIDENCE_OF_DIFFERENT_SEXES,
    EVIDENCE_OPEN_BAND_CUT,
    EVIDENCE_REDUNDANT,
    EVIDENCE_SHARED_BY_STRATA,
    LAST_OPEN,
    THINNING_AGE,
)
from bayesdis.errors import counted, listing
from bayesdis.findings import Finding, convention
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.bands import OPEN_BAND_YEARS, last_ages, unweighed_warnings
from bayesdis.inputs.tables.strata import ONE_SEX
from bayesdis.studies.core.sources.reach import far_years
from bayesdis.studies.multistate.indirect.identifiability import MENDS, independent_curves, unknown_transitions
from bayesdis.studies.multistate.indirect.joint import fitted_apart, joint_models, listed, named_columns
from bayesdis.studies.multistate.inputs import Inputs
from bayesdis.studies.multistate.sections.evidence import FIT, table_of


def evidence_findings(inputs: Inputs) -> Iterator[Finding]:
    study = inputs.study
    if not study.evidence:
        return
    yield convention(
        f"The evidence is read as the history of one cohort, from age {inputs.ages[0]}, whose start is exact. If onset "
        "or survival has been changing, the least observed rate bends to cover the difference. Every rate is taken at "
        "the whole age x and holds to x + 1, and a band has the plain mean of its single ages."
    )
    for name in study.evidence:
        yield from _of_table(inputs, name)
    for name, move in study.having("counts").items():
        yield convention(f"{name} is fitted to its own table and to the evidence together.")
        if move.design_effect != 1:
            yield convention(f"Counts in {name} are divided by a design effect of {move.design_effect:g}.")

    for name in (*map(table_of, study.evidence), *study.having("counts")):
        table = inputs.tables[name]
        apart = [column for column in fitted_apart(inputs) if len({one[column] for one in inputs.strata()}) > 1]
        if lacking := [column for column in apart if column not in table]:
            yield EVIDENCE_SHARED_BY_STRATA.warning(
                origin(table),
                f"has no column {listing(lacking)}, so each separate fit takes the whole table as its own. Differences "
                "between those strata leave out what this table would have shown, and its counts are used in each.",
                f"Give it by {listing(lacking)}, or take that out of `by`.",
            )
    yield from _of_reach(inputs)
    yield from _of_sexes(inputs)

    unknown = unknown_transitions(study, joint_models(inputs)[0])
    curves = independent_curves(study, [listed(study, name) for name in study.evidence])
    if len(unknown) > curves:
        cause = (
            f"Some tables follow from the others, so together they give only {counted(curves, 'curve')} for "
            f"{len(unknown)} unknown transitions ({listing(unknown)}). Only the formulas' shapes tell those apart."
        )
        yield EVIDENCE_REDUNDANT.warning(FIT, cause, MENDS)
    elif len(unknown) == curves:
        yield convention(
            f"There are as many unknown transitions as tables ({curves}), so a bias in a table will move the rates, "
            "and need not show as a poor fit."
        )


def _of_reach(inputs: Inputs) -> Iterator[Finding]:
    """Warn, as for any regression, of an open band with nothing to weigh it by, and of distant years."""
    study = inputs.study
    for model in joint_models(inputs):
        for name in study.having("counts"):
            yield from unweighed_warnings(model.tables[name].bands)
    for name, move in study.transitions.items():
        if "year" in move.variables:
            tables = [inputs.tables[table_of(evidence)] for evidence in study.evidence]
            if move.file:
                tables.append(inputs.tables[name])
            yield from far_years(name, pd.concat(tables), study.years or ())


def _of_sexes(inputs: Inputs) -> Iterator[Finding]:
    """Warn of tables of different sexes, since those that are fitted as one cohort's must be of the same people."""
    study = inputs.study
    tables = [inputs.tables[name] for name in (*map(table_of, study.evidence), *study.having("counts"))]
    covered = {origin(table): set(table["sex"].unique()) for table in tables if "sex" in table}
    kinds = {name: f"{listing(sexes)}s only" if sexes in ONE_SEX else "both sexes" for name, sexes in covered.items()}
    if "sex" not in (*study.by, *named_columns(study)) and len(set(kinds.values())) > 1:
        each = "; ".join(f"{name} has {kind}" for name, kind in kinds.items())
        yield EVIDENCE_OF_DIFFERENT_SEXES.warning(
            FIT, f"The tables are fitted as one cohort's, but {each}.", "Choose one sex with `where`."
        )


def _of_table(inputs: Inputs, name: str) -> Iterator[Finding]:
    """Say how one table of evidence is read, and warn of its open and wide bands."""
    section = inputs.study.evidence[name]
    table = inputs.tables[table_of(name)]
    if section.states:
        words = f"{name} is the share of the living who are in {listing(section.states)}."
    else:
        words = f"{name} counts {listing(section.transitions)}, over the years lived by everyone alive."
    if section.design_effect != 1:
        words += f" Its counts are divided by a design effect of {section.design_effect:g}, on both sides."
    starts = table["age"].to_numpy()
    ends = last_ages(table, section.open_band_end)
    is_open = np.isinf(table["age_end"])
    if is_open.any():
        words += f" Its open band is taken to end at {ends[is_open].max()} (key `open_band_end`)."
    yield convention(words)

    cut = is_open & (starts < LAST_OPEN)
    if section.open_band_end is None and cut.any():
        yield EVIDENCE_OPEN_BAND_CUT.warning(
            origin(table),
            f"the open band {starts[cut].min()}+ is taken to span {OPEN_BAND_YEARS} years, which leaves out its "
            "older people.",
            "Set `open_band_end`, or leave the row out with `where`.",
        )

    wide = (ends - starts >= OPEN_BAND_YEARS) & (ends > THINNING_AGE)
    if wide.any():
        yield EVIDENCE_BAND_WIDE.warning(
            origin(table),
            f"the band {band_label(starts[wide][0], ends[wide][0])} is fitted as the plain mean of its ages, though "
            "fewer people reach the older ones.",
            "Use narrower bands, or leave the row out with `where`.",
        )

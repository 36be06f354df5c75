"""What `[geography]` reads, and which areas are neighbours."""

from collections.abc import Mapping

import pandas as pd

from bayesdis.checks.areas import OUTLINES_READ
from bayesdis.errors import counted
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.rows import quoted
from bayesdis.inputs.tables.geography import read_boundaries, read_neighbours, touching
from bayesdis.studies.core.inputs import StudyInputs, remembered
from bayesdis.studies.core.settings import Study

# Their names in `StudyInputs.geography`, and among a result's inputs.
BOUNDARIES = "geography.boundaries"
NEIGHBOURS = "geography.neighbours"


def read_geography(study: Study, tables: Mapping[str, pd.DataFrame]) -> dict[str, Table]:
    """Read the boundaries and the neighbours that the study names, and match them to the areas of its `tables`."""
    section = study.geography
    if section is None:
        return {}
    column = section.column
    areas = list(dict.fromkeys(area for table in tables.values() if column in table for area in table[column].unique()))
    read = {}
    if section.boundaries is not None and areas:
        points = read_boundaries(section.boundaries, column, areas)
        rowless = sorted(set(points["area"].unique()) - set(areas))
        areas += rowless
        cause = f"has the outlines of {counted(len(areas), 'area')}."
        if rowless:
            cause += f" The tables have no rows for {quoted(rowless)}."
        read[BOUNDARIES] = Table(points, (OUTLINES_READ.note(section.boundaries.name, cause),))
    if section.neighbours is not None and areas:
        read[NEIGHBOURS] = read_neighbours(section.neighbours, column, areas)
    return read


def apart_from_geography(saved: Mapping[str, pd.DataFrame]) -> tuple[dict[str, pd.DataFrame], dict[str, pd.DataFrame]]:
    """Divide a result's inputs into the study's tables and its geography."""
    geography = {name: saved[name] for name in (BOUNDARIES, NEIGHBOURS) if name in saved}
    return {name: table for name, table in saved.items() if name not in geography}, geography


@remembered
def neighbour_pairs(inputs: StudyInputs) -> list[tuple[str, str]]:
    """Each pair of neighbours once, sorted: those that are listed, or else those whose boundaries touch.

    An area that has an outline and no rows may be among them. With neither source there are none.
    """
    if NEIGHBOURS in inputs.geography:
        listed = inputs.geography[NEIGHBOURS]
        pairs = set(zip(listed["area"], listed["neighbour"], strict=True))
    elif BOUNDARIES in inputs.geography:
        pairs = touching(inputs.geography[BOUNDARIES])
    else:
        pairs = set()
    return sorted({(min(pair), max(pair)) for pair in pairs})

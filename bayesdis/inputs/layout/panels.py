"""A table laid out for print: the younger ages on the left, and the older beside them under the same headings."""

import re
from collections import defaultdict
from dataclasses import replace

from bayesdis.inputs.cells.ages import age_or_none
from bayesdis.inputs.cells.columns import Heading, Request
from bayesdis.inputs.cells.values import is_number
from bayesdis.inputs.formats.grid import Grid
from bayesdis.inputs.layout.headers import Header, cells_under

type Panels = dict[int, list[int]]  # for each column of the first panel, its position in every panel


def find_panels(grid: Grid, header: Header, request: Request) -> Panels:
    """The panels, if the column of ages comes again with other ages and every other heading comes as often."""
    plain = header.headings()
    places = [plain[index].positions[0] for index in request.locate(plain).get("age", [])]
    firsts = [next(filter(None, map(age_or_none, cells_under(grid, header, place))), None) for place in places]
    count = len(set(firsts))
    if count < 2 or None in firsts:
        return {}
    # Each sex may have its own panels, under one heading.
    nested = len(firsts) > count and firsts == firsts[:count] * (len(firsts) // count)
    alike: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for heading in plain:
        alike[heading.names[:1] if nested else heading.names].append(heading.positions[0])
    repeated = [at for at in alike.values() if len(at) > 1]
    if any(len(at) % count and at[-1] >= places[0] and at != places for at in repeated):
        return {}

    panels: Panels = {}
    for at in alike.values():
        per_panel = len(at) // count
        for k in range(per_panel):
            copies = at[k * count : (k + 1) * count] if nested else at[k::per_panel]
            panels[copies[0]] = copies

    # Panels under headings of their own, such as the sexes, are not one table.
    end = max((at[-1] for at in panels.values()), default=0)
    once = [at[0] for names, at in alike.items() if len(at) == 1 and (at[0] < end or request.score(names))]
    return {} if places[0] not in panels or any(place > places[0] for place in once) else panels


def unnumbered(header: Header) -> Header:
    """The header without the `.1` that pandas and R put after a name that comes again."""

    def restored(cell: str, row: list[str]) -> str:
        stem = re.sub(r"\.[0-9]$", "", cell)
        return stem if stem in row and not is_number(cell) else cell

    return replace(header, rows=[[restored(cell, row) for cell in row] for row in header.rows])


def first_panel(header: Header, panels: Panels) -> Header:
    """The header without the headings of the later panels."""
    later = {place for places in panels.values() for place in places[1:]}
    return replace(header, rows=[["" if at in later else cell for at, cell in enumerate(row)] for row in header.rows])


def end_to_end(headings: list[Heading], panels: Panels) -> list[Heading]:
    """The headings of the first panel, with further blocks for each of the others."""
    count = len(next(iter(panels.values())))
    extended = []
    for heading in headings:
        copies = [panels.get(place, [place] * count) for place in heading.positions]
        positions = tuple(places[panel] for panel in range(count) for places in copies)
        extended.append(replace(heading, positions=positions, constants=heading.constants * count))
    return extended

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
    if any(len(at) % count and at[-1] >= places[0] and at != places for at in alike.values() if len(at) > 1):
        return {}
    panels = {at[k]: at[k :: len(at) // count] for at in alike.values() for k in range(len(at) // count)}
    if nested:
        panels = {at[k]: at[k : k + count] for at in alike.values() for k in range(0, len(at) - count + 1, count)}
    # Panels under headings of their own, such as the sexes, are not one table.
    end = max((at[-1] for at in panels.values()), default=0)
    once = [at[0] for names, at in alike.items() if len(at) == 1 and (at[0] < end or request.score(names))]
    return {} if places[0] not in panels or any(place > places[0] for place in once) else panels


def unnumbered(header: Header) -> Header:
    """The header without the `.1` that pandas and R put after a name that comes again."""
    rows = [
        [stem if (stem := re.sub(r"\.[0-9]$", "", cell)) in row and not is_number(cell) else cell for cell in row]
        for row in header.rows
    ]
    return replace(header, rows=rows)


def first_panel(header: Header, panels: Panels) -> Header:
    """The header without the headings of the later panels."""
    later = {place for places in panels.values() for place in places[1:]}
    return replace(header, rows=[["" if at in later else cell for at, cell in enumerate(row)] for row in header.rows])


def end_to_end(headings: list[Heading], panels: Panels) -> list[Heading]:
    """The headings of the first panel, with further blocks for each of the others."""
    count = len(next(iter(panels.values())))
    return [
        replace(
            heading,
            positions=tuple(panels.get(at, [at] * count)[k] for k in range(count) for at in heading.positions),
            constants=heading.constants * count,
        )
        for heading in headings
    ]

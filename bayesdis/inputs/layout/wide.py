"""Tables with sexes or years across their columns, seen as blocks of one long table."""

import re
from collections import defaultdict
from itertools import accumulate

from bayesdis.inputs.cells.columns import Heading, Request
from bayesdis.inputs.cells.values import SEX_WORDS, fold, period
from bayesdis.inputs.layout.headers import Header, spanners

UNNAMED = "value"  # the name of cells that have only a sex or a year above them

type Tags = tuple[tuple[str, str], ...]  # such as (("sex", "male"), ("year", "2019"))
type Tagged = dict[int, tuple[Tags, tuple[str, ...]]]  # by position: a column's tags, and its other names


def across(header: Header, request: Request, measure: str) -> list[Heading] | None:
    """The headings of the long table, or None if the header has no such layout or the study does not need it.

    `measure` is what unnamed cells hold, as far as the file says.
    """
    plain = header.headings()
    found = request.locate(plain)
    free = [name for name in ("sex", "year") if name not in found]
    numbers = [name for name in request.columns.numbers if name in found]
    if not free or request.columns.individual:
        return None
    for split in (_spanned, _compound):
        tagged = split(header, free, request)
        unnamed = [place for place, (_, names) in tagged.items() if not names]
        # Under `Male, Female, Total`, the last is no column of totals.
        if any(plain[found[name][0]].positions[0] not in unnamed or name in request.source.columns for name in numbers):
            tagged = {place: column for place, column in tagged.items() if place not in unnamed}
        headings = _long(tagged, plain, request, measure) if tagged else []
        now = request.locate(headings)
        varying = {n for n in request.columns.numbers if n in now and len(set(headings[now[n][0]].positions)) > 1}
        named = {name for name in request.columns.numbers if name in now}
        single = bool(headings) and len(headings[0].positions) == 1
        if headings and (named == varying or single) and (named or set(unnamed) & set(tagged)):
            return headings
    return None


def _spanned(header: Header, free: list[str], request: Request) -> Tagged:
    """The tags and remaining names of columns that are headed by, or lie under, a sex or a year."""
    width = len(header.rows[0])
    tags: dict[int, dict[str, str]] = defaultdict(dict)
    names: dict[int, list[str]] = defaultdict(list)
    for depth, row in reversed(list(enumerate(header.rows))):
        lowest = depth == len(header.rows) - 1
        marks = {name: cells for name, cells in spanners(row).items() if name in free}
        if lowest and "year" in free and "year" not in marks and sum(bool(period(cell)) for cell in row) == 1:
            marks["year"] = [cell if period(cell) else "" for cell in row]
        # Above the lowest row, a cell reaches to the right until the next one, or until a gap in the table.
        starts = [at if lowest or row[at] or not header.rows[-1][at] else 0 for at in range(width)]
        owners = accumulate(starts, max)
        for place, owner in enumerate(owners):
            here = {name: cells[owner] for name, cells in marks.items() if cells[owner]}
            if lowest and here and not period(here.get("year")) and fold(row[place]) not in SEX_WORDS:
                here = {}  # `cases_male` is for _compound.
            tags[place] |= here
            if row[owner] and not here and (lowest or _is_number_name(row[owner], request)):
                names[place].append(row[owner])
    return {
        place: (tuple(sorted(tags[place].items())), tuple(names[place]))
        for place in range(width)
        if tags[place] and header.rows[-1][place]
    }


def _compound(header: Header, free: list[str], request: Request) -> Tagged:
    """The same for names such as `cases_male`, `Women qx`, `pop2019` and `Male 2019`."""
    tagged: Tagged = {}
    for place, name in enumerate(header.rows[header.main]):
        words, tags = re.findall(r"[^\W\d_]+|[0-9]+|%", name), {}
        sexes = [word for word in words if word.lower() in SEX_WORDS]
        if "sex" in free and sexes and len(words) > 1:
            # In `total_male` the sex is male, and in `cases_total` it is total.
            word = next((word for word in sexes if SEX_WORDS[word.lower()] != "total"), sexes[-1])
            if SEX_WORDS[word.lower()] != "total" or not period(" ".join(w for w in words if w != word)):
                tags["sex"] = SEX_WORDS[word.lower()]
                words.remove(word)
        if "year" in free and len(years := [word for word in words if period(word)]) == 1:
            tags["year"] = years[0]
            words.remove(years[0])
        if tags and (not words or _is_number_name(" ".join(words), request)):
            tagged[place] = (tuple(sorted(tags.items())), (" ".join(words),) if words else ())
    return tagged if len({tags for tags, _ in tagged.values()}) > 1 else {}


def _is_number_name(name: str, request: Request) -> bool:
    return bool(set(request.locate([Heading((name,))])) & set(request.columns.numbers))


def _long(tagged: Tagged, plain: list[Heading], request: Request, measure: str) -> list[Heading]:
    """The headings, or none if the blocks do not agree about a column of numbers."""
    blocks = list(dict.fromkeys(tags for tags, _ in tagged.values()))
    if len({tuple(name for name, _ in tags) for tags in blocks}) > 1:
        return []
    places: dict[str, dict[Tags, list[int]]] = defaultdict(lambda: defaultdict(list))
    spelt: dict[str, tuple[str, ...]] = {}
    for place, (tags, names) in tagged.items():
        names = names or (measure or UNNAMED,)
        key = names[0] if fold(names[0]) == "lx" else fold(names[0])  # lx and Lx differ.
        places[key][tags].append(place)
        spelt.setdefault(key, names)
    headings = []
    for key, where in places.items():
        if len(where) == len(blocks) and all(len(at) == 1 for at in where.values()):
            headings.append(Heading(spelt[key], tuple(where[tags][0] for tags in blocks)))
        elif key == fold(measure or UNNAMED) or _is_number_name(spelt[key][0], request):
            return []
        else:  # A column that only happens to lie under one block, such as the ages, serves them all.
            headings += [Heading(spelt[key], (place,) * len(blocks)) for at in where.values() for place in at]
    have = {fold(heading.title) for heading in headings}
    shared = [one for one in plain if one.positions[0] not in tagged and fold(one.title) not in have]
    constants = [Heading((name,), constants=tuple(dict(tags)[name] for tags in blocks)) for name, _ in blocks[0]]
    return [*(Heading(one.names, one.positions * len(blocks)) for one in shared), *headings, *constants]

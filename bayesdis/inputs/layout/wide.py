"""Tables with sexes, years, ages or other labels across their columns, seen as blocks of one long table."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from bayesdis.inputs.cells.columns import Heading, Request, symbol
from bayesdis.inputs.cells.units import is_only_a_unit
from bayesdis.inputs.cells.values import SEX_WORDS, TOTALS, fold, period
from bayesdis.inputs.cells.wording import sex_named, year_heading
from bayesdis.inputs.formats.grid import UNNAMED
from bayesdis.inputs.layout.compound import Tagged, Tags, compound, is_number_name
from bayesdis.inputs.layout.headers import Header
from bayesdis.inputs.layout.marks import is_one_year, spanning_labels
from bayesdis.inputs.layout.names import owners
from bayesdis.inputs.layout.paths import along_headings


def across(header: Header, request: Request, measure: str) -> list[Heading] | None:
    """The headings of the long table, or None if the header has no such layout or the study does not need it.

    `measure` is what unnamed cells hold, as far as the file says.
    """
    plain = header.headings()
    if paths := along_headings(header.rows[-1]):
        return _long_headings(paths, plain, request, measure) or None
    found = request.locate(plain)
    free: list[str] = [name for name in ("sex", "year") if name not in found and name in request.ours]
    if header.ages_across:
        free.append("age")
    free += request.listed
    numbers = {name: plain[found[name][0]].positions[0] for name in request.numbers if name in found}
    if not free or request.columns.individual:
        return None

    # A table with no numbers may have a row per person, whose `income_2019` and `income_2020` are no layout.
    loosely = not numbers and bool(measure or request.columns.lookup or request.asks_for(UNNAMED))
    for tagged in _taggings(header, free, request, measure, loosely):
        labels = {name for tags, _ in tagged.values() for name, _ in tags}
        if header.ages_across:
            tagged = {place: column for place, column in tagged.items() if "age" in dict(column[0])}
        unnamed = [place for place, (_, names) in tagged.items() if names[:1] in ((), (measure or UNNAMED,))]
        stated = bool(labels & {"age", *request.listed})
        # Under `Male, Female, Total`, the last is no column of totals.
        has_own_column = any(place not in unnamed or name in request.source.columns for name, place in numbers.items())
        if has_own_column and not stated:
            tagged = {place: column for place, column in tagged.items() if column[1]}
        headings = _long_headings(tagged, plain, request, measure) if tagged else []
        if not headings:
            continue

        located = request.locate(headings)
        named = {name for name in request.numbers if name in located}
        varying = {name for name in named if len(set(headings[located[name][0]].positions)) > 1}
        # One total may serve the levels of a row, but not its sexes, years or ages.
        shared = len(headings[0].positions) == 1 or labels <= set(request.listed)
        if (named == varying or shared) and (named or stated or set(unnamed) & set(tagged)):
            return headings
    return None


def _taggings(header: Header, free: list[str], request: Request, measure: str, loosely: bool) -> Iterator[Tagged]:
    """The ways in which the columns may be tagged, the likeliest first."""
    spanned = _spanned(header, free, request)
    below = {name for _, names in spanned.values() for name in names}
    unit = below.pop() if len(below) == 1 else ""
    if unit and is_only_a_unit(unit) and not is_number_name(unit, request):
        spanned = {place: (tags, (measure or UNNAMED, *names)) for place, (tags, names) in spanned.items()}
    if any(sex_named(value) != "total" for tags, _ in spanned.values() for _, value in tags):
        yield spanned

    for row in header.rows[header.main :]:
        tagged = compound(row, free)
        known = {place: one for place, one in tagged.items() if not one[1] or is_number_name(one[1][0], request)}
        if not known and loosely:
            # With nothing else to read, `Number of men` and `Number of women` are unnamed cells.
            stems = [names for names, count in Counter(names for _, names in tagged.values()).items() if count > 1]
            first = (measure or UNNAMED,) if len(stems) == 1 else ()
            known = {place: (tags, (*first, *names)) for place, (tags, names) in tagged.items() if names in stems}
        if len({tags for tags, _ in known.values()}) > 1:
            yield known


def _spanned(header: Header, free: list[str], request: Request) -> Tagged:
    """The tags and remaining names of columns that are headed by, or lie under, the value of a label."""
    tags: dict[int, dict[str, str]] = defaultdict(dict)
    names: dict[int, list[str]] = defaultdict(list)
    for row in reversed(header.rows):
        lowest = row is header.rows[-1]
        marks = {name: cells for name, cells in spanning_labels(row, request).items() if name in free}
        if lowest and "year" in free and "year" not in marks and sum(bool(period(cell)) for cell in row) == 1:
            marks["year"] = [cell if period(cell) else "" for cell in row]
        elif not lowest and "year" in free and is_one_year(row):
            marks["year"] = [year_heading(cell) for cell in row]
        if "sex" in free and "sex" not in marks and (sexes := _one_sex_under_years(header, row, request)):
            marks["sex"] = sexes
        for place, owner in enumerate(owners(header, row)):
            here = {name: cells[owner] for name, cells in marks.items() if cells[owner]}
            if lowest and set(here) == {"sex"} and fold(request.recoded("sex", row[place])) not in SEX_WORDS:
                here = {}  # `cases_male` is a compound.
            tags[place] |= here
            if row[owner] and not here and (lowest or is_number_name(row[owner], request)):
                names[place].append(row[owner])

    # A year over the whole table says nothing of a column that lies outside the sexes or other labels.
    if any(map(is_one_year, header.rows[:-1])) and any(len(labels) > 1 for labels in tags.values()):
        tags = {place: labels for place, labels in tags.items() if set(labels) != {"year"}}

    listed = {name for name in request.listed if any(name in labels for labels in tags.values())}
    tagged: Tagged = {}
    for place, labels in tags.items():
        is_headed = header.rows[-1][place] or (header.rows[header.main][place] and names[place])
        if labels and is_headed and listed <= set(labels):
            numbers_first = sorted(names[place], key=lambda name: not is_number_name(name, request))
            tagged[place] = tuple(sorted(labels.items())), tuple(numbers_first)
    return tagged


def _one_sex_under_years(header: Header, row: list[str], request: Request) -> list[str]:
    """The sex in each cell of the lowest row, if it has the same one, such as `Both sexes`, under every year."""
    if row is not header.rows[-1]:
        return []
    for other in header.rows[:-1]:
        years = spanning_labels(other, request).get("year")
        if not years:
            continue
        under = [bool(years[owner]) for owner in owners(header, other)]
        words = {fold(cell) for cell, is_under in zip(row, under, strict=True) if is_under and cell}
        word = words.pop() if len(words) == 1 else ""
        if len(word) > 1 and word in SEX_WORDS and word not in TOTALS:  # `Total` may be a number's name.
            return [SEX_WORDS[word] if is_under and cell else "" for cell, is_under in zip(row, under, strict=True)]
    return []


def _long_headings(tagged: Tagged, plain: list[Heading], request: Request, measure: str) -> list[Heading]:
    """Build the long table's headings, a block for each set of tags; or [] if the blocks disagree about a number."""
    blocks = list(dict.fromkeys(tags for tags, _ in tagged.values()))
    if len({tuple(name for name, _ in tags) for tags in blocks}) > 1:
        return []

    places: dict[str, dict[Tags, list[int]]] = defaultdict(lambda: defaultdict(list))
    spelt: dict[str, tuple[str, ...]] = {}
    for place, (tags, names) in tagged.items():
        names = names or (measure or UNNAMED,)
        key = symbol(names[0]) or fold(names[0])  # lx and Lx differ.
        places[key][tags].append(place)
        spelt.setdefault(key, names)

    headings = []
    for key, where in places.items():
        if len(where) == len(blocks) and all(len(at) == 1 for at in where.values()):
            headings.append(Heading(spelt[key], tuple(where[tags][0] for tags in blocks)))
        elif spelt[key][0] == (measure or UNNAMED) or is_number_name(spelt[key][0], request):
            return []
        else:  # A column that only happens to lie under one block, such as the ages, serves them all.
            headings += [Heading(spelt[key], (place,) * len(blocks)) for at in where.values() for place in at]

    have = {fold(heading.title) for heading in headings}
    shared = [one for one in plain if one.positions[0] not in tagged and fold(one.title) not in have]
    # `columns` may name the cell that stands over the ages.
    titles = {name: (name, request.theirs[name]) if name == "age" else (name,) for name, _ in blocks[0]}
    constants = [Heading(titles[name], constants=tuple(dict(tags)[name] for tags in blocks)) for name in titles]
    return [*(Heading(one.names, one.positions * len(blocks)) for one in shared), *headings, *constants]

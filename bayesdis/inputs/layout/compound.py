"""Headings that join a sex, a year or an age to a name: `cases_male`, `Women qx`, `pop2019`, `F65`, `Males 60-64`."""

import re
from collections import defaultdict
from collections.abc import Sequence

from bayesdis.inputs.cells.columns import Heading, Request
from bayesdis.inputs.cells.values import SEX_WORDS, period
from bayesdis.inputs.cells.wording import year_named
from bayesdis.inputs.layout.marks import is_run, split_age

# Words of a heading that name no number.
FILLERS = ("age", "aged", "ages", "sex", "gender", "measures", "value", "x", "mid", "year", "of", "d", "de")

type Tags = tuple[tuple[str, str], ...]  # such as (("sex", "male"), ("year", "2019"))
type Tagged = dict[int, tuple[Tags, tuple[str, ...]]]  # by position: a column's tags, and its other names


def is_number_name(name: str, request: Request) -> bool:
    """Whether a heading would be taken for one of the study's columns of numbers."""
    return bool(set(request.locate([Heading((name,))])) & set(request.numbers))


def compound(row: Sequence[str], free: Sequence[str]) -> Tagged:
    """The tags and the remaining name of each heading that has any of the `free` labels. Ages must form a run."""
    tagged: Tagged = {}
    for place, heading in enumerate(row):
        tags, names = _split(heading, free)
        if tags:
            tagged[place] = tags, names
    if "age" not in free:
        return tagged

    runs: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for tags, names in tagged.values():
        runs[names] += [value for name, value in tags if name == "age"]
    return {
        place: (tags, names) for place, (tags, names) in tagged.items() if "age" in dict(tags) and is_run(runs[names])
    }


def _split(name: str, free: Sequence[str]) -> tuple[Tags, tuple[str, ...]]:
    """Split a heading into its tags for the `free` labels, and a tuple of what remains of its name, if anything."""
    tags = {}
    year = year_named(name) if "year" in free else ""
    if year and year in name:
        tags["year"] = year
        name = name.replace(year, " ")
    if "age" in free:
        age, name = split_age(name)
        if age:
            tags["age"] = age
    words = re.findall(r"[^\W\d_]+|[0-9]+|%", re.sub(r"(?<=[a-z])(?=Male|Female|Total)", " ", name))
    sexes = [word for word in words if word.lower() in SEX_WORDS]
    if "sex" in free and sexes and (len(words) > 1 or tags):
        # In `total_male` the sex is male, and in `cases_total` it is total. In `total 2019` there is none.
        word = next((word for word in sexes if SEX_WORDS[word.lower()] != "total"), sexes[-1])
        if SEX_WORDS[word.lower()] != "total" or len(words) > 1 or word.lower() != "total":
            tags["sex"] = SEX_WORDS[word.lower()]
            words.remove(word)
    words = [word for word in words if word.lower() not in FILLERS and not period(word)]
    remainder = (" ".join(words),) if words else ()
    return tuple(sorted(tags.items())), remainder

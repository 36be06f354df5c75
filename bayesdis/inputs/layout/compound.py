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
    tagged = {place: found for place, name in enumerate(row) if (found := _split(name, free))[0]}
    if "age" not in free:
        return tagged
    runs: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for tags, names in tagged.values():
        runs[names] += [value for name, value in tags if name == "age"]
    return {place: one for place, one in tagged.items() if "age" in dict(one[0]) and is_run(runs[one[1]])}


def _split(name: str, free: Sequence[str]) -> tuple[Tags, tuple[str, ...]]:
    tags = {}
    if "year" in free and (year := year_named(name)) and year in name:
        tags["year"] = year
        name = name.replace(year, " ")
    if "age" in free:
        age, name = split_age(name)
        tags |= {"age": age} if age else {}
    words = re.findall(r"[^\W\d_]+|[0-9]+|%", re.sub(r"(?<=[a-z])(?=Male|Female|Total)", " ", name))
    sexes = [word for word in words if word.lower() in SEX_WORDS]
    if "sex" in free and sexes and (len(words) > 1 or tags):
        # In `total_male` the sex is male, and in `cases_total` it is total. In `total 2019` there is none.
        word = next((word for word in sexes if SEX_WORDS[word.lower()] != "total"), sexes[-1])
        if SEX_WORDS[word.lower()] != "total" or len(words) > 1 or word.lower() != "total":
            tags["sex"] = SEX_WORDS[word.lower()]
            words.remove(word)
    words = [word for word in words if word.lower() not in FILLERS and not period(word)]
    return tuple(sorted(tags.items())), (" ".join(words),) if words else ()

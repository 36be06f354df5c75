"""The columns that a study asks for, and how they are recognised among a file's own."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from bayesdis.inputs.cells.values import fold, parse_label
from bayesdis.inputs.source import Source

SIZES = ("total", "exposure", "population", "count")  # how many people a row stands for
COUNTS = ("cases", "events", "deaths", *SIZES)  # whatever adds up over rows
_PERCENT = ("%", "percent")
ALIASES = {
    "age": ("agegroup", "ageband", "agerange", "ageyears", "ageinyears", "agegroupyears", "ages", "agex"),
    "sex": ("gender",),
    "prevalence": tuple(f"prevalence{unit}" for unit in _PERCENT),
    "exposure": ("exposures",),
    **{name: (f"n{name.lower()}",) for name in ("qx", "mx", "Lx", "ax")},
}


@dataclass(frozen=True)
class Columns:
    """The columns to take where a table has them. `age`, `sex` and `year` are always taken."""

    required: Sequence[str] = ()  # must be present; each is also listed below, or is age, sex or year
    numbers: Sequence[str] = ()
    labels: Sequence[str] = ()  # text, such as the `by` columns
    covariates: Sequence[str] = ()  # numbers if every cell is one, otherwise text
    may_be_blank: Sequence[str] = ()  # a blank becomes NaN; elsewhere it is an error
    individual: bool = False  # rows are people: `age` is an exact number, and there is no `age_end`
    respondents: bool = False  # rows are people, to be counted by completed years of age
    lookup: bool = False  # rows are chosen and never pooled, so totals stay and no age may come twice

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(["age", "sex", "year", *self.labels, *self.covariates, *self.numbers]))

    @property
    def people(self) -> bool:
        return self.individual or self.respondents


@dataclass(frozen=True)
class Heading:
    """A column's names, the likeliest first, and where its cells are in each block of a sheet.

    A plain table is one block. One with sexes or years across its columns has a block for each.
    """

    names: tuple[str, ...]
    positions: tuple[int, ...] = ()
    constants: tuple[Any, ...] = ()  # in place of positions, for a value given once for the whole block

    @property
    def title(self) -> str:
        return next((name for name in self.names if name), "")


@lru_cache(maxsize=4096)
def bare(name: str) -> str:
    """A name without case, spaces or punctuation, so that `q(x)` is `qx`."""
    return re.sub(r"[^\w%]|_", "", fold(name))


_LIKENESSES: tuple[Callable[[str, str], bool], ...] = (
    lambda name, wanted: name == wanted,
    lambda name, wanted: name.casefold() == wanted.casefold(),
    lambda name, wanted: bare(name) == bare(wanted) != "",
    lambda name, wanted: bare(name) in ALIASES.get(wanted, ()),
)


@dataclass(frozen=True)
class Request:
    """A section of a study file, with the columns that its kind takes."""

    source: Source
    columns: Columns

    @cached_property
    def theirs(self) -> dict[str, str]:
        """The name to look for, by our name or by the key of a filter."""
        picks = self.source.picks
        return {key: parse_label(picks[key].names[0] if key in picks else key) for key in [*self.ours, *self.filters]}

    @cached_property
    def ours(self) -> list[str]:
        return [name for name in self.columns.names if self.source.columns.get(name) is not False]

    @cached_property
    def filters(self) -> list[str]:
        """The keys of `where`, `omit` and `recode`."""
        source = self.source
        picked = [key for pick in source.picks.values() for key in pick.where]
        return list(dict.fromkeys([*source.where, *source.omit, *source.recode, *picked]))

    @cached_property
    def _spellings(self) -> dict[str, str]:
        names = [*self.theirs.values(), *(self.ours if len(self.source.file) > 1 else ())]
        return {bare(spelling): name for name in names for spelling in (name, *ALIASES.get(name, ()))}

    def score(self, row: Sequence[object]) -> int:
        """How many of the wanted names a row holds."""
        return len({self._spellings.get(bare(cell)) for cell in row if isinstance(cell, str) and cell} - {None})

    def locate(self, headings: Sequence[Heading]) -> dict[str, list[int]]:
        """The headings that answer to each name. More than one is an ambiguity, which the caller reports.

        A closer likeness wins, and a column that one of our names has taken is closed to the looser likenesses
        of others. That keeps `lx` apart from `Lx`.
        """
        stated = [name for name in self.ours if name in self.source.columns]
        found = search(headings, {name: self.theirs[name] for name in stated})
        # Among several files, some may use our name where another needs `columns`.
        own = [name for name in self.ours if name not in (found if len(self.source.file) > 1 else stated)]
        found |= search(headings, {name: name for name in own}, {i for hits in found.values() for i in hits})
        rest = [key for key in [*self.columns.required, *self.filters] if key not in found and key in self.theirs]
        return found | search(headings, {key: self.theirs[key] for key in rest})


def search(headings: Sequence[Heading], wanted: dict[str, str], taken: set[int] | None = None) -> dict[str, list[int]]:
    """The headings most like each wanted name. With `taken`, no heading answers to two."""
    found: dict[str, list[int]] = {}
    for depth in range(max((len(heading.names) for heading in headings), default=0)):
        names = [(index, heading.names[depth]) for index, heading in enumerate(headings) if heading.names[depth:]]
        for alike in _LIKENESSES:
            for key in (key for key in wanted if key not in found):
                if hits := [i for i, name in names if name and i not in (taken or ()) and alike(name, wanted[key])]:
                    found[key] = hits
                    taken = None if taken is None else taken | set(hits)
    return found

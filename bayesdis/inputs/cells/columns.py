"""The columns that a study asks for, and how they are recognised among a file's own."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from bayesdis.inputs.cells.values import fold, parse_label
from bayesdis.inputs.source import Source

SIZES = ("total", "exposure", "population", "count")  # how many people a row stands for
COUNTS = ("cases", "events", "deaths", *SIZES)  # whatever adds up over rows
ADDS_UP = (*COUNTS, "prevalence", "sample")  # over the answers to one question
SHARES = ("prevalence", "qx", "mx", "se", "margin", "lower", "upper", "institutionalised")  # may be in per cent
_PERCENT = ("%", "percent")
ALIASES = {
    "age": ("agegroup", "ageband", "agerange", "ageyears", "ageinyears", "agegroupyears", "ages", "agex"),
    "sex": ("gender",),
    "exposure": ("exposures",),
    **{name: (f"n{name.lower()}",) for name in ("qx", "mx", "Lx", "ax", "dx")},
    "se": ("standarderror", "stderr", "stderror"),
    "lower": ("lowerlimit", "lowerci", "lcl", "lowconfidencelimit", "lowerconfidencelimit", "lowerbound"),
    "upper": ("upperlimit", "upperci", "ucl", "highconfidencelimit", "upperconfidencelimit", "upperbound"),
    "institutionalised": ("institutionalized",),
    "ex": ("lifeexpectancy", "expectationoflife", "expectationoflifeatagex"),
}


def _with_per_cent(name: str) -> tuple[str, ...]:
    """List a column's aliases, then its name and each alias followed by a word for per cent."""
    aliases = ALIASES.get(name, ())
    return (*aliases, *(f"{stem}{unit}" for stem in (name, *aliases) for unit in _PERCENT))


ALIASES |= {name: _with_per_cent(name) for name in ("prevalence", "se", "lower", "upper", "institutionalised")}
# These count only where the study asks for the column, since it would otherwise run without it.
FURTHER_ALIASES = {
    "age": (
        *("x", "exactage", "agegrp", "ageclass", "agelastbirthday", "singleyearofage", "âge", "âgex", "âgerévolu"),
        *("alter", "altersgruppe", "edad", "età", "idade", "leeftijd", "ålder", "alder"),
    ),
    "sex": ("sexe", "geschlecht", "sexo", "sesso", "geslacht", "kön", "kjønn", "køn"),
    "year": ("timeperiod", "time", "refdate", "period", "date", "année", "annee", "jahr", "año", "anno", "jaar"),
    "population": ("pop",),
}
_GLOSS = re.compile(r" ?\((labels|x|(in |completed )?years|[0-9]+ categories|last birthday)\)$", re.IGNORECASE)
_SYMBOL = re.compile(
    r"(?<![\w(])n?([A-Za-z]) ?\(x(?:, ?(?:n|x ?\+ ?[1n]))?\)|^n?([A-Za-z])_?x(?:$| ?[-:] )|\(n?([A-Za-z])x\)$"
)
_NOT_THE_SYMBOL = re.compile(r"\b(se|ci|lower|upper|log|error|variance)\b|1[0,. ]*000|[%‰]", re.IGNORECASE)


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
    constants: tuple[str, ...] = ()  # in place of positions, for a value given once for the whole block
    down: tuple[tuple[int, str], ...] = ()  # in place of positions, each value with the row from which it holds
    aside: bool = False  # it is taken only if `columns` names it

    @property
    def title(self) -> str:
        return next((name for name in self.names if name), "")


@lru_cache(maxsize=4096)
def bare(name: str) -> str:
    """A name without case, spaces or punctuation, so that `q(x)` is `qx`."""
    return re.sub(r"[^\w%]|_", "", fold(name))


@lru_cache(maxsize=4096)
def is_further_name(name: str, wanted: str) -> bool:
    """Whether a heading is a looser name for one of the columns in FURTHER_ALIASES.

    >>> is_further_name("Age (6 categories)", "age"), is_further_name("Age (months)", "age")
    (True, False)
    """
    return bare(_GLOSS.sub("", name)) in (wanted, *ALIASES.get(wanted, ()), *FURTHER_ALIASES[wanted])


@lru_cache(maxsize=4096)
def symbol(name: str) -> str:
    """The life table's symbol that a heading has, in its own case, or ''.

    >>> symbol("L(x)"), symbol("Probability of dying q(x,n)"), symbol("nMx - death rate"), symbol("Lower q(x)")
    ('Lx', 'qx', 'Mx', '')
    """
    found = _SYMBOL.findall(name)
    return "".join(found[0]) + "x" if len(found) == 1 and not _NOT_THE_SYMBOL.search(name) else ""


def letters(place: int) -> str:
    """A column's letters in a spreadsheet.

    >>> letters(0), letters(27)
    ('A', 'AB')
    """
    return (letters(place // 26 - 1) if place >= 26 else "") + chr(ord("A") + place % 26)


# Tests of whether a heading is a wanted name, from the strictest to the loosest.
_MATCH_RULES: tuple[Callable[[str, str], bool], ...] = (
    lambda name, wanted: name == wanted,
    lambda name, wanted: bare(name) == bare(wanted) and symbol(name) == symbol(wanted) != "",
    lambda name, wanted: name.casefold() == wanted.casefold(),
    lambda name, wanted: bare(name) == bare(wanted) != "",
    lambda name, wanted: bare(name) in ALIASES.get(wanted, ()),
    lambda name, wanted: symbol(name) == wanted,
    lambda name, wanted: symbol(name).casefold() == wanted != "lx",
)


@dataclass(frozen=True)
class Request:
    """A section of a study file, with the columns that its kind takes."""

    source: Source
    columns: Columns

    @cached_property
    def theirs(self) -> dict[str, str]:
        """The name to look for, by our name or by the key of a filter."""
        named = {key: pick.names[0] for key, pick in self.source.picks.items() if key not in self.listed}
        named |= {key: name for keys in self.addends.values() for key, name in keys.items()}
        return {key: parse_label(named.get(key, key)) for key in [*self.ours, *self.filters, *self.further]}

    @cached_property
    def ours(self) -> list[str]:
        """The study's names for the columns, but for those that `columns` sets to false."""
        names = self.columns.names
        # Files of person rows are joined on `id`, whether or not the study has a use for it.
        several = len(self.source.file) > 1 or isinstance(self.source.sheet, list)
        if several and "id" not in names:
            names.append("id")
        return [name for name in names if self.source.columns.get(name) is not False]

    @cached_property
    def listed(self) -> dict[str, list[str]]:
        """The labels whose values head columns, as `level = ["mild", "severe"]` says."""
        picks = self.source.picks.items()
        return {key: pick.names for key, pick in picks if pick.names == pick.column and key not in self.columns.numbers}

    @cached_property
    def addends(self) -> dict[str, dict[str, str]]:
        """For a number that is the sum of several columns, all but the first of them, each under a key of its own."""
        picks = {key: pick for key, pick in self.source.picks.items() if key in self.columns.numbers}
        return {key: {f"{key} + {name}": name for name in pick.names[1:]} for key, pick in picks.items()}

    @cached_property
    def further(self) -> list[str]:
        """The keys of all the addends."""
        return [key for keys in self.addends.values() for key in keys]

    @property
    def numbers(self) -> list[str]:
        return [*self.columns.numbers, *self.further]

    def scale(self, name: str) -> float | None:
        """The factor that `columns` gives for a column, if any."""
        pick = self.source.picks.get(name)
        return pick.scale if pick else None

    def asks_for(self, name: str) -> bool:
        """Whether `columns` or a filter names a column."""
        return any(fold(self.theirs.get(key, "")) == name for key in [*self.source.picks, *self.filters])

    def recoded(self, name: str, heading: str) -> str:
        """A heading as `recode` would have it, were it a cell of that column."""
        changes = self.source.recode.get(name)
        if not changes:
            return heading
        return next((str(new) for old, new in changes.items() if fold(old) == fold(heading)), heading)

    @cached_property
    def filters(self) -> list[str]:
        """The keys of `where`, `omit` and `recode`."""
        source = self.source
        picked = [key for pick in source.picks.values() for key in pick.where]
        return list(dict.fromkeys([*source.where, *source.omit, *source.recode, *picked]))

    @cached_property
    def _further_aliases(self) -> dict[str, tuple[str, ...]]:
        asked = {*self.columns.required, *self.columns.labels, *self.columns.covariates, *self.filters}
        if self.columns.individual:
            asked = (asked & set(self.ours)) - set(self.source.columns) - {"age"}
        return {
            name: FURTHER_ALIASES[name] for name in FURTHER_ALIASES if name in asked and self.theirs.get(name) == name
        }

    @cached_property
    def _spellings(self) -> dict[str, str]:
        names = list(self.theirs.values())
        if len(self.source.file) > 1:
            names += self.ours
        return {bare(spelling): name for name in names for spelling in (name, *ALIASES.get(name, ()))}

    def _may_name(self, cell: str) -> bool:
        """Whether a cell could be a wanted name. Most are plain numbers, and need no closer look."""
        return cell in self._spellings or not cell.replace(".", "").isdigit()

    def score(self, row: Sequence[object]) -> float:
        """How many of the wanted names a row holds. A further alias, which a title may use too, counts for less."""
        texts = [cell for cell in row if isinstance(cell, str) and cell and (cell[0] > "9" or self._may_name(cell))]
        names = {self._spellings.get(bare(text)) or self._spellings.get(bare(symbol(text))) for text in texts} - {None}
        further = {name for name in self._further_aliases for text in texts if is_further_name(text, name)}
        return len(names) + 0.6 * len(further - names)

    def locate(self, headings: Sequence[Heading]) -> dict[str, list[int]]:
        """Find the positions of the headings that match each name. Several are an ambiguity, which the caller reports.

        A closer match wins, and a column that one of our names has taken is closed to the looser matches of others.
        That keeps `lx` apart from `Lx`.
        """
        stated = [name for name in self.ours if name in self.source.columns] + self.further
        found = search(headings, {name: self.theirs[name] for name in stated})

        # Among several files, some may use our name where another needs `columns`.
        settled = found if len(self.source.file) > 1 else stated
        closed = {index for hits in found.values() for index in hits}
        closed |= {index for index, heading in enumerate(headings) if heading.aside}
        found |= search(headings, {name: name for name in self.ours if name not in settled}, closed)

        rest = [key for key in [*self.columns.required, *self.filters] if key not in found and key in self.theirs]
        found |= search(headings, {key: self.theirs[key] for key in rest})

        for name, spellings in self._further_aliases.items():
            if name in found:
                continue
            closed = {index for key, hits in found.items() if key in self.ours for index in hits}
            titles = [[bare(_GLOSS.sub("", text)) for text in heading.names] for heading in headings]
            for spelling in (name, *ALIASES.get(name, ()), *spellings):
                if hits := [index for index, texts in enumerate(titles) if spelling in texts and index not in closed]:
                    found[name] = hits
                    break
        return found


def search(headings: Sequence[Heading], wanted: dict[str, str], taken: set[int] | None = None) -> dict[str, list[int]]:
    """The headings most like each wanted name. With `taken`, no heading answers to two."""
    found: dict[str, list[int]] = {}
    for depth in range(max((len(heading.names) for heading in headings), default=0)):
        names = [(index, heading.names[depth]) for index, heading in enumerate(headings) if heading.names[depth:]]
        for alike in _MATCH_RULES:
            for key in wanted:
                if key in found:
                    continue
                closed = taken or ()
                hits = [index for index, name in names if name and index not in closed and alike(name, wanted[key])]
                if hits:
                    found[key] = hits
                    if taken is not None:
                        taken = taken | set(hits)
    return found

"""Write docs/keys.md from the settings: `python -m scripts.reference`."""

import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from types import NoneType
from typing import Annotated, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from bayesdis.inference.distributions import Distribution
from bayesdis.inputs.source import Source
from bayesdis.settings import Settings
from bayesdis.studies.core.loading import kind_named, kind_names
from bayesdis.studies.core.settings import Study

PAGE = Path(__file__).parent.parent / "docs" / "keys.md"
OPENING = """\
# Every key

`python -m scripts.reference` makes this page from the settings, and a test keeps it up to date.
[The study file](study-file.md) explains formulas, distributions and scenarios. For an editor to complete and check
these keys, run `bayesdis schema > study.schema.json`, and begin `study.toml` with the line
`#:schema ./study.schema.json`.
"""
TITLES: dict[type, str] = {Study: "Every study", Source: "Every table"}
PLAIN = {str: "text", int: "whole number", float: "number", bool: "true or false", Distribution: "distribution"}

type Section = type[BaseModel]


def description(section: Section, name: str) -> str:
    """A key's own description, or that of the key which it overrides."""
    fields = (base.model_fields.get(name) for base in section.__mro__ if issubclass(base, Settings))
    return next((field.description for field in fields if field and field.description), "")


def places() -> dict[Section, list[tuple[str, str]]]:
    """Each section, with the kinds and the paths at which it stands."""
    found: dict[Section, list[tuple[str, str]]] = {Study: [], Source: []}

    def visit(section: Section, kind: str, path: str) -> None:
        found.setdefault(section, []).append((kind, path))
        for name, field in section.model_fields.items():
            for inner, named in dict(_sections(field.annotation)).items():
                if inner is not Distribution:
                    visit(inner, kind, f"{path}.{field.alias or name}{'.NAME' * named}".lstrip("."))

    for kind in kind_names():
        visit(kind_named(kind).settings, kind, "")
    return found


def page() -> str:
    where = places()
    homes = {section: _home(section, where) for section in where}
    bases = Counter(base for section in where for base in dict.fromkeys(_declarers(section).values()))
    homes |= {base: _home(base, where) for base, count in bases.items() if count > 1}  # Keys that sections share.
    titles = {section: _title(section, where) for section in homes}
    lines = [OPENING]
    for home in ["", *kind_names()]:
        lines += [f"## {f'`{home}`' if home else 'Shared by kinds'}\n"]
        for section in (section for section in homes if homes[section] == home):
            lines += [f"### {titles[section]}\n", *_body(section, titles)]
    return "\n".join(lines)


def _body(section: Section, titles: dict[Section, str]) -> Iterator[str]:
    owners = {name: base if base in titles else section for name, base in _declarers(section).items()}
    if others := [_link(owner, titles) for owner in dict.fromkeys(owners.values()) if owner is not section]:
        yield f"It has the keys of: {'; '.join(others)}.\n"
    if own := [name for name, owner in owners.items() if owner is section]:
        yield "| Key | Takes | Default | Meaning |\n|---|---|---|---|"
        for name in own:
            field = section.model_fields[name]
            cells = f"`{field.alias or name}`", _takes(field.annotation, titles), _default(field)
            yield f"| {' | '.join(cells)} | {description(section, name).replace('|', r'\|')} |"
        yield ""


def _declarers(section: Section) -> dict[str, Section]:
    """The class that declares each key."""
    return {
        name: next(base for base in section.__mro__ if name in vars(base).get("__annotations__", ()))
        for name in section.model_fields
    }


def _users(section: Section, where: dict[Section, list[tuple[str, str]]]) -> list[tuple[str, str]]:
    return [place for other, found in where.items() if issubclass(other, section) for place in found]


def _home(section: Section, where: dict[Section, list[tuple[str, str]]]) -> str:
    kinds = {kind for kind, _ in _users(section, where)}
    return kinds.pop() if len(kinds) == 1 else ""


def _title(section: Section, where: dict[Section, list[tuple[str, str]]]) -> str:
    if section in TITLES:
        return TITLES[section]
    home, paths = _home(section, where), list(dict.fromkeys(path for _, path in _users(section, where)))
    if paths == [""]:
        return f"The top of a `{home}` study"
    if len(paths) > 1 and len(last := {path.removesuffix(".NAME").rpartition(".")[2] for path in paths}) == 1:
        named = f"`{last.pop()}`"
    elif len(paths) > 3 and not home:
        named = str(section.__doc__).splitlines()[0].rstrip(".").removeprefix("The keys of ").capitalize()
    else:
        named = ", ".join(f"`[{path}]`" for path in paths)
    return f"{named} in `{home}`" if home else named


def _link(section: Section, titles: dict[Section, str], text: str = "") -> str:
    title = titles[section]
    anchor = "".join(letter for letter in title.lower() if letter.isalnum() or letter in " _-").replace(" ", "-")
    return f"[{text or title}](#{anchor})"


def _unwrapped(annotation: object) -> object:
    annotation = getattr(annotation, "__value__", annotation)
    return _unwrapped(get_args(annotation)[0]) if get_origin(annotation) is Annotated else annotation


def _sections(annotation: object, named: bool = False) -> Iterator[tuple[Section, bool]]:
    """The sections that a key may hold, and whether they stand under names of the user's."""
    if isinstance(annotation := _unwrapped(annotation), type) and issubclass(annotation, BaseModel):
        yield annotation, named
    for argument in get_args(annotation):
        yield from _sections(argument, named or get_origin(annotation) is dict)


def _takes(annotation: object, titles: dict[Section, str]) -> str:
    return ", ".join(dict.fromkeys(_forms(annotation, titles)))


def _forms(annotation: object, titles: dict[Section, str]) -> Iterator[str]:
    origin, arguments = get_origin(annotation := _unwrapped(annotation)), get_args(annotation)
    if origin is Literal:
        yield from (f"`{json.dumps(value)}`" for value in arguments)
    elif origin in (list, tuple):
        yield "two numbers" if origin is tuple and ... not in arguments else "list"
    elif origin is dict:
        inner = [section for section, _ in _sections(arguments[1]) if section in titles]
        yield _link(inner[0], titles, "entries by name") if inner else "entries by name"
    elif origin is not None:
        yield from (form for argument in arguments for form in _forms(argument, titles))
    elif isinstance(annotation, type) and annotation is not NoneType:
        yield _link(annotation, titles, "section") if annotation in titles else PLAIN.get(annotation, "value")


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, Distribution):
        return str(value)
    if value is None or isinstance(value, BaseModel) or value in ("", [], {}, ()):
        return ""
    return f"`{json.dumps(to_jsonable_python(value))}`"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

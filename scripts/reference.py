"""Write docs/keys.md from the settings, and docs/findings.md from the checks: `python -m scripts.reference`."""

import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from types import NoneType
from typing import Annotated, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from bayesdis.checks import by_topic
from bayesdis.inference.distributions import Distribution, MvNormal
from bayesdis.inputs.source import Source
from bayesdis.settings import Settings
from bayesdis.studies.core.effects.written import EffectTable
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
FINDINGS_PAGE = PAGE.with_name("findings.md")
FINDINGS_OPENING = """\
# Findings

A *warning* says why a result may be wrong, a *note* what was done to the data, and a *convention* what is assumed.
Each has a code, which never changes, though its wording may. The terminal ends a warning with its code in brackets,
and the report shows the code beside it. `python -m scripts.reference` makes this page from `bayesdis/checks/`.

## Accepting a warning

Once you have weighed a warning, list its code at the top of the study file: `accept = ["CODE"]`. Every warning with
that code then leaves `Result.warnings`, the terminal's `Warning:` lines and the top of the report. The report lists it
at its foot, and the workbook on its first sheet.

Accepting changes no number and no exit status. If a fit has not converged, `Result.converged` stays false and the
report keeps its banner.
"""
TITLES: dict[type, str] = {
    Study: "Every study",
    Source: "Every table",
    EffectTable: "An effect that is a table",
    MvNormal: "Effects that are jointly normal",
}
# These keys are converted before their types are checked, so the types do not show what a user writes.
TAKES = {"file": "path, list", "draws": "path, array", "columns": "text, list, `false` or [section](#columns), by name"}
PLAIN = {str: "text", int: "whole number", float: "number", bool: "true or false", Distribution: "distribution"}

type SettingsClass = type[BaseModel]
type Places = dict[SettingsClass, list[tuple[str, str]]]


def description(section: SettingsClass, name: str) -> str:
    """A key's own description, or that of the key which it overrides."""
    fields = (base.model_fields.get(name) for base in section.__mro__ if issubclass(base, Settings))
    return next((field.description for field in fields if field and field.description), "")


def places() -> Places:
    """Each section, with the kinds and the paths at which it stands."""
    found: Places = {Study: [], Source: []}

    def visit(section: SettingsClass, kind: str, path: str) -> None:
        found.setdefault(section, []).append((kind, path))
        for name, field in section.model_fields.items():
            for inner, named in dict(_sections(field.annotation)).items():
                if inner is not Distribution:
                    key = f"{path}.{field.alias or name}".lstrip(".")
                    visit(inner, kind, f"{key}.NAME" if named else key)

    for kind in kind_names():
        visit(kind_named(kind).settings, kind, "")
    return found


def page() -> str:
    where = places()
    titles = {section: _title(section, where) for section in where}
    shared = _shared_keys(where)
    lines = [OPENING]
    for home in ["", *kind_names()]:
        lines += [f"## {f'`{home}`' if home else 'Shared by kinds'}\n"]
        for section in (section for section in where if _home(section, where) == home):
            lines += [f"### {titles[section]}\n", *_body(section, where, titles, shared)]
            if section is Source:
                lines += ["### Some tables\n", "Each table's section below says which of these it takes.\n"]
                lines += _table(dict(sorted(shared.items())), titles)
    return "\n".join(lines)


def findings_page() -> str:
    """Write docs/findings.md: a table of checks for each topic."""
    lines = [FINDINGS_OPENING]
    for topic, checks in sorted(by_topic().items()):
        lines += [f"## {topic}\n", "| Code | When | What to do |", "|---|---|---|"]
        lines += [_row(f"`{check.code}`", check.when, check.mend) for check in checks]
        lines.append("")
    return "\n".join(lines)


def _row(*cells: str) -> str:
    escaped = [cell.replace("|", r"\|") for cell in cells]
    return f"| {' | '.join(escaped)} |"


def _shared_keys(where: Places) -> dict[str, SettingsClass]:
    """The keys that several sorts of table take in one sense, with the class that declares each."""
    tables = [section for section in where if issubclass(section, Source)]
    uses = Counter(item for section in tables for item in _declarers(section).items() if item[1] not in where)
    # Where two classes declare one name, the more used comes last and is kept.
    ranked = reversed(uses.most_common())
    return {name: base for (name, base), count in ranked if count > 1 and name not in Source.model_fields}


def _body(
    section: SettingsClass, where: Places, titles: dict[SettingsClass, str], shared: dict[str, SettingsClass]
) -> Iterator[str]:
    parent = next((base for base in section.__mro__[1:] if base in where), None)
    inherited = _declarers(parent) if parent else {}
    added = {name: base for name, base in _declarers(section).items() if inherited.get(name) is not base}
    common = sorted(name for name, base in added.items() if shared.get(name) is base)
    paths = {path for _, path in where[section]}
    alike = [place for other in where if issubclass(other, section) for place in where[other]]
    kinds = sorted({f"`{kind}`" for kind, path in alike if path in paths})
    partly_shared = section not in TITLES and not _home(section, where) and len(kinds) < len(kind_names())
    said = [f"In {' and '.join(kinds)}."] if partly_shared else []
    if parent:
        names = ", ".join(f"`{name}`" for name in common)
        more = f", and of [some tables](#some-tables): {names}" if common else ""
        said += [f"It has the keys of {_link(parent, titles, titles[parent].replace('Every', 'every'))}{more}."]
    if said:
        yield " ".join(said) + "\n"
    yield from _table({name: section for name in added if name not in common}, titles)


def _table(keys: dict[str, SettingsClass], titles: dict[SettingsClass, str]) -> Iterator[str]:
    if keys:
        yield "| Key | Takes | Default | Meaning |\n|---|---|---|---|"
        for name, section in keys.items():
            field = section.model_fields[name]
            takes = TAKES.get(name) or _takes(field.annotation, titles)
            yield _row(f"`{field.alias or name}`", takes, _default(field), description(section, name))
        yield ""


def _declarers(section: SettingsClass) -> dict[str, SettingsClass]:
    """The class that declares each key."""
    return {
        name: next(base for base in section.__mro__ if name in vars(base).get("__annotations__", ()))
        for name in section.model_fields
    }


def _home(section: SettingsClass, where: Places) -> str:
    kinds = {kind for other in where if issubclass(other, section) for kind, _ in where[other]}
    return kinds.pop() if len(kinds) == 1 else ""


def _title(section: SettingsClass, where: Places) -> str:
    if section in TITLES:
        return TITLES[section]
    home = _home(section, where)
    paths = list(dict.fromkeys(path for _, path in where[section]))
    if paths == [""]:
        return f"The top of a `{home}` study"
    last = {path.removesuffix(".NAME").rpartition(".")[2] for path in paths}
    named = ", ".join(f"`[{path}]`" for path in paths)
    if len(paths) > 1 and len(last) == 1:
        named = f"`{last.pop()}`"
    return f"{named} in `{home}`" if home else named


def _link(section: SettingsClass, titles: dict[SettingsClass, str], text: str = "") -> str:
    title = titles[section]
    anchor = "".join(letter for letter in title.lower() if letter.isalnum() or letter in " _-").replace(" ", "-")
    return f"[{text or title}](#{anchor})"


def _unwrapped(annotation: object) -> object:
    annotation = getattr(annotation, "__value__", annotation)
    return _unwrapped(get_args(annotation)[0]) if get_origin(annotation) is Annotated else annotation


def _sections(annotation: object, named: bool = False) -> Iterator[tuple[SettingsClass, bool]]:
    """The sections that a key may hold, and whether they stand under names of the user's."""
    annotation = _unwrapped(annotation)
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation, named
    for argument in get_args(annotation):
        yield from _sections(argument, named or get_origin(annotation) is dict)


def _takes(annotation: object, titles: dict[SettingsClass, str]) -> str:
    return ", ".join(dict.fromkeys(_forms(annotation, titles)))


def _forms(annotation: object, titles: dict[SettingsClass, str]) -> Iterator[str]:
    annotation = _unwrapped(annotation)
    origin = get_origin(annotation)
    arguments = get_args(annotation)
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
    FINDINGS_PAGE.write_text(findings_page(), encoding="utf-8")

"""A study file, an example's name or a dict, to validated settings. All faults are reported at once."""

import os
import pkgutil
import re
import tomllib
from collections.abc import Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from bayesdis import studies
from bayesdis.errors import InputError, suggestion
from bayesdis.examples import examples
from bayesdis.inputs.file_names import BACKSLASHES
from bayesdis.settings import Settings
from bayesdis.studies.core.given_fits import keys_for
from bayesdis.studies.core.kind import Kind
from bayesdis.studies.core.settings import NamedEffect, Scenario, Study

type StudyLike = str | os.PathLike[str] | Mapping[str, object]

SECTIONS = ("scenarios", "effects", "decision", "labels")  # of a study, that can change with no refit


class _NewEffects(Settings):
    effects: dict[str, NamedEffect]


def kind_names() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(studies.__path__) if module.name != "core"]


def kind_named(name: object, origin: str = "the study") -> Kind:
    """Import the `KIND` of the package in `bayesdis.studies` that has this name."""
    known = kind_names()
    if name not in known:
        cause = "the key `kind` is missing" if name is None else f"there is no kind '{name}'"
        raise InputError(f"{origin}: {cause}. {suggestion(str(name or ''), known)}")
    return import_module(f"{studies.__name__}.{name}.kind").KIND


def load_study(given: StudyLike) -> Study:
    """Validate a study. Files are found beside the study file, or from the working folder for a dict."""
    if isinstance(given, Mapping):
        content = dict(given)
        origin = "the study"
        folder = Path()
    elif not isinstance(given, str | os.PathLike):
        raise InputError(f"Give the study as a TOML file, an example's name or a dict, not a {type(given).__name__}.")
    else:
        path = Path(given)
        if not path.is_file() and str(given) in examples():
            path = examples()[str(given)]
        elif path.is_dir():
            path = path / "study.toml"
        elif not path.exists() and not path.suffix:
            raise InputError(f"There is no study file or example '{given}'. {suggestion(str(given), examples())}")
        content = read_toml(path)
        origin = path.name
        folder = path.parent
    settings = kind_named(content.get("kind"), origin).settings
    return validate(settings, _with_keys_of_fits(content, settings), origin, folder)


def _with_keys_of_fits(content: Mapping[str, object], settings: type[Study]) -> dict[str, object]:
    """Replace each `Fit` that stands for a section, or for a transition's rate, by its table and keys."""
    replaced = dict(content)
    for name, field in settings.model_fields.items():
        classes = list(_models_in(field.annotation))
        section = content.get(name)
        if name == "transitions" and isinstance(section, Mapping):
            replaced[name] = {key: keys_for(move, classes, f"{name}.{key}") for key, move in section.items()}
        elif name in content:
            replaced[name] = keys_for(section, classes, name)
    return replaced


def revised(
    study: Mapping[str, Any], given: Mapping[str, object], origin: str, folder: Path = Path()
) -> dict[str, Any]:
    """Give a saved study other scenarios, effects or a decision. `given` has those sections, or is the scenarios.

    A section that is left out stays, and so does an effect or a label. If the decision stays, and lists a strategy
    that has gone, it is among all the scenarios.
    """
    changes = dict(given) if _has_sections(given) else {"scenarios": given}
    if others := [name for name in changes if name not in SECTIONS]:
        raise InputError(
            f"{origin}: `{others[0]}` cannot be given to a saved result. {suggestion(others[0], SECTIONS)}"
        )

    effects = changes.get("effects")
    if isinstance(effects, Mapping):
        new = validate(_NewEffects, {"effects": effects}, origin, folder).effects  # Only their files are in `folder`.
        changes["effects"] = {**study.get("effects", {}), **new}

    scenarios = changes.get("scenarios")
    labels = changes.get("labels", {})
    if isinstance(labels, Mapping):
        gone = set(study["scenarios"]) - set(scenarios) if isinstance(scenarios, Mapping) else set()
        kept = {key: label for key, label in study.get("labels", {}).items() if key not in gone}
        changes["labels"] = {**kept, **labels}

    decision = study.get("decision")
    if "decision" not in changes and decision and isinstance(scenarios, Mapping):
        remaining = ("base", *scenarios)
        strategies = decision["strategies"] or ()
        # A step of a sweep is named NAME[value].
        if not all(name in remaining or name.partition("[")[0] in remaining for name in strategies):
            changes["decision"] = decision | {"strategies": None}
    return {**study, **changes}


def _has_sections(given: Mapping[str, object]) -> bool:
    """Whether these are sections of a study, and not scenarios that happen to have the names of sections."""
    if set(given) == {"scenarios"}:
        return True
    parts = [part for name, part in given.items() if name in SECTIONS]
    return any(not isinstance(part, Mapping) or set(part).isdisjoint(Scenario.model_fields) for part in parts)


def read_toml(path: Path) -> dict[str, object]:
    """Read a TOML file, with or without a byte-order mark."""
    try:
        raw = path.read_bytes()
        encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        text = raw.decode(encoding)
        return tomllib.loads(text)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"{path.name}, line {line}: is not UTF-8 text. Save the file as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path.name}: is not valid TOML: {error}.{_backslash_advice(text, error)}") from None


def _backslash_advice(text: str, error: Exception) -> str:
    """Explain a fault in a line that has a backslash between double quotes, as a path pasted from Windows does."""
    at = re.search(r"at line ([0-9]+)", str(error))
    line = text.split("\n")[int(at[1]) - 1] if at else text.rstrip().rpartition("\n")[2]
    return f" {BACKSLASHES}." if re.search(r'"[^"]*\\', line) else ""


def validate[M: BaseModel](model: type[M], content: Mapping[str, object], origin: str, folder: Path = Path()) -> M:
    """Validate settings of any class, or raise one InputError that lists every fault."""
    try:
        return model.model_validate(content, context={"folder": folder})
    except ValidationError as error:
        faults = [_explain(model, fault) for fault in error.errors()]
        raise InputError("\n".join(f"{origin}: {fault}" for fault in dict.fromkeys(faults))) from None


def _explain(model: type[BaseModel], fault: ErrorDetails) -> str:
    """Put a Pydantic error in the user's words. The members of unions are dropped from its path."""
    path = [str(part) for part in fault["loc"] if not str(part).startswith("<") and "[" not in str(part)]
    key = ".".join(path)
    if fault["type"] == "extra_forbidden":
        if len(path) == 1 and "assumptions" in model.model_fields and key in _keys_at(model, ["assumptions"]):
            return f"`{key}` belongs under [assumptions]."
        return f"unknown key `{key}`. {suggestion(path[-1], _keys_at(model, path[:-1]))}"
    if fault["type"] == "missing":
        return f"`{key}` is missing."
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"]).rstrip(".")
        sentence = cause if cause.endswith("?") else f"{cause}."
        return f"`{key}`: {sentence}" if key else sentence
    cause = "must be a section of keys" if fault["type"] == "model_type" else fault["msg"].removeprefix("Input ")
    return f"`{key}` is {repr(fault['input'])[:60]}, but {cause[0].lower()}{cause[1:]}."


def _keys_at(model: type[BaseModel], path: list[str]) -> list[str]:
    """List the keys that the section at this path may have."""
    fields = list(model.model_fields.items())
    for part in path:
        annotations = [field.annotation for name, field in fields if part in (name, field.alias)]
        if annotations:  # A part that is no field is the user's own name for an entry.
            models = [inner for annotation in annotations for inner in _models_in(annotation)]
            fields = [entry for inner in models for entry in inner.model_fields.items()]
    return [field.alias or name for name, field in fields]


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    """Yield the classes of settings in a type annotation, however deep in unions, containers and aliases."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(getattr(annotation, "__value__", annotation)):
        yield from _models_in(argument)

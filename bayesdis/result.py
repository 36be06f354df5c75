"""The record of a study: its tables, draws and inputs, and its file format."""

from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from bayesdis import storage
from bayesdis.errors import InputError
from bayesdis.findings import Finding, convention, note, sentences, warning
from bayesdis.inference.diagnostics import convergence_faults
from bayesdis.inference.model import Estimate, FrequentistFit, Method
from bayesdis.inference.summary import draws_tree
from bayesdis.presentation import Chart, Listing, Presentation, Section

if TYPE_CHECKING:
    import xarray as xr
    from _typeshed import DataclassInstance

# Raise this when a saved field changes its meaning or a new one has no default, and migrate in `_read`.
FORMAT_VERSION = 2
FIRST_SEALED = 2
FILE = "results.nc"
FINDINGS = ("findings", "on_reading")
POSTERIOR = "draws/{}/posterior"


@dataclass(frozen=True, repr=False, eq=False)
class Record:
    """Everything that a study produced. `bayesdis.Result` adds what can be done with it."""

    study: dict[str, Any]
    method: Method
    seed: int
    versions: dict[str, str]
    inputs: dict[str, pd.DataFrame]
    tables: dict[str, pd.DataFrame]
    _findings: list[Finding]
    _draws_per_chain: int
    _on_reading: list[Finding]  # those that a new projection cannot find again
    _estimates: list[Estimate]
    _presentation: Presentation

    format_version = FORMAT_VERSION

    @property
    def models(self) -> pd.DataFrame:
        return self.tables["models"]

    @property
    def parameters(self) -> pd.DataFrame:
        return self.tables["parameters"]

    @property
    def rates(self) -> pd.DataFrame:
        return self.tables["rates"]

    @property
    def outcomes(self) -> pd.DataFrame:
        return self.tables["outcomes"]

    @property
    def contrasts(self) -> pd.DataFrame:
        return self.tables["contrasts"]

    @property
    def warnings(self) -> list[str]:
        return sentences(self._findings, "warning")

    @property
    def conventions(self) -> list[str]:
        return sentences(self._findings, "convention")

    @property
    def converged(self) -> bool:
        """Whether every fit passed its sampler's diagnostics."""
        return not any(convergence_faults(estimate) for estimate in self._estimates)

    @cached_property
    def draws(self) -> "xr.DataTree":
        """A node for each fit, named like `prevalence_male`, that ArviZ takes as it is."""
        import xarray as xr

        nodes = zip(_node_names(self._estimates), self._estimates, strict=True)
        return xr.DataTree.from_dict({name: draws_tree(estimate) for name, estimate in nodes})

    def _write(self, path: Path, files: dict[str, str]) -> None:
        """`files` gives the digest of each file written beside it, which a later run may replace if it is unchanged."""
        content = _fields(self)
        content |= {name: list(map(_fields, content[name])) for name in FINDINGS}
        content["estimates"] = [
            _fields(estimate) | {"twin": _fields(estimate.twin), "posterior": None, "node": node}
            for node, estimate in zip(_node_names(self._estimates), self._estimates, strict=True)
        ]
        content["presentation"] = _fields(self._presentation) | {
            "sections": [
                _fields(section) | {"blocks": [_fields(block) for block in section.blocks]}
                for section in self._presentation.sections
            ]
        }
        posteriors = {
            POSTERIOR.format(node): storage.Labelled(estimate.posterior, estimate.labels)
            for node, estimate in zip(_node_names(self._estimates), self._estimates, strict=True)
            if estimate.posterior is not None
        }
        attributes = {"format_version": FORMAT_VERSION, "kind": self.study["kind"], "files": "/".join(files)}
        attributes["file_digests"] = "/".join(files.values())
        storage.write(path, content, attributes, posteriors)

    @classmethod
    def _read(cls, path: Path) -> Self:
        if not path.is_file():
            raise InputError(f"{path}: there is no saved result here. Give the folder that a run wrote.")
        try:
            stored = storage.Stored(path)
            version = int(stored.attributes["format_version"])
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path}: has format version {version}, and this bayesdis reads up to {FORMAT_VERSION}. "
                    "Upgrade bayesdis."
                )
            if version >= FIRST_SEALED and not stored.sealed:
                raise ValueError("the digest is missing")
            content = stored.content()
            if not all(name.isidentifier() for name in content["tables"]):  # Each becomes a file's name.
                raise ValueError("a table's name is a path")
            content |= _findings(content)
            content["estimates"] = [_estimate(saved, stored) for saved in content["estimates"]]
            sections = [_section(saved) for saved in content["presentation"]["sections"]]
            content["presentation"] = Presentation(**content["presentation"] | {"sections": sections})
            return cls(**{field.name: content[field.name.lstrip("_")] for field in fields(cls)})
        except (InputError, PermissionError):
            raise
        except Exception as error:  # HDF5 raises many types for a damaged file.
            raise InputError(f"{path}: is damaged, or was not written by bayesdis. Run the study again.") from error


def _fields(record: "DataclassInstance") -> dict[str, Any]:
    return {field.name.lstrip("_"): getattr(record, field.name) for field in fields(record)}


def _findings(content: dict[str, Any]) -> dict[str, list[Finding]]:
    if "findings" in content:
        return {name: [Finding(**saved) for saved in content[name]] for name in FINDINGS}
    # Format version 1 holds plain sentences, and marks a warning among the notes by its first word.
    parts = (text.partition("Warning: ") for text in content["input_notes"])
    on_reading = [note("", before + mark + after) if before else warning("", after) for before, mark, after in parts]
    found = [*(warning("", text) for text in content["warnings"]), *map(convention, content["conventions"])]
    return {"findings": found + [one for one in on_reading if one.level == "note"], "on_reading": on_reading}


def _section(saved: dict[str, Any]) -> Section:
    blocks = [_made(Chart if "x" in block else Listing, block) for block in saved["blocks"]]
    return _made(Section, saved | {"blocks": blocks})


def _made[T: Section | Chart | Listing](kind: type[T], saved: dict[str, Any]) -> T:
    """From the saved fields that it still has."""
    return kind(**{field.name: saved[field.name] for field in fields(kind) if field.name in saved})


def _estimate(saved: dict[str, Any], stored: storage.Stored) -> Estimate:
    node = saved.pop("node")
    posterior = None if saved["method"] == "mle" else stored.values(POSTERIOR.format(node))
    twin = FrequentistFit(**saved["twin"] | {name: tuple(saved["twin"][name]) for name in ("hidden", "warnings")})
    saved.update(twin=twin, posterior=posterior, parameters=tuple(saved["parameters"]))
    return Estimate(**saved)


def _node_names(estimates: list[Estimate]) -> list[str]:
    names: dict[str, None] = {}
    for estimate in estimates:
        words = "_".join(map(str, [estimate.name, *estimate.stratum.values()]))
        name = "".join(letter if letter.isalnum() else "_" for letter in words)
        while name in names:
            name += "_"
        names[name] = None
    return list(names)

"""The record of a study: its tables, draws and inputs, and its file format."""

import re
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from bayesdis import storage
from bayesdis.checks.fits import UNCODED
from bayesdis.errors import InputError
from bayesdis.findings import Finding, convention, formula_convention, sentences
from bayesdis.inference.diagnostics import convergence_faults
from bayesdis.inference.model import Estimate, FrequentistFit, Method
from bayesdis.inference.summary import draws_tree
from bayesdis.presentation import Chart, Listing, Presentation, Section

if TYPE_CHECKING:
    import xarray as xr
    from _typeshed import DataclassInstance

# Raise this when a saved field changes its meaning or a new one has no default, and migrate in `_read`.
FORMAT_VERSION = 3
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
    def findings(self) -> pd.DataFrame:
        """Every note, convention and warning, with the columns level, code, place, cause and mend.

        A code never changes, while the wording may.
        """
        return pd.DataFrame(map(_fields, self._findings), columns=["level", "code", "place", "cause", "mend"])

    @property
    def warnings(self) -> list[str]:
        """The findings of level "warning", as sentences."""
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
            _fields(estimate) | {"twin": _twin_fields(estimate.twin), "posterior": None, "node": node}
            for node, estimate in zip(_node_names(self._estimates), self._estimates, strict=True)
        ]
        content["presentation"] = _fields(self._presentation) | {
            "sections": [
                _fields(section) | {"blocks": [_fields(block) for block in section.blocks]}
                for section in self._presentation.sections
            ]
        }
        posteriors = {
            POSTERIOR.format(node): storage.LabelledArray(estimate.posterior, estimate.labels)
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


def _twin_fields(twin: FrequentistFit) -> dict[str, Any]:
    details: dict[str, Any] = dict(twin.details)
    if "lack_of_fit" in twin.details:
        details["lack_of_fit"] = list(map(_fields, twin.details["lack_of_fit"]))
    return _fields(twin) | {"warnings": list(map(_fields, twin.warnings)), "details": details}


def _finding(saved: dict[str, Any] | str) -> Finding:
    """Restore a finding. Before format version 3 none has a code, and a fit's warning is a plain sentence."""
    if isinstance(saved, str):
        return UNCODED.warning("", saved)
    code = "convention" if saved["level"] == "convention" else UNCODED.code
    finding = Finding(**saved | {"code": saved.get("code", code)})
    return finding if "topic" in saved or finding.level != "convention" else _with_topic(finding)


def _with_topic(finding: Finding) -> Finding:
    """Give its topic to a convention that was saved without one, from the words that those releases wrote."""
    if formula := re.fullmatch(r"The formula for (.+?) is (.*)\.", finding.cause):
        return formula_convention(*formula.groups())
    return replace(finding, topic="survey-design") if finding.cause.startswith("The survey design of ") else finding


def _findings(content: dict[str, Any]) -> dict[str, list[Finding]]:
    """Restore each list that FINDINGS names."""
    if "findings" in content:
        return {name: list(map(_finding, content[name])) for name in FINDINGS}

    # Format version 1 holds plain sentences, and marks a warning among the notes by its first word.
    on_reading = [
        _finding(text.removeprefix("Warning: ")) if text.startswith("Warning: ") else UNCODED.note("", text)
        for text in content["input_notes"]
    ]
    notes = [finding for finding in on_reading if finding.level == "note"]
    conventions = [_with_topic(convention(text)) for text in content["conventions"]]
    findings = [*map(_finding, content["warnings"]), *conventions, *notes]
    return {"findings": findings, "on_reading": on_reading}


def _section(saved: dict[str, Any]) -> Section:
    blocks = [_restored(Chart if "x" in block else Listing, block) for block in saved["blocks"]]
    return _restored(Section, saved | {"blocks": blocks})


def _restored[T: Section | Chart | Listing](kind: type[T], saved: dict[str, Any]) -> T:
    """Build a dataclass from those of the saved fields that it still has."""
    return kind(**{field.name: saved[field.name] for field in fields(kind) if field.name in saved})


def _estimate(saved: dict[str, Any], stored: storage.Stored) -> Estimate:
    node = saved.pop("node")
    posterior = None if saved["method"] == "mle" else stored.values(POSTERIOR.format(node))
    saved.update(twin=_twin(saved["twin"]), posterior=posterior, parameters=tuple(saved["parameters"]))
    return Estimate(**saved)


def _twin(saved: dict[str, Any]) -> FrequentistFit:
    details = saved["details"]
    if "lack_of_fit" in details:
        details["lack_of_fit"] = list(map(_finding, details["lack_of_fit"]))
    saved.update(hidden=tuple(saved["hidden"]), warnings=tuple(map(_finding, saved["warnings"])))
    return FrequentistFit(**saved)


def _node_names(estimates: list[Estimate]) -> list[str]:
    names: dict[str, None] = {}
    for estimate in estimates:
        words = "_".join(map(str, [estimate.name, *estimate.stratum.values()]))
        name = "".join(letter if letter.isalnum() else "_" for letter in words)
        while name in names:
            name += "_"
        names[name] = None
    return list(names)

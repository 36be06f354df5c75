"""What a reader must be told. `check`, the terminal, the report and `Result` all show the same findings."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

type Level = Literal["note", "convention", "warning", "accepted"]
type Topic = Literal["", "formula", "survey-design"]


@dataclass(frozen=True)
class Finding:
    """A note says what was done on reading, a convention what is assumed, and a warning why a result may be wrong.

    A warning whose code the study lists in `accept` has the level `accepted`.

    `place` is a file or a fit, or is empty for the study as a whole. `cause` and `mend` are sentences, whose wording
    may change. `code` names the `Check` that it comes from, and never changes. `size` is the share by which a warning's
    cause could move the answer, where that is known; `checks.ranking` orders warnings by it.

    What other code reads is a field, and never the wording: a convention's `topic`, the `subject` that a finding is
    about, and the `detail` that it states, such as a formula.
    """

    level: Level
    place: str
    cause: str
    mend: str = ""
    code: str = ""
    size: float | None = field(default=None, compare=False)
    topic: Topic = ""
    subject: str = ""
    detail: str = ""

    def __str__(self) -> str:
        text = f"{self.cause} {self.mend}".rstrip()
        return f"{self.place}: {text}" if self.place else text

    @property
    def with_code(self) -> str:
        """The text, then the code in brackets. A finding that an early release saved has no code."""
        return f"{self} [{self.code}]" if self.code else str(self)


@dataclass(frozen=True)
class Check:
    """One entry of the catalogue in `bayesdis.checks`: a kind of finding, with its stable code.

    `when` says what raises it, with any threshold, and `mend` what to do in general. Both are for the manual.

    >>> two_weights = Check("two-weights", when="Two columns could be the weight.", mend="Name one.")
    >>> print(two_weights.warning("survey.csv", "has two weights.", "Name one in `columns`."))
    survey.csv: has two weights. Name one in `columns`.
    """

    code: str
    when: str
    mend: str = ""

    def warning(self, place: str, cause: str, mend: str = "", size: float | None = None) -> Finding:
        """A finding that says why a result may be wrong."""
        return Finding("warning", place, cause, mend, self.code, None if size is None else float(size))

    def note(self, place: str, cause: str, mend: str = "") -> Finding:
        """A finding that says what was done, and needs no action."""
        return Finding("note", place, cause, mend, self.code)


type Convention = str | Finding  # a plain sentence, unless other code reads it


def convention(sentence: Convention, topic: Topic = "") -> Finding:
    """A finding that says what is assumed."""
    if isinstance(sentence, Finding):
        return sentence
    return Finding("convention", "", sentence, code="convention", topic=topic)


def formula_convention(name: str, formula: object) -> Finding:
    """The convention that gives a model's formula."""
    return replace(convention(f"The formula for {name} is {formula}.", "formula"), subject=name, detail=str(formula))


def accepting(findings: Iterable[Finding], codes: Collection[str]) -> list[Finding]:
    """Return the findings in order, with each warning that has one of `codes` at the level `accepted`.

    One that was accepted before, and whose code is no longer listed, is a warning again.
    """
    marked = []
    for finding in findings:
        if finding.level in ("warning", "accepted"):
            finding = replace(finding, level="accepted" if finding.code in codes else "warning")
        marked.append(finding)
    return marked


def at_level(findings: Iterable[Finding], level: Level) -> list[Finding]:
    """Select the findings of one level."""
    return [finding for finding in findings if finding.level == level]


def sentences(findings: Iterable[Finding], level: Level) -> list[str]:
    """Write the findings of one level as text."""
    return [str(finding) for finding in findings if finding.level == level]

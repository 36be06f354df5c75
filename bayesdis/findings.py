"""What a reader must be told. `check`, the terminal, the report and `Result` all show the same findings."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Literal

type Level = Literal["note", "convention", "warning"]


@dataclass(frozen=True)
class Finding:
    """A note says what was done on reading, a convention what is assumed, and a warning why a result may be wrong.

    `place` is a file or a fit, or is empty for the study as a whole. `cause` and `mend` are sentences.

    >>> print(warning("survey.csv", "has two weights.", "Name one in `columns`."))
    survey.csv: has two weights. Name one in `columns`.
    """

    level: Level
    place: str
    cause: str
    mend: str = ""

    def __str__(self) -> str:
        return f"{self.place}: " * bool(self.place) + f"{self.cause} {self.mend}".rstrip()


note = partial(Finding, "note")
warning = partial(Finding, "warning")
convention = partial(Finding, "convention", "")


def sentences(findings: Iterable[Finding], level: Level) -> list[str]:
    """Those of one level, as text."""
    return [str(finding) for finding in findings if finding.level == level]

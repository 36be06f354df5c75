"""The catalogue of findings: each one's stable code, its threshold and its mend.

A module here holds the `Check` entries of one topic, with the thresholds that they quote. The code that makes a check
imports both, so the manual's page cannot drift from what is done.
"""

import pkgutil
from functools import cache
from importlib import import_module

from bayesdis.findings import Check


@cache
def by_topic() -> dict[str, list[Check]]:
    """Every check, under the first line of its module's docstring."""
    topics = {}
    for found in pkgutil.iter_modules(__path__):
        module = import_module(f"{__name__}.{found.name}")
        title = str(module.__doc__).splitlines()[0].rstrip(".")
        if entries := [entry for entry in vars(module).values() if isinstance(entry, Check)]:
            topics[title] = entries
    return topics


def codes() -> list[str]:
    """Every code that a finding can have."""
    return [check.code for checks in by_topic().values() for check in checks]


def mend_of(code: str) -> str:
    """What the catalogue says to do about a finding."""
    return next(check.mend for checks in by_topic().values() for check in checks if check.code == code)

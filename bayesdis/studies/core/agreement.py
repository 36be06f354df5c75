"""agreement.csv and its part of the report: every fitted table beside what its fit expects."""

from dataclasses import replace

import pandas as pd

from bayesdis.inference.agreement import Agreement
from bayesdis.presentation import Listing, Presentation, Section
from bayesdis.studies.core.draws import Draws

TABLE = "agreement"
HEADINGS = {
    "model": "Fit or table",
    "counted": "What is counted",
    "observed": "Counted",
    "expected": "Posterior expects",
    "frequentist_expected": "Frequentist fit expects",
}


def with_agreement(by: list[str], draws: Draws, shown: Presentation) -> Presentation:
    """A presentation with the table, its section, and a warning for each table that its fit does not reproduce."""
    fits = [Agreement.of(model, estimate) for model, estimate in draws.fits]
    table = pd.DataFrame([row for fit in fits for row in fit.rows()])
    if table.empty:
        return shown
    table = table[list(dict.fromkeys([*(name for name in by if name in table), *table]))]
    listing = Listing("Counted and expected", table.dropna(axis=1, how="all"), headings=HEADINGS)
    text = "A fit should expect about as many as were counted, in all and in each broad range of ages."
    return replace(
        shown,
        sections=[*shown.sections, Section("Does each fit reproduce its data?", text, [listing], "models")],
        tables={**shown.tables, TABLE: table},
        warnings=[*shown.warnings, *(warning for fit in fits for warning in fit.warnings())],
    )

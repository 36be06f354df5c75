"""The names that a study gives in `[labels]`, for the sentences of its report."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from bayesdis.checks.report import LABEL_UNUSED
from bayesdis.errors import suggestion
from bayesdis.presentation import LABELLED, Presentation, capital
from bayesdis.studies.core.settings import Study


def with_labels(study: Study, tables: Mapping[str, pd.DataFrame], shown: Presentation) -> Presentation:
    """A presentation with the study's own names for outcomes, and a warning for each label that names nothing."""
    if not study.labels:
        return shown
    known = {*study.scenarios, *study.state_space.living, *study.state_space.paid, *getattr(study, "states", ())}
    for table in [*tables.values(), *shown.tables.values()]:
        for column in table.columns.intersection([*LABELLED, *study.by]):
            known.update(
                f"{key:.10g}" if isinstance(key, float) else str(key) for key in table[column].dropna().unique()
            )

    unused = [
        LABEL_UNUSED.warning(f"labels.{key}", "names nothing in this study.", suggestion(key, sorted(known)))
        for key in study.labels
        if key not in known
    ]
    names = {
        key: capital(study.name_of(key)) for key in tables["outcomes"]["outcome"].unique() if _is_named(study, key)
    }
    return replace(shown, names={**shown.names, **names}, warnings=[*shown.warnings, *unused])


def with_named_strata(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    """The same rows, with each stratum's name in place of its key. A sentence has its own words for sex and year."""
    columns = [name for name in study.by if name in rows and name not in ("sex", "year")]
    names = {key: study.name_of(key) for key in study.labels}
    return rows.assign(**{name: rows[name].map(lambda key: names.get(str(key), key)) for name in columns})


def _is_named(study: Study, key: str) -> bool:
    return study.name_of(key) != key

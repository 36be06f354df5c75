"""What `[geography]` adds to a result."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from bayesdis.presentation import Presentation
from bayesdis.studies.core.areas.ranks import TABLE
from bayesdis.studies.core.inputs import StudyInputs


def with_areas(inputs: StudyInputs, tables: Mapping[str, pd.DataFrame], shown: Presentation) -> Presentation:
    if TABLE not in tables:
        return shown
    return replace(shown, tables={**shown.tables, TABLE: tables[TABLE].rename(columns={"quantity": "outcome"})})

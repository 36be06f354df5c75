"""What a kind of study provides."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from bayesdis.findings import Finding
from bayesdis.inference.fitting import Job
from bayesdis.inputs.cleaning.table import Table
from bayesdis.presentation import Presentation
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.settings import Study


def nothing(*_: object) -> tuple[()]:
    return ()


@dataclass(frozen=True)
class Kind[S: Study, In: StudyInputs]:
    """The steps from tables to fits to outcomes. Each is a module's own function, so that it can reach a worker.

    `read` alone opens files. `project` gives everything for `draws.stratum` under each scenario, a base outcome
    before its changes. `across` gives what compares or adds up strata, with its own `by` labels. `warnings` are
    those that need no fit, and `check_draws` refuses what a stratum's assumptions would take out of range.
    """

    settings: type[S]
    read: Callable[[S], dict[str, Table]]
    inputs: type[In]
    jobs: Callable[[In], list[Job]]
    project: Callable[[In, Draws], Iterable[Quantity]]
    conventions: Callable[[In], list[str]]
    present: Callable[[In, Mapping[str, pd.DataFrame], Draws], Presentation]
    across: Callable[[In, Draws], Iterable[Quantity]] = nothing
    warnings: Callable[[In], Sequence[Finding]] = nothing
    check_draws: Callable[[In, Draws], object] = nothing

"""What a kind of study provides."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from bayesdis.arrays import Labels
from bayesdis.errors import InputError
from bayesdis.findings import Finding
from bayesdis.inference.fitting import Job
from bayesdis.inputs.cleaning.table import Table
from bayesdis.presentation import Presentation
from bayesdis.projection.base import Projection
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
    before its changes. `projection` gives its cohorts under one scenario, for labels that have a `year` and an `age`.
    `across` gives what compares or adds up strata, with its own `by` labels. `warnings` are
    those that need no fit, and `check_draws` refuses what a stratum's assumptions would take out of range.
    """

    settings: type[S]
    read: Callable[[S], dict[str, Table]]
    inputs: type[In]
    jobs: Callable[[In], list[Job]]
    project: Callable[[In, Draws], Iterable[Quantity]]
    projection: Callable[[In, Draws, str, Labels], Projection]
    conventions: Callable[[In], list[str]]
    present: Callable[[In, Mapping[str, pd.DataFrame], Draws], Presentation]
    across: Callable[[In, Draws], Iterable[Quantity]] = nothing
    warnings: Callable[[In], Sequence[Finding]] = nothing
    check_draws: Callable[[In, Draws], object] = nothing

    def quantities(self, inputs: In, draws: Draws) -> Iterator[Quantity]:
        """What `project` gives, so long as none of the user's values has the name of an outcome of the kind's own."""
        for quantity in self.project(inputs, draws):
            if quantity.table == "outcomes" and quantity.name in inputs.study.values and not quantity.is_value:
                raise InputError(f"A value cannot be named '{quantity.name}', which results use. Rename it.")
            yield quantity

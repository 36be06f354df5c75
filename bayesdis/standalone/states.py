"""The multinomial logit of health states."""

import pandas as pd

from bayesdis.estimation.states.model import Multinomial
from bayesdis.inference.fitting import Sampling
from bayesdis.inference.model import Method
from bayesdis.inputs.tables.health_states import read_state_counts
from bayesdis.standalone.fit import Fit
from bayesdis.standalone.people import GivenPeople
from bayesdis.standalone.regression import SectionLike, TableLike, fit_formula
from bayesdis.studies.chronic_disease.settings import StateSection
from bayesdis.studies.core.loading import validate


def fit_states(
    table: TableLike,
    formula: str,
    *,
    life_table: SectionLike | None = None,
    population: SectionLike | None = None,
    method: Method = "nuts",
    seed: int = 0,
    draws: int = 1000,
    **section: object,
) -> Fit:
    """Fit a multinomial logit to the numbers of people who are sick or not, and disabled or not.

    Parameters
    ----------
    table
        A DataFrame or a file, with `sick` and `disabled` (0 or 1), `count`, and the formula's columns.
    formula
        The terms of each state's log odds against being neither sick nor disabled.
    life_table, population
        As in `fit_prevalence`.
    method, seed, draws
        As in `run`.
    **section
        Any other key of a study's table section, such as `where`, `priors`, `dispersion` or `pool`.

    Returns
    -------
    Fit
        Its `curve` gives the share in each `health_state`, and its `predict` that of the state which each row names
        in `sick` and `disabled`.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"sick": [0, 1, 0, 1], "disabled": [0, 0, 1, 1], "count": [60, 20, 15, 5]})
    >>> fit_states(table, "1", method="mle").predict(table)["frequentist"].round(3).tolist()
    [0.6, 0.2, 0.15, 0.05]
    """
    keys = {"file": table, "formula": formula, **section}
    settings = validate(StateSection, keys, "state_counts")

    def make(rows: pd.DataFrame, people: GivenPeople) -> Multinomial:
        return Multinomial.of(rows, formula, lived=people, **settings.options)

    sampling = Sampling(method, seed, draws)
    return fit_formula("state_counts", settings, keys, read_state_counts, make, (life_table, population), sampling)

"""What replicate weights show of how they were made: their degrees of freedom, and their method.

Under any right method, the mean over people of Σ c·(w_r/w − 1)² is near 1, since that is the variance which the
replicates give to a total of one person, as a multiple of that person's w².
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.surveys import CONSTANT_REPLICATE, LEAST_SPREAD, MOST_SPREAD, REPLICATES_CONTRADICT_METHOD
from bayesdis.errors import InputError
from bayesdis.findings import Finding
from bayesdis.inputs.cleaning.numbers import rounding
from bayesdis.inputs.rows import origin, quoted
from bayesdis.inputs.tables.surveys.keys import SurveyDesign

PIECE = 20_000  # people at a time, since there may be millions
RANK_TOLERANCE = 1e-5  # of the largest singular value, as in R's survey


def without_constants(people: pd.DataFrame, names: list[str], design: SurveyDesign, notes: list[Finding]) -> list[str]:
    """Leave out any column that gives everybody one weight where the full weights differ, such as a flag."""
    if "weight" not in people or people["weight"].min() == people["weight"].max():
        return names
    constant = [name for name in names if people[name].min() == people[name].max() != 0]
    if not constant:
        return names
    cause = f"{quoted(constant)} is the same for everybody, so it is no replicate weight"
    if isinstance(design.factors, list) or len(names) - len(constant) < 2:
        raise InputError(f"{origin(people)}: {cause}. Take it out of design.replicates.")
    notes.append(CONSTANT_REPLICATE.note(origin(people), f"{cause}, and was not used."))
    return [name for name in names if name not in constant]


def degrees_of_freedom(people: pd.DataFrame, names: Sequence[str]) -> int:
    """The rank of the replicate weights, less one. What the rounding of large weights adds to the rank is left out."""
    products = np.zeros((len(names), len(names)))
    for start in range(0, len(people), PIECE):
        piece = people.iloc[start : start + PIECE][list(names)].to_numpy()
        products += piece.T @ piece
    squares = np.linalg.eigvalsh(products)

    first = people.head(PIECE // 10)[list(names)].to_numpy()
    error = rounding(first)
    floor = RANK_TOLERANCE**2 * squares[-1]
    if error < 0.01 * np.abs(first).mean():
        floor = max(floor, 2 * error**2 / 3 * (len(people) ** 0.5 + len(names) ** 0.5) ** 2)
    return max(int((squares > floor).sum()) - 1, 1)


def check_method(
    people: pd.DataFrame, names: Sequence[str], design: SurveyDesign, weight: Array, scale: float
) -> list[Finding]:
    """Warn where the replicates vary more or less than their factors assume. `scale` is that of the full weight."""
    if not names:
        return []
    rows = np.flatnonzero(weight > 0)
    rows = rows[:: 1 + len(rows) // PIECE]
    weight = weight[rows]
    deviations = scale * people.iloc[rows][list(names)].to_numpy() / weight[:, None] - 1
    squares = weight @ deviations**2 / weight.sum()
    factors = np.array(design.replicate_factors(len(names)))
    spread = float(factors @ squares)
    if LEAST_SPREAD <= spread <= MOST_SPREAD:
        return []

    stated = f'method = "{design.method}"' if design.method else "`factors`"
    if design.rho is not None:
        stated += f" with rho = {design.rho:g}"
    cause = (
        f"the replicate weights vary {'less' if spread < 1 else 'more'} than {stated} assumes, so standard errors are "
        f"about {spread**0.5:.2g} times what they should be."
    )
    return [REPLICATES_CONTRADICT_METHOD.warning(origin(people), cause, _likely_method(deviations, squares))]


def _likely_method(deviations: Array, squares: Array) -> str:
    """Write the mend that names the method which the ratios to the full weight show."""
    count = len(squares)
    if not squares.any():
        return "They are copies of the full weight: check `replicates`."
    low, middle, high = np.quantile(np.abs(deviations), [0.1, 0.5, 0.9])
    if high - low < 0.5 * middle and 0.05 < middle < 0.95:
        return f"They look like Fay's: if the survey's guide agrees, write method = \"fay\", rho = {1 - middle:.1g}."

    has_zeros = np.mean(deviations == -1)
    shows = {"brr": 0.45 < has_zeros < 0.55, "jk1": 0 < has_zeros < 2 / count, "jk2": 0 < has_zeros < 2 / count}
    shows |= {"sdr": has_zeros < 0.05, "bootstrap": has_zeros > 0.2}
    for method in filter(shows.get, shows):
        design = SurveyDesign.model_validate({"replicates": "*", "method": method})
        if 0.85 < design.replicate_factors(count) @ squares < 1.2:
            return f'If the survey\'s guide agrees, write method = "{method}".'
    return (
        "Take the multiplier from the survey's guide, as for a mean bootstrap, and give it as `factors` in place of "
        f"`method`. The weights suggest factors = {1 / squares.sum():.2g}."
    )

"""What a twin's residuals say: whether the formula fits, and how widely the counts scatter about it."""

from dataclasses import dataclass

import pandas as pd

from bayesdis.estimation.terms.families import Scatter
from bayesdis.estimation.terms.misfit import Misfit, misfit_warning
from bayesdis.inference.details import Details
from bayesdis.inputs.rows import origin


@dataclass(frozen=True)
class Verdict:
    """The fields of a `FrequentistFit` that the tests of fit and of overdispersion settle."""

    likelihood: str
    details: Details

    @classmethod
    def of(
        cls, scatter: Scatter, misfit: Misfit, asked: str, names: tuple[str, str], formula: str, rows: pd.DataFrame
    ) -> "Verdict":
        """`asked` is "auto" or one of `names`, the plain likelihood and the overdispersed.

        Scatter that is mostly lack of fit is warned of as that, and not as overdispersion.
        """
        place = origin(rows) if "_file" in rows else "the table"
        details: Details = {
            "file": place,
            "pearson": scatter.pearson,
            "overdispersed": scatter.clear and misfit.explained <= 0.5,
            "added_variance": scatter.added,
            "lack_of_fit": [misfit_warning(misfit.found, formula, place)] if misfit.found else [],
            "runs": misfit.found,
            "chance_of_years": misfit.chances.get("year"),
        }
        return cls(scatter.likelihood(asked, *names), details)

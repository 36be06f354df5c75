"""What a twin's residuals decide for the posterior: first whether the formula fits, and then the likelihood."""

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
        """Choose the likelihood. `asked` is "auto" or one of `names`, the plain likelihood and the overdispersed.

        A wider likelihood weighs large and small cells more alike. Where the excess is mostly lack of fit, that
        moves the curve away from where the people are, so the plain likelihood stays and is only flattened.
        """
        stiff = scatter.clear and misfit.explained > 0.5
        widening = max(scatter.pearson or 1, 1.0) if stiff and asked == "auto" else None
        place = origin(rows) if "_file" in rows else "the table"
        details: Details = {
            "file": place,
            "pearson": scatter.pearson,
            "overdispersed": scatter.clear and not stiff,
            "undecided": scatter.undecided and asked == "auto",
            "lack_of_fit": [misfit_warning(misfit.found, formula, place, widening)] if misfit.found else [],
            "runs": misfit.found,
            "widening": widening,
            "chance_of_years": misfit.chances.get("year"),
        }
        return cls(names[0] if widening else scatter.likelihood(asked, *names), details)

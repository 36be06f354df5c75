"""The words of a `relational` report: its answer, names, units and account of the method."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdis.presentation import Presentation
from bayesdis.studies.core import health_words
from bayesdis.studies.core.answers import across, latest, of
from bayesdis.studies.core.labels import with_named_strata
from bayesdis.studies.core.sources import expectancies
from bayesdis.studies.relational.inputs import Inputs
from bayesdis.studies.relational.settings import STACKED

NAMES = expectancies.NAMES | {"people": "People with the disability", "overall_prevalence": "Share with the disability"}
UNITS = health_words.UNITS | {"people": "people", "overall_prevalence": "share"}
TERMS = {
    "brass": "the Brass form",
    "ewbank_kappa": "the Ewbank form with kappa",
    "ewbank_lambda": "the Ewbank form with lambda",
    "ewbank": "the full Ewbank form",
    "piecewise": "the piecewise form",
    STACKED: "the weighted mix of forms",
    "between_area_sd": "the spread between areas",
    "area_age_sd": "the spread between areas at one age",
}
METHODS = (
    "The survey's prevalence by age was modelled as a function of a standard schedule on the logit scale, by the "
    "relational models of Marshall, Norman and Plewis (2013). Numbers of people come from applying the fitted "
    "schedule to the standard's population."
)
STACKING = (
    " The forms were compared by leave-one-out prediction and combined by stacking (Yao et al., 2018). The "
    "frequentist side chose among them by F tests."
)
AREAS = " Each area's schedule was predicted from its own standard, allowing for its departure from that relation."
MARSHALL = (
    "Marshall, A., Norman, P. and Plewis, I. (2013). Applying relational models to the graduation of disability "
    "schedules. European Journal of Population, 29(4), 467–491."
)
YAO = "Yao, Y. et al. (2018). Using stacking to average Bayesian predictive distributions. Bayesian Analysis, 13(3)."


def worded(inputs: Inputs, shown: Presentation, bayesian: bool) -> Presentation:
    """Add the answer, names, units and account of the method to a presentation."""
    methods = METHODS
    references = [MARSHALL]
    if bayesian and inputs.leading == STACKED:
        methods += STACKING
        references.append(YAO)
    if inputs.study.areas:
        methods += AREAS
    if "life_table" in inputs.tables:
        methods += f" {health_words.METHODS}"
        references.append(health_words.SULLIVAN)

    return replace(
        shown,
        answer=_answer(inputs, with_named_strata(inputs.study, shown.headline)),
        names=NAMES,
        units=UNITS,
        terms=TERMS,
        pictured=["overall_prevalence"],
        methods=methods,
        references=references,
    )


def _answer(inputs: Inputs, headline: pd.DataFrame) -> str:
    """Write the report's opening sentence."""
    shares, year = latest(of(headline, "overall_prevalence"), inputs.study.by)
    if shares.empty:
        return "Too few ages have cases for least squares. Run with the method nuts, which accepts zero cells."
    last = max(inputs.cells(*place)["age_end"].max() for place in inputs.places)
    end = f"to {last:g}" if inputs.study.ages and np.isfinite(last) else "and over"
    people = f"Among those aged {shares['age'].min()} {end}"
    if year is not None:
        people += f" in {year}"
    if "_rates_only" in inputs.tables["standard"]:
        people += ", if every age weighs the same"
    return f"{people}, the share with the disability {across(shares, inputs.study.by, 'share')}."

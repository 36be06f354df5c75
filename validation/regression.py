"""Calibrations of the logistic and Poisson regressions."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.estimation.regression.model import Regression
from bayesdis.estimation.terms.families import BINOMIAL, POISSON, Family
from validation.cases import Calibration


def small_model(family: Family, likelihood: str, band: int = 1) -> Regression:
    ages = np.arange(20, 80, 3 if band == 1 else band)
    table = pd.DataFrame({"age": ages, "age_end": ages + band - 1.0, family.counts: 10.0, family.sizes: 200.0})
    return Regression.of(family, table, "age", dispersion=likelihood)


def observe(model: Regression, values: Array, random: np.random.Generator) -> Regression:
    return replace(model, counts=model.simulate(values, random)[0])


CALIBRATIONS = [
    *(
        Calibration(likelihood, partial(small_model, family, likelihood), observe)
        for family in (BINOMIAL, POISSON)
        for likelihood in (family.plain, family.overdispersed)
    ),
    Calibration("binomial_bands", partial(small_model, BINOMIAL, "binomial", 10), observe),
]

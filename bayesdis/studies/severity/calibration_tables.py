"""What a calibration achieved: the data beside the model, and each posterior beside its prior."""

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.estimation.severity.curves import ASSUMED, unbounded
from bayesdis.estimation.severity.model import Severity
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.severity.fits import is_fitted, models
from bayesdis.studies.severity.inputs import Inputs
from bayesdis.studies.severity.origin import Origin

PRIOR_DRAWS = 20_000
VERDICTS = {2 / 3: "data", 1 / 3: "data and prior", -np.inf: "prior"}  # by the least narrowing that earns each


def fit_by_band(inputs: Inputs, draws: Draws) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Tabulate the model's share by band and level, with `age` at the band's mean; and the data less the model."""
    fitted = []
    differences = []
    levels = inputs.study.levels
    for labels, model in models(inputs):
        stratum = next(one for one in inputs.strata() if labels.items() <= one.items())
        origin = Origin.of(inputs, draws.within(stratum))
        shares = origin.full(model.shares(origin.thetas).reshape(len(origin.thetas), -1))
        observed = (model.counts / model.counts.sum(axis=1, keepdims=True)).ravel()

        bands = model.bands.iloc[np.repeat(np.arange(len(model.bands)), len(levels))]
        cells = pd.DataFrame({name: labels.get(name) for name in inputs.study.by}, index=bands.index)
        cells = cells.assign(**bands, level=levels * len(model.bands), observed=observed)

        replicated = (
            not is_fitted(inputs, stratum) or origin.draws.fit("prevalence").estimate.twin.replicates is not None
        )
        middles = np.repeat(model.weights @ model.table[0], len(levels))
        fitted.append(cells.assign(age=middles, **draws.rows.summarise(shares, inputs.study.interval, replicated)))
        differences.append(cells.assign(**draws.rows.summarise(observed - shares, inputs.study.interval, replicated)))
    return pd.concat(fitted, ignore_index=True), pd.concat(differences, ignore_index=True)


def narrowing(inputs: Inputs, draws: Draws) -> pd.DataFrame:
    """Tabulate each parameter's prior and posterior intervals, and the share of the prior's width that is gone.

    Widths are compared on the scale of `unbounded`, where a parameter near zero is not narrow for that alone.
    """
    tails = [(1 - inputs.study.interval) / 2, (1 + inputs.study.interval) / 2]
    records = []

    def width(name: str, bounds: Array) -> float:
        return float(np.ptp(unbounded(name, bounds)))

    for model, estimate in draws.fits:
        if not isinstance(model, Severity):
            continue
        curves = model.curves
        prior = curves.prior_draws(draws.random("prior"), PRIOR_DRAWS)
        posterior = draws.rows.stack(estimate)[draws.rows.posterior]

        for name, values in zip(curves.reported, posterior.T, strict=False):
            before = np.quantile(prior[name], tails)
            after = np.quantile(values, tails)
            narrowed = np.nan
            verdict = "assumed" if name in ASSUMED else "fixed"
            if name not in curves.fixed:
                narrowed = 1 - width(name, after) / width(name, before)
                verdict = next(word for least, word in VERDICTS.items() if narrowed >= least)
            by = [estimate.stratum.get(column) for column in inputs.study.by]
            records.append((*by, name, *before, *after, narrowed, verdict))

    columns = ["parameter", "prior_lower", "prior_upper", "lower", "upper", "narrowing", "verdict"]
    return pd.DataFrame(records, columns=[*inputs.study.by, *columns])

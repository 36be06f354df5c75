"""The direct estimate: each area's own counts, with nothing borrowed."""

import numpy as np
from scipy import special

from bayesdis.arrays import Array
from bayesdis.estimation.areas.data import AreaCounts
from bayesdis.inference.model import FrequentistFit, normal_replicates

DIFFERS = "The posterior borrows strength from the other areas, and the direct estimate is each area's own."


def direct_estimates(data: AreaCounts, names: tuple[str, ...], random: np.random.Generator) -> FrequentistFit:
    """Each cell's count over its size, with the binomial or Poisson variance. `names` are the cells'.

    An empty cell is hidden. It lies between its area's other bands, with the variance of one person, as it would if
    the area were fitted alone.
    """
    family = data.family
    seen = data.sizes > 0
    estimate = np.array([_observed(data, area) for area in range(len(data.areas))])
    se = np.sqrt(family.variance(estimate) / np.where(seen, data.sizes, 1))
    replicates = [normal_replicates(own, np.diag(errors), random) for own, errors in zip(estimate, se, strict=True)]

    kernel = special.xlogy(data.counts, estimate)
    if family.link == "logit":
        kernel += special.xlog1py(data.sizes - data.counts, -estimate)
    else:
        kernel -= data.counts
    return FrequentistFit(
        estimate=estimate.ravel(),
        se=se.ravel(),
        replicates=np.hstack(replicates),
        log_likelihood=float(kernel[seen].sum() + family.constant(data.counts[seen], data.sizes[seen]).sum()),
        likelihood=family.plain,
        estimator="direct estimates",
        hidden=tuple(np.array(names)[~seen.ravel()].tolist()),
        details={"differs": DIFFERS},
    )


def _observed(data: AreaCounts, area: int) -> Array:
    seen = data.sizes[area] > 0
    if not seen.any():
        return data.crude
    ages = data.bands["age"].to_numpy()
    return np.interp(ages, ages[seen], data.counts[area, seen] / data.sizes[area, seen])

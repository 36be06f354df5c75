"""The closed form of the frequentist error, where bands are fitted apart and the life table is exact."""

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inference.model import Estimate
from bayesdis.inference.summary import JOINT_FACTOR
from bayesdis.studies.core.sources.mortality import Mortality

type Errors = dict[str, Array]  # by source: how far each of its independent standard normals moves each outcome


def band_errors(
    lives: Mortality, estimate: Estimate, position: Array, surveyed: Array | float, ages: Array, empty: Array | bool
) -> Errors | None:
    """For Σ L·surveyed·v / l from each of `ages`, which is linear in the bands' values v.

    `position` is the band of each age of `lives`. `empty` marks the bands that no design gives a variance.
    """
    if lives.sources:
        return None
    alive, lived = (values[0] for values in lives.lived())
    years = lived * surveyed
    se = estimate.twin.se
    a = np.array([np.bincount(position[n:], years[n:], len(se)) / alive[n] for n in ages - lives.ages[0]])
    if (joint := estimate.twin.details.get(JOINT_FACTOR)) is None:
        return {estimate.label: a * se}
    return {JOINT_FACTOR: a @ joint, estimate.label: a * se * empty}


def standard_error(errors: Errors | None) -> Array | None:
    return np.linalg.norm(np.hstack(list(errors.values())), axis=1) if errors else None


def error_of_difference(start: Errors | None, end: Errors | None) -> Array | None:
    if not start or not end:
        return None
    return standard_error({name: np.subtract(end.get(name, 0), start.get(name, 0)) for name in start | end})

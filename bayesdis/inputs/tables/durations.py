"""Durations: the years since the last entry to a state, which are whole numbers of months."""

MONTHS = 12
NEAR = 0.001  # years; 0.0833 is a month


def whole_months(years: float) -> float:
    """The nearest whole number of months, in years.

    >>> whole_months(0.0833) == 1 / 12
    True
    """
    nearest = round(years * MONTHS) / MONTHS
    if abs(years - nearest) > NEAR:
        raise ValueError(f"{years:.10g} years is not a whole number of months. The nearest is {nearest:.4g}")
    return nearest

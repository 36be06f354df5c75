"""Health expectancies, from any projection whose states are with and without disability."""

from bayesdis.arrays import Array
from bayesdis.outcomes.values import present_values
from bayesdis.projection.base import Projection
from bayesdis.projection.payments import Payments
from bayesdis.projection.sullivan import DISABLED


def health_expectancies(projection: Projection) -> dict[str, Array]:
    """The expected years, in all and by state, and the share that is free of disability. Each is (cohort, row)."""
    payments = {"life": Payments.annuity(projection.living), "disabled": Payments.annuity([DISABLED])}
    life, disabled = present_values(projection, payments).values()
    return {
        "life_expectancy": life,
        "disability_free_years": life - disabled,
        "disabled_years": disabled,
        "disability_free_share": 1 - disabled / life,
    }

"""The report's years and money, from a cohort's path and the rules of retirement."""

from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array
from bayesdis.outcomes.values import present_values
from bayesdis.projection.discount import Discount
from bayesdis.projection.health_and_work import HEALTH, HealthAndWorkProjection
from bayesdis.projection.payments import Amounts, Payments


@dataclass(frozen=True)
class Policy:
    """`retired` and each amount of `money` are (row, step), with one row if they are certain."""

    ages: Array  # at which the steps open
    retired: Array  # whether the step starts at or past the retirement age
    forced: bool
    money: dict[str, Array]
    discount: Discount

    @property
    def may_work(self) -> Array:
        return ~(self.retired & self.forced)

    def first_row(self) -> "Policy":
        """With every uncertain value at its mean."""
        money = {name: amount[:1] for name, amount in self.money.items()}
        return Policy(self.ages, self.retired[:1], self.forced, money, self.discount.of(slice(1)))

    def payments(self) -> dict[str, Payments]:
        """What workers pay in, and what those out of work are paid; or nothing, if the study has no money."""
        if not self.money:
            return {}
        old_age = self.money["old_age_pension"] * self.retired
        disability = self.money["disability_pension"] * ~self.retired
        contributions = {"working": Amounts(self.money["contribution"], self.ages)}
        pensions = {
            "not_working_able": Amounts(old_age, self.ages),
            "not_working_disabled": Amounts(old_age + disability, self.ages),
        }
        return {
            "contributions": Payments(contributions, discount=self.discount),
            "pension_spending": Payments(pensions, discount=self.discount),
        }


def outcomes_of(cohort: HealthAndWorkProjection, policy: Policy) -> dict[str, Array]:
    """Each of the report's outcomes, by row."""
    wanted = {group: Payments.annuity([group]) for group in (*HEALTH, "working")} | policy.payments()
    values = {name: by_cohort[0] for name, by_cohort in present_values(cohort, wanted).items()}
    disability_free = values["well_able"] + values["sick_able"]
    life = disability_free + values["disabled"]
    with np.errstate(invalid="ignore", divide="ignore"):
        found = {
            "life_expectancy": life,
            "disability_free_years": disability_free,
            "disability_free_well_years": values["well_able"],
            "disability_free_sick_years": values["sick_able"],
            "working_years": values["working"],
            "years_ratio": values["working"] / (life - values["working"]),
        }
        if policy.money:
            paid_in = values["contributions"]
            paid_out = values["pension_spending"]
            found["contributions"] = paid_in
            found["pension_spending"] = paid_out
            found["net_contributions"] = paid_in - paid_out
            found["money_ratio"] = paid_in / paid_out
    return found

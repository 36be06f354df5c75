"""Years and money, from a cohort's path and the rules of retirement."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.chronic_disease.health_and_work import STEP, STEPS_A_YEAR, Path, Rates
from bayesdis.markov.valuation import present_value

# The health states in each field of `Groups`: three of the living, and two of workers.
COUNTED = np.array([[1.0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 1]]), np.array([[1.0, 1, 1, 1], [0, 0, 1, 1]])


@dataclass(frozen=True)
class Policy:
    """`retired` and each amount of `money` are (row, step), with one row if they are certain."""

    retired: Array  # whether the step starts at or past the retirement age
    forced: bool
    money: dict[str, Array]
    discount_rate: Array

    @property
    def may_work(self) -> Array:
        return ~(self.retired & self.forced)

    def first_row(self) -> "Policy":
        """With every uncertain value at its mean."""
        money = {name: amount[:1] for name, amount in self.money.items()}
        return Policy(self.retired[:1], self.forced, money, self.discount_rate[:1])


@dataclass(frozen=True)
class Groups:
    """The shares of a cohort that the outcomes count, as (row, step + 1)."""

    well_able: Array
    sick_able: Array
    disabled: Array
    working: Array
    working_disabled: Array

    @classmethod
    def of(cls, path: Path) -> "Groups":
        """From a path whose groups are COUNTED."""
        return cls(*path.alive.transpose(1, 2, 0), *path.working.transpose(1, 2, 0))

    @classmethod
    def under(cls, rates: Rates, working_years: int) -> "Groups":
        """Project the cohort, following work for `working_years`."""
        return cls.of(Path.of(rates, working_years, COUNTED))

    def outcomes(self, policy: Policy, years_on: int) -> dict[str, Array]:
        """Each outcome by row, for one of those who are still alive `years_on` years after the start."""
        first = STEPS_A_YEAR * years_on
        survivors = self.well_able[:, first] + self.sick_able[:, first] + self.disabled[:, first]

        def total(share: Array, amount: Array, rate: Array | float = 0.0) -> Array:
            return present_value(share[:, first:], amount[:, first:], rate, STEP) / survivors

        always = np.ones((1, policy.retired.shape[1]))
        may_work = policy.may_work
        with np.errstate(invalid="ignore", divide="ignore"):
            well, sick, disabled = (total(share, always) for share in (self.well_able, self.sick_able, self.disabled))
            life = well + sick + disabled
            working = total(self.working, may_work)
            found = {
                "life_expectancy": life,
                "disability_free_years": well + sick,
                "disability_free_well_years": well,
                "disability_free_sick_years": sick,
                "working_years": working,
                "years_ratio": working / (life - working),
            }
            if not policy.money:
                return found
            value = partial(total, rate=policy.discount_rate)
            old_age = policy.money["old_age_pension"] * policy.retired
            disability = policy.money["disability_pension"] * ~policy.retired
            paid_in = value(self.working, policy.money["contribution"] * may_work)
            paid_out = (
                value(self.well_able, old_age)
                + value(self.sick_able, old_age)
                + value(self.disabled, old_age + disability)
                - value(self.working, old_age * may_work)
                - value(self.working_disabled, disability)
            )
            return found | {
                "contributions": paid_in,
                "pension_spending": paid_out,
                "net_contributions": paid_in - paid_out,
                "money_ratio": paid_in / paid_out,
            }

    def occupancy(self, policy: Policy) -> dict[str, Array]:
        """Shares by work and disability at each birthday, once that day's retirements have happened."""
        may_work = np.hstack([policy.may_work[:, ::STEPS_A_YEAR], policy.may_work[:, -1:]])
        well, sick, disabled, working, working_disabled = (share[:, ::STEPS_A_YEAR] for share in vars(self).values())
        working_able = (working - working_disabled) * may_work
        working_disabled = working_disabled * may_work
        return {
            "working_able": working_able,
            "working_disabled": working_disabled,
            "not_working_able": np.maximum(well + sick - working_able, 0),
            "not_working_disabled": np.maximum(disabled - working_disabled, 0),
            "dead": np.maximum(1 - well - sick - disabled, 0),
        }

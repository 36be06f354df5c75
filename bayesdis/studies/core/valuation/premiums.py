"""What `[premium]` adds to any kind: the net premium and the reserve, for each start and report age."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, listing
from bayesdis.findings import Finding, convention
from bayesdis.outcomes.premiums import benefits_and_annuity, charged, reserve
from bayesdis.outcomes.values import NOBODY, net_premium
from bayesdis.projection.base import Projection, Start
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.outcomes.values import ValuedAges, outcome_rows, payments_of
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.sources.cohorts import of_cohort
from bayesdis.studies.core.targets import Target

OUTCOMES = ("premium", "reserve")
BY_AGE = "_reserve"  # a table for the report
DRAWN_AGES = 8  # at which it has the reserve, beside the report ages

type Projector = Callable[[str, int], Projection]  # from a scenario and an age
type Projectors = Callable[[Draws, int | None], Projector]  # for some draws, in a year; along their clock's cohort


@dataclass(frozen=True)
class _Valued:
    starts: Sequence[Start]
    benefits: Array
    annuity: Array
    last_age: float


def quantities(inputs: StudyInputs, draws: Draws, projectors: Projectors, cohorts: bool) -> Iterator[Quantity]:
    """For one stratum, in each year and under each scenario; and if wanted, again along the `cohorts`."""
    if inputs.study.premium:
        for year in inputs.years(draws.stratum):
            yield from _Policy(inputs, draws, year, projectors).quantities()
            if cohorts:
                yield from of_cohort(_Policy(inputs, draws, year, projectors, along_cohort=True).quantities())


def conventions(inputs: StudyInputs) -> Iterator[Finding]:
    keys = inputs.study.premium
    if keys is None:
        return
    yield convention(
        f"The premium is level, is paid continuously in {listing(keys.states)}, and pays for {listing(keys.pays_for)} "
        "with no expenses or margin."
    )
    fixed = "the `amount`" if keys.amount is not None else "the base study's premium at that age"
    yield convention(
        f"A reserve is for a policy that was issued at the first age, and is charged {fixed}: the posterior mean in "
        "every draw, and the frequentist estimate on that side. Time, escalation and any yield curve run from issue, "
        "and an initial amount is paid then alone."
    )


@dataclass(frozen=True)
class _Policy:
    inputs: StudyInputs
    draws: Draws
    year: int | None
    projectors: Projectors
    along_cohort: bool = False  # that of the age at issue, in `year`
    _projectors: dict[int | None, Projector] = field(default_factory=dict)

    def quantities(self) -> Iterator[Quantity]:
        inputs = self.inputs
        issue = inputs.issue_age(self.draws.stratum, self.year)
        ages = inputs.starting_ages(self.draws.stratum, self.year)
        labels: Stratum = {"year": self.year, **inputs.outcome_labels}
        at_issue = self._valued("base", issue, issue)
        fixed = self._amount()
        premium = charged(self._premium_at_issue(at_issue) if fixed is None else fixed, self.draws.rows)

        for scenario in inputs.scenarios:
            for age in ages:
                in_force = at_issue if (scenario, age) == ("base", issue) else self._valued(scenario, age, issue)
                new = self._valued(scenario, age, age) if self._goes_by_issue and age != issue else in_force
                paying = new.annuity[:, 0] > NOBODY
                premiums = net_premium(new.benefits, new.annuity) if fixed is None else fixed + 0 * new.annuity
                yield from outcome_rows("premium", premiums, new.starts, labels, scenario, paying)
                reserves = reserve(in_force.benefits, in_force.annuity, premium)
                yield from outcome_rows("reserve", reserves, in_force.starts, labels, scenario)

        if not self.along_cohort:
            yield from self._by_age(issue, at_issue.last_age, premium, labels)

    @property
    def _goes_by_issue(self) -> bool:
        """Whether the age at issue matters to a policy's value at a later age."""
        values = self.inputs.study.values.values()
        return self.along_cohort or self.inputs.runs_from_report_age or any(value.initial != 0 for value in values)

    def _by_age(self, issue: int, last: float, premium: Array, labels: Stratum) -> Iterator[Quantity]:
        """The base study's reserve through the policy's term."""
        ages = np.unique(np.linspace(issue, min(last - 1, max(issue, 100)), DRAWN_AGES).round().astype(int))
        for age in self.inputs.can_start_at(ages.tolist()):
            valued = self._valued("base", age, issue)
            reserves = reserve(valued.benefits, valued.annuity, premium)
            for quantity in outcome_rows("reserve", reserves, valued.starts, labels, "base"):
                yield replace(quantity, table=BY_AGE)

    def _valued(self, scenario: str, age: int, issue: int) -> _Valued:
        """From one age, for a policy that was issued at another. Its initial amounts were paid then."""
        keys = self.inputs.study.premium
        assert keys is not None
        origin = issue if self.inputs.runs_from_report_age else None
        draws = self.draws.timed(report_age=origin)
        if self.along_cohort:
            draws = draws.timed(cohort_age=issue)
        key = issue if self.along_cohort else origin
        if key not in self._projectors:
            self._projectors[key] = self.projectors(draws, self.year)
        cohorts = self._projectors[key](scenario, age)
        payments = payments_of(self.inputs, draws, scenario, self.year, ValuedAges.of(cohorts))
        benefits = [payments[name] for name in keys.pays_for]
        if age > issue:
            benefits = [replace(one, initial={}) for one in benefits]
        return _Valued(cohorts.starts, *benefits_and_annuity(cohorts, benefits, keys.states), cohorts.last_age)

    def _amount(self) -> Array | None:
        keys = self.inputs.study.premium
        if keys is None or keys.amount is None:
            return None
        return Target().check(self.draws.timed(year=self.year).value(keys.amount, "premium"), "premium.amount")

    def _premium_at_issue(self, valued: _Valued) -> Array:
        keys = self.inputs.study.premium
        assert keys is not None
        states = [start.state for start in valued.starts]
        if keys.start not in states:
            raise InputError(
                "[premium] needs to know who buys the policy, or what it costs. Set the study's `start`, or give "
                "`start` or `amount` under [premium]."
            )
        buyer = states.index(keys.start)
        if not valued.annuity[buyer, 0] > NOBODY:
            raise InputError(f"premium: those who buy the policy are never in {listing(keys.states)}, so pay nothing.")
        return net_premium(valued.benefits[buyer], valued.annuity[buyer])

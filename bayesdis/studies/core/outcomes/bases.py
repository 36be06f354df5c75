"""The basis of an outcome that is money, in words for a caption: its prices, its discounting and when it is paid."""

from bayesdis.errors import counted
from bayesdis.inference.distributions import Distribution
from bayesdis.presentation import SEXES, joined
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.settings import Value

UNDISCOUNTED = "not discounted"


def yearly(rate: Value) -> str:
    """A rate of interest or of growth.

    >>> yearly(0.035), yearly({"male": 0.03, "female": 0.02})
    ('3.5% a year', '3% a year for men and 2% a year for women')
    """
    if isinstance(rate, dict):
        return joined(f"{yearly(own)} for {SEXES.get(stratum, stratum)}" for stratum, own in rate.items())
    if isinstance(rate, Distribution):
        return f"an uncertain rate of about {100 * rate.central:.2g}% a year"
    if isinstance(rate, str):
        return f"the yearly rate “{rate}”"
    return f"{100 * rate:.6g}% a year".replace("-", "−")


def discounting(inputs: StudyInputs, own_rate: Value | None = None) -> str:
    """How an outcome is discounted: at its `own_rate`, or else as the study says."""
    rate = inputs.study.assumptions.discount_rate if own_rate is None else own_rate
    words = UNDISCOUNTED if rate == 0 else f"discounted at {yearly(rate)}"
    if own_rate is not None:
        return words
    if inputs.spot_rates is not None:
        words = "discounted by the study's spot rates"
    targets = {target for scenario in inputs.study.scenarios.values() for target in scenario.targets}
    return words if targets.isdisjoint(["discount_rate", "spot_rates"]) else f"{words} in the base scenario"


def at_given_prices(inputs: StudyInputs, discounted: str) -> str:
    currency = f"in {inputs.study.currency} " if inputs.study.currency else ""
    return f"{currency}at the study's own prices, {discounted}"


def of_value(inputs: StudyInputs, name: str, is_money: bool, discounted: bool = True) -> str:
    """The basis of one of `[values]`; or, unless `discounted`, that of its yearly payments."""
    value = inputs.study.values[name]
    interest = discounting(inputs, value.discount_rate) if discounted else UNDISCOUNTED
    phrases = [at_given_prices(inputs, interest) if is_money else interest]
    if value.escalation != 0:
        phrases.append(f"with amounts that rise at {yearly(value.escalation)}")
    if value.deferred:
        phrases.append(f"deferred {_span(value.deferred)}")
    if value.maximum_term is not None:
        phrases.append(f"paid for at most {_span(value.maximum_term)} of a stay")
    return ", ".join(phrases)


def _span(years: float) -> str:
    """A term in the largest unit of which it is a whole number.

    >>> _span(2), _span(0.25), _span(4 / 52), _span(0.1)
    ('2 years', '3 months', '4 weeks', '0.1 years')
    """
    for unit, per_year in ("year", 1), ("month", 12), ("week", 52):
        if abs(years * per_year - round(years * per_year)) < 0.01 and round(years * per_year):
            return counted(round(years * per_year), unit)
    return f"{years:.3g} years"

"""What a kind of study wants shown, as plain data. It is saved in the result, and drawn by `reporting`."""

from bayesdis.presentation.blocks import FORECAST, SCENARIOS, TREND, UNEXPLAINED, Chart, Listing, Presentation, Section
from bayesdis.presentation.phrases import (
    SEXES,
    capital,
    joined,
    less,
    scenario_name,
    spaced,
    uncapital,
    who,
    with_sexes,
)
from bayesdis.presentation.rounding import (
    ROUNDING_ERROR,
    chance,
    estimate,
    in_unit,
    is_word,
    number,
    rounded,
    shared_powers,
    with_interval,
)

__all__ = [
    "FORECAST",
    "ROUNDING_ERROR",
    "SCENARIOS",
    "SEXES",
    "TREND",
    "UNEXPLAINED",
    "Chart",
    "Listing",
    "Presentation",
    "Section",
    "capital",
    "chance",
    "estimate",
    "in_unit",
    "is_word",
    "joined",
    "less",
    "number",
    "rounded",
    "scenario_name",
    "shared_powers",
    "spaced",
    "uncapital",
    "who",
    "with_interval",
    "with_sexes",
]

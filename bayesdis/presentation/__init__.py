"""What a kind of study wants shown, as plain data. It is saved in the result, and drawn by `reporting`."""

from bayesdis.presentation.blocks import SCENARIOS, UNEXPLAINED, Chart, Listing, Presentation, Section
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
    with_interval,
)

__all__ = [
    "ROUNDING_ERROR",
    "SCENARIOS",
    "SEXES",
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
    "spaced",
    "uncapital",
    "who",
    "with_interval",
    "with_sexes",
]

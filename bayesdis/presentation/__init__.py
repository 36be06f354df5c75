"""What a kind of study wants shown, as plain data. It is saved in the result, and drawn by `reporting`."""

from bayesdis.presentation.blocks import SCENARIOS, Chart, Listing, Presentation, Section
from bayesdis.presentation.phrases import joined, less, scenario_name, spaced, who, with_sexes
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
    "Chart",
    "Listing",
    "Presentation",
    "Section",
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
    "who",
    "with_interval",
    "with_sexes",
]

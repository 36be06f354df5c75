"""The keys of a panel of visits."""

from typing import Annotated

from pydantic import Field

from bayesdis.inputs.source import Source
from bayesdis.studies.multistate.sections.names import Name, Names


class PanelSection(Source):
    exact: Names = []
    censored: dict[Name, Annotated[Names, Field(min_length=1)]] = {}
    frailty: Names = []
    dispersion: str | bool = "auto"
    design_effect: Annotated[float, Field(gt=0)] = 1.0

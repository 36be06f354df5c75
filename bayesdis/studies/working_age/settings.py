"""The keys of a `working_age` study."""

from typing import ClassVar

from pydantic import Field, StrictBool

from bayesdis.studies.core.settings import Discounting, StateSpace, Study, Value
from bayesdis.studies.core.sources.life_table import LifeTableSection
from bayesdis.studies.core.sources.regressions import ProportionSection
from bayesdis.studies.core.sources.unsurveyed import PrevalenceSection

STATES = ("active", "inactive")
MOVES = ("onset", "recovery", "death")
RATES = ("onset", "recovery", "mortality", "q_aa", "q_ii")  # changed after the decomposition


class Assumptions(Discounting):
    """The defaults for k1, k2 and k3 are the paper's central case."""

    UNTOLD: ClassVar = ("k1", "k2", "k3")
    RESTING: ClassVar = "onset, of death by state, and of the results for each starting state"

    k1: Value = Field(
        0.5,
        description="The share of the inactive's death risk met in the year of onset: q_ai / (onset · q_ii).",
    )
    k2: Value = Field(
        0.5,
        description="The share of the active's death risk met in the year of recovery: q_ia / (recovery · q_aa).",
    )
    k3: Value = Field(0.5, description="The death risk of the active, as a share of the inactive's: q_aa / q_ii.")
    benefit: Value = Field(1.0, description="What is paid for a year of inactivity.")
    stationary: StrictBool = Field(
        True,
        description="Whether prevalence a year older is the same year's, as in the paper. If false it is the next "
        "year's, along the fitted trend.",
    )


class WorkingAgeStudy(Study):
    VALUATION_RULE: ClassVar[str] = (
        "Values are summed by the trapezoid rule: a year's amounts fall half on its opening and half on its close."
    )

    prevalence: PrevalenceSection = Field(description="The share of people who are inactive, by age.")
    recovery: ProportionSection = Field(description="The share of the inactive who are active a year later.")
    life_table: LifeTableSection = Field(description="The death rates of the whole population.")
    assumptions: Assumptions = Field(Assumptions(), description="What the data cannot tell.")

    @property
    def state_space(self) -> StateSpace:
        return StateSpace(STATES, STATES, MOVES)

"""The keys of a `working_age` study."""

from bayesdis.inputs.source import Source
from bayesdis.settings import Settings
from bayesdis.studies.core.settings import Study, Value
from bayesdis.studies.core.sources.regressions import RegressionSection

RATES = ("onset", "recovery", "mortality", "q_aa", "q_ii")  # changed after the decomposition


class Assumptions(Settings):
    """The defaults for k1, k2 and k3 are the paper's central case."""

    k1: Value = 0.5  # q_ai / (onset · q_ii)
    k2: Value = 0.5  # q_ia / (recovery · q_aa)
    k3: Value = 0.5  # q_aa / q_ii
    benefit: Value = 1.0  # a year, while inactive
    discount_rate: Value = 0.0


class WorkingAgeStudy(Study):
    prevalence: RegressionSection
    recovery: RegressionSection
    life_table: Source
    population: Source | None = None
    assumptions: Assumptions = Assumptions()

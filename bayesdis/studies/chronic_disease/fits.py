"""The five fitted tables of a `chronic_disease` study."""

import pandas as pd

from bayesdis.errors import InputError
from bayesdis.estimation.states.model import Multinomial
from bayesdis.estimation.terms.families import POISSON
from bayesdis.estimation.terms.formula import variables
from bayesdis.inference.fitting import Job
from bayesdis.inference.model import Model
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.health_states import CONDITIONS
from bayesdis.inputs.tables.panels.person_waves import CLUSTERING, TABLES
from bayesdis.studies.chronic_disease.inputs import Inputs
from bayesdis.studies.chronic_disease.rates import POSSIBLE, USUAL
from bayesdis.studies.chronic_disease.settings import ChronicDiseaseStudy
from bayesdis.studies.core.sources.band_weights import StudyYearsLived
from bayesdis.studies.core.sources.rates import Drawn, Regressed


class StateShares(Regressed):
    """The health states' shares. Derived counts have the same people at several waves, and so a design effect."""

    def model(self, rows: pd.DataFrame) -> Model:
        effect = self.section.design_effect
        if CLUSTERING in rows:
            effect *= rows[CLUSTERING].max()
        section = self.section.model_copy(update={"design_effect": effect})
        return Multinomial.of(rows, self.formula, lived=self.lived, **section.options)


def sources(inputs: Inputs) -> dict[str, Regressed | Drawn]:
    """Give each table's source of rates: a regression, or the user's own draws."""
    study = inputs.study
    by_table = dict[str, Regressed | Drawn]()
    for name in TABLES:
        table = inputs.tables[name]
        section = getattr(study, name)
        if section.draws is not None:
            by_table[name] = Drawn(name, table)
        else:
            formula = formula_of(study, name, table)
            _check_conditions(inputs, name, formula)
            source = StateShares if name == "state_counts" else Regressed
            by_table[name] = source(name, section, table, formula, POISSON, StudyYearsLived(inputs))
    return by_table


def jobs(inputs: Inputs) -> list[Job]:
    """List the fits that some stratum of the study needs."""
    strata = inputs.strata()
    fits = []
    for source in sources(inputs).values():
        fits += source.jobs(inputs.study.by, strata, [*CONDITIONS])
    return [job for job in fits if any(job.stratum.items() <= stratum.items() for stratum in strata)]


def formula_of(study: ChronicDiseaseStudy, name: str, table: pd.DataFrame) -> str:
    """Give a table's formula: the study's, or else the report's without the terms that the table cannot support."""
    section = getattr(study, name)
    if section.formula:
        return section.formula
    varying = [column for column in study.by if column in table and table[column].nunique() > 1]

    terms = ["age"]
    if table["age"].nunique() > 2:
        terms.append("I(age**2)")
    if "sex" in varying:
        terms += ["sex", "age:sex"]
    factors = list(section.pool)
    if "country" in varying and name != "mortality":
        factors.insert(0, "country")
    terms += [factor for factor in dict.fromkeys(factors) if factor != "sex"]

    _, condition_terms = USUAL[name]
    return " + ".join(terms) + condition_terms


def _check_conditions(inputs: Inputs, name: str, formula: str) -> None:
    """Refuse a formula that uses a condition which the rate cannot depend on, or which never varies in its table."""
    table = inputs.tables[name]
    for condition in CONDITIONS:
        if condition in variables(formula) and condition not in POSSIBLE[name]:
            raise InputError(f"{name}: cannot depend on {condition}, which it explains. Take it out of the formula.")
        if condition in variables(formula) and table[condition].nunique() < 2:
            raise InputError(f"{origin(table)}: {name} depends on {condition}, so it needs rows for both 0 and 1.")

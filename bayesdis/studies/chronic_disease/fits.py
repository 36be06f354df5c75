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
from bayesdis.studies.core.sources.band_weights import People
from bayesdis.studies.core.sources.rates import Drawn, Regressed


class Shares(Regressed):
    """The health states' shares. Derived counts have the same people at several waves, and so a design effect."""

    def model(self, rows: pd.DataFrame) -> Model:
        effect = self.section.design_effect * (rows[CLUSTERING].max() if CLUSTERING in rows else 1.0)
        section = self.section.model_copy(update={"design_effect": effect})
        return Multinomial.of(rows, self.formula, lived=self.lived, **section.options)


def sources(inputs: Inputs) -> dict[str, Regressed | Drawn]:
    study = inputs.study
    found = dict[str, Regressed | Drawn]()
    for name in TABLES:
        table = inputs.tables[name]
        source = Shares if name == "state_counts" else Regressed
        if (section := getattr(study, name)).draws is not None:
            found[name] = Drawn(name, table)
        else:
            _check_conditions(inputs, name, formula := formula_of(study, name, table))
            found[name] = source(name, section, table, formula, POISSON, People(inputs))
    return found


def jobs(inputs: Inputs) -> list[Job]:
    strata = inputs.strata()
    found = [job for source in sources(inputs).values() for job in source.jobs(inputs.study.by, strata, [*CONDITIONS])]
    return [job for job in found if any(job.stratum.items() <= stratum.items() for stratum in strata)]


def formula_of(study: ChronicDiseaseStudy, name: str, table: pd.DataFrame) -> str:
    """The study's own, or else the report's without the terms that the table cannot support."""
    section = getattr(study, name)
    if section.formula:
        return section.formula
    varying = [column for column in study.by if column in table and table[column].nunique() > 1]
    factors = dict.fromkeys([*(["country"] if "country" in varying and name != "mortality" else []), *section.pool])
    square = " + I(age**2)" * (table["age"].nunique() > 2)
    terms = "".join(f" + {factor}" for factor in factors if factor != "sex")
    return f"age{square}{' + sex + age:sex' * ('sex' in varying)}{terms}{USUAL[name][1]}"


def _check_conditions(inputs: Inputs, name: str, formula: str) -> None:
    table = inputs.tables[name]
    for condition in CONDITIONS:
        if condition in variables(formula) and condition not in POSSIBLE[name]:
            raise InputError(f"{name}: cannot depend on {condition}, which it explains. Take it out of the formula.")
        if condition in variables(formula) and table[condition].nunique() < 2:
            raise InputError(f"{origin(table)}: {name} depends on {condition}, so it needs rows for both 0 and 1.")

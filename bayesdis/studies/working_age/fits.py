"""The two regressions of a `working_age` study."""

from bayesdis.estimation.terms.families import BINOMIAL
from bayesdis.inference.fitting import Job
from bayesdis.studies.core.sources.rates import RateSource, Regressed
from bayesdis.studies.working_age.inputs import Inputs


def sources(inputs: Inputs) -> dict[str, RateSource]:
    return {
        name: Regressed(name, getattr(inputs.study, name), inputs.tables[name], formula, BINOMIAL)
        for name, formula in _formulas(inputs).items()
    }


def jobs(inputs: Inputs) -> list[Job]:
    return [job for source in sources(inputs).values() for job in source.jobs(inputs.study.by, inputs.strata())]


def _formulas(inputs: Inputs) -> dict[str, str]:
    """The study's own, or else the paper's without the terms that the table cannot support."""

    def varies(name: str, column: str) -> bool:
        return column in inputs.tables[name] and inputs.tables[name][column].nunique() > 1

    trend = " + year" if varies("prevalence", "year") and "year" not in inputs.study.by else ""
    sex = "sex + " if varies("recovery", "sex") and "sex" in inputs.study.by else ""
    return {
        "prevalence": inputs.study.prevalence.formula or f"age + I(age**2) + I(age**3) + I(age**4){trend}",
        "recovery": inputs.study.recovery.formula or f"{sex}I(age**2)",
    }

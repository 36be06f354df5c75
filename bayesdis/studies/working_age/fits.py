"""The two regressions of a `working_age` study."""

from bayesdis.estimation.terms.families import BINOMIAL
from bayesdis.inference.fitting import Job
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.rates import RateSource, rate_source
from bayesdis.studies.core.sources.unsurveyed import Unsurveyed, with_unsurveyed
from bayesdis.studies.working_age.inputs import Inputs

QUARTIC = ("age", "I(age**2)", "I(age**3)", "I(age**4)")


def sources(inputs: Inputs) -> dict[str, RateSource]:
    found = {
        name: rate_source(inputs, name, getattr(inputs.study, name), formula, BINOMIAL)
        for name, formula in _formulas(inputs).items()
    }
    whole = with_unsurveyed(found["prevalence"], inputs.study.prevalence, inputs.tables["prevalence"])
    return found | {"prevalence": whole}


def jobs(inputs: Inputs) -> list[Job]:
    return [job for source in sources(inputs).values() for job in source.jobs(inputs.study.by, inputs.strata())]


def check_draws(inputs: Inputs, draws: Draws) -> None:
    """The user's own draws must cover every age and year that is projected."""
    if inputs.study.prevalence.before_first_age is not None:
        Unsurveyed(inputs.study.prevalence, inputs.tables["prevalence"]).before(draws)
    for name, source in sources(inputs).items():
        for year in inputs.years(draws.stratum) if getattr(inputs.study, name).draws is not None else ():
            source.at(draws, {**draws.stratum, "year": year}, inputs.ages)


def _formulas(inputs: Inputs) -> dict[str, str]:
    """The study's own, or else the paper's without the terms that the table cannot support."""

    def varies(name: str, column: str) -> bool:
        return column in inputs.tables[name] and inputs.tables[name][column].nunique() > 1

    dated = varies("prevalence", "year") and "year" not in inputs.study.by
    trend = " + year" if dated and not inputs.study.prevalence.forecast else ""
    curve = " + ".join(QUARTIC[: max(1, inputs.tables["prevalence"]["age"].nunique() - 1)])
    sex = "sex + " if varies("recovery", "sex") and "sex" in inputs.study.by else ""
    return {
        "prevalence": inputs.study.prevalence.formula or f"{curve}{trend}",
        "recovery": inputs.study.recovery.formula or f"{sex}I(age**2)",
    }

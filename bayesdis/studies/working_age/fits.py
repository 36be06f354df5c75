"""The two regressions of a `working_age` study."""

from bayesdis.estimation.terms.families import BINOMIAL
from bayesdis.inference.fitting import Job
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.rates import RateSource, rate_source
from bayesdis.studies.core.sources.unsurveyed import Unsurveyed, with_unsurveyed
from bayesdis.studies.working_age.inputs import Inputs

QUARTIC = ("age", "I(age**2)", "I(age**3)", "I(age**4)")


def sources(inputs: Inputs) -> dict[str, RateSource]:
    """Give the sources of `prevalence` and `recovery` by age. Prevalence includes any people whom the survey omits."""
    study = inputs.study
    formulas = _formulas(inputs)
    prevalence = rate_source(inputs, "prevalence", study.prevalence, formulas["prevalence"], BINOMIAL)
    recovery = rate_source(inputs, "recovery", study.recovery, formulas["recovery"], BINOMIAL)
    prevalence = with_unsurveyed(prevalence, study.prevalence, inputs.tables["prevalence"])
    return {"prevalence": prevalence, "recovery": recovery}


def jobs(inputs: Inputs) -> list[Job]:
    """List the fits of both regressions."""
    return [job for source in sources(inputs).values() for job in source.jobs(inputs.study.by, inputs.strata())]


def check_draws(inputs: Inputs, draws: Draws) -> None:
    """Refuse the user's own draws unless they cover every age and year that is projected."""
    if inputs.study.prevalence.before_first_age is not None:
        Unsurveyed(inputs.study.prevalence, inputs.tables["prevalence"]).before(draws)
    for name, source in sources(inputs).items():
        if getattr(inputs.study, name).draws is None:
            continue
        for year in inputs.years(draws.stratum):
            source.at(draws, {**draws.stratum, "year": year}, inputs.ages)


def _formulas(inputs: Inputs) -> dict[str, str]:
    """Give each table's formula: the study's, or else the paper's without the terms that the table cannot support."""

    def varies(name: str, column: str) -> bool:
        return column in inputs.tables[name] and inputs.tables[name][column].nunique() > 1

    dated = varies("prevalence", "year") and "year" not in inputs.study.by
    trend = " + year" if dated and not inputs.study.prevalence.forecast else ""
    degree = max(1, inputs.tables["prevalence"]["age"].nunique() - 1)
    curve = " + ".join(QUARTIC[:degree])
    sex = "sex + " if varies("recovery", "sex") and "sex" in inputs.study.by else ""
    return {
        "prevalence": inputs.study.prevalence.formula or f"{curve}{trend}",
        "recovery": inputs.study.recovery.formula or f"{sex}I(age**2)",
    }

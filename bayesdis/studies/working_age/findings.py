"""What a `working_age` study assumes, in words."""

from bayesdis.studies.working_age.fits import sources
from bayesdis.studies.working_age.inputs import Inputs


def conventions(inputs: Inputs) -> list[str]:
    """List the assumptions that move the results, as sentences."""
    study = inputs.study
    last = inputs.ages[-1]
    sentences = [
        f"Years are counted from each report age to exact age {last}, by the trapezoid rule on yearly steps.",
        "The population starts from the fitted prevalence at the report age.",
        "Each year's rates hold at every age, as in a period life table: prevalence is taken to be stationary.",
        "The benefit is paid continuously while inactive, and the level premium continuously while active. "
        "Both are valued at the report age, with a yearly effective discount rate.",
        "A scenario that changes onset, recovery or mortality does so after the decomposition. One that "
        "changes prevalence, k1, k2 or k3 is decomposed afresh.",
    ]
    for source in sources(inputs).values():
        sentences += source.conventions()
    sentences += inputs.single_years("life_table", "population")
    if study.population:
        sentences.append(
            f"Caseload is population times prevalence, from the report age to {last} inclusive; bands are spread "
            "evenly, but an open band that plainly holds older people too is spread to the end of life. Under a "
            "scenario it is the long-run level: the odds of inactivity move as they do in a cohort that has lived "
            "under the scenario from the first age."
        )
    return sentences

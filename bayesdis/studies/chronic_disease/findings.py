"""The conventions of a `chronic_disease` study, and the check of its job exits."""

from bayesdis.checks.chronic_disease import JOB_EXIT_EXTRAPOLATED
from bayesdis.errors import listing
from bayesdis.findings import Convention, Finding
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.panels.person_waves import CLUSTERING
from bayesdis.studies.chronic_disease.dirichlet import READINGS
from bayesdis.studies.chronic_disease.fits import sources
from bayesdis.studies.chronic_disease.inputs import Inputs
from bayesdis.studies.chronic_disease.settings import POLICY
from bayesdis.studies.core.sources.cohorts import COHORT_RULE


def conventions(inputs: Inputs) -> list[Convention]:
    """List the assumptions that move the results, as sentences."""
    study = inputs.study
    first = inputs.ages[0]
    last = inputs.ages[-1]
    if study.assumptions.forced_retirement:
        retirement = "All who still work stop at the start of the first step at or past the retirement age."
    else:
        retirement = (
            "Nobody is made to retire: past the retirement age, workers contribute and leave at the fitted rate."
        )
    sentences: list[Convention] = [
        f"The cohort starts at exact age {first}, well, able and working, and is followed to exact age {last}. "
        "'Well' means without the one disease that is modelled. Nobody recovers or returns to work.",
        "A rate is evaluated at each whole age and holds through that year. Steps are half a year, and a step's "
        "person-years are the mean of its opening and closing occupancy, times its length.",
        "In each draw, the mortality of the four health states is scaled so that its mean, weighted by their fitted "
        "shares, is the life table's rate. The cohort starts healthier than the population, so its life "
        "expectancy is not the life table's.",
        retirement,
        "A scenario changes rates after calibration, which is not redone.",
    ]
    if "contribution" in inputs.given:
        sentences.append(
            "Workers contribute. Before the retirement age the disabled who do not work get the disability pension; "
            "from then on all who do not work get the old-age pension. Money is valued at the report age with a "
            "yearly effective discount rate; years are not discounted. Where net contributions are negative, a "
            "positive percentage change is a greater cost."
        )
    if inputs.report_ages != [first]:
        sentences.append(f"Outcomes at an age above {first} are for the survivors of that cohort, in whatever state.")

    if study.cohort:
        sentences.append(COHORT_RULE)

    pensions = inputs.tables.get("pensions", ())
    overridden = [name for name in POLICY if name in pensions and getattr(study.assumptions, name) is not None]
    if overridden:
        sentences.append(f"The assumptions' {listing(overridden)} are used in place of the pensions table's.")

    for name, source in sources(inputs).items():
        table = source.table
        sentences += source.conventions()
        youngest = table["age"].min()
        oldest = table["age_end"].max()
        if youngest > first or oldest < last - 1:
            span = f"{youngest} and over" if oldest == float("inf") else f"{youngest} to {oldest:g}"
            sentences.append(f"{name} is fitted on ages {span}, and extrapolated to the others.")
    sentences += [
        f"The Dirichlet analysis marked '{reading}' takes n to be {READINGS[reading]}, and at least 1. It varies "
        "the matrices about the frequentist estimate, with assumptions at their means."
        for reading in study.dirichlet
    ]
    if study.person_waves:
        sentences += _person_wave_conventions(inputs)
    return sentences


def warnings(inputs: Inputs) -> list[Finding]:
    """Warn if people may go on working at ages that the table of job exits does not reach."""
    forced = [inputs.study.assumptions.forced_retirement, *(one.forced_retirement for one in inputs.scenarios.values())]
    table = inputs.tables["job_exit"]
    if False not in forced or inputs.study.job_exit.draws is not None or table["age_end"].max() >= inputs.ages[-2]:
        return []
    cause = (
        f"ends at age {table['age_end'].max():g}. Without forced retirement, working years and contributions rest on "
        "job exit rates far beyond that, and the intervals assume that the formula holds there."
    )
    mend = "Give job exits at older ages, or set forced_retirement = true."
    return [JOB_EXIT_EXTRAPOLATED.warning(origin(table), cause, mend)]


def _person_wave_conventions(inputs: Inputs) -> list[str]:
    sentences = [
        "In the person-wave records, an onset or a job exit is equally likely at any time between the two "
        "interviews, so on average at the midpoint; the event and the exposure are split by age accordingly. A "
        "death is at the age given. Through an interval a person's other conditions are those of its first interview.",
        "A disease, a disability or being out of work holds from its first report, whatever is answered later. An "
        "interval that ends in death counts for mortality alone. Survivors are at risk of death until their last "
        "interview, or until age_last_alive.",
        "Weights, if any, are those of each interval's first interview; each fit is scaled to Kish's effective size.",
    ]
    counts = inputs.tables["state_counts"]
    if CLUSTERING in counts:
        by_disease = counts.groupby("disease")[CLUSTERING].max()
        effects = listing(f"{effect:.2f} ({name})" for name, effect in by_disease.items())
        sentences.append(
            f"The same people are counted at several waves, so state_counts has a design effect of {effects}."
        )
    return sentences

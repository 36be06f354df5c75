"""What a `chronic_disease` study assumes, and what it leaves in doubt."""

from bayesdis.errors import listing
from bayesdis.findings import Finding, warning
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.panels.person_waves import CLUSTERING
from bayesdis.studies.chronic_disease.dirichlet import READINGS
from bayesdis.studies.chronic_disease.fits import sources
from bayesdis.studies.chronic_disease.inputs import Inputs
from bayesdis.studies.chronic_disease.settings import POLICY


def conventions(inputs: Inputs) -> list[str]:
    study = inputs.study
    (first, last) = inputs.ages[[0, -1]]
    found = [
        f"The cohort starts at exact age {first}, well, able and working, and is followed to exact age {last}. "
        "'Well' means without the one disease that is modelled. Nobody recovers or returns to work.",
        "A rate is evaluated at each whole age and holds through that year. Steps are half a year, and a step's "
        "person-years are the mean of its opening and closing occupancy, times its length.",
        "In each draw, the mortality of the four health states is scaled so that its mean, weighted by their fitted "
        "shares, is the life table's rate. The cohort starts healthier than the population, so its life "
        "expectancy is not the life table's.",
        "All who still work stop at the start of the first step at or past the retirement age."
        if study.assumptions.forced_retirement
        else "Nobody is made to retire: past the retirement age, workers contribute and leave at the fitted rate.",
        "A scenario changes rates after calibration, which is not redone.",
    ]
    if "contribution" in inputs.given:
        found.append(
            "Workers contribute. Before the retirement age the disabled who do not work get the disability pension; "
            "from then on all who do not work get the old-age pension. Money is valued at the report age with a "
            "yearly effective discount rate; years are not discounted. Where net contributions are negative, a "
            "positive percentage change is a greater cost."
        )
    if inputs.report_ages != [first]:
        found.append(f"Outcomes at an age above {first} are for the survivors of that cohort, in whatever state.")
    pensions = inputs.tables.get("pensions", ())
    if both := [name for name in POLICY if name in pensions and getattr(study.assumptions, name) is not None]:
        found.append(f"The assumptions' {listing(both)} are used in place of the pensions table's.")
    for name, source in sources(inputs).items():
        table = source.table
        found += source.conventions()
        ages = table["age"].min(), table["age_end"].max()
        if ages[0] > first or ages[1] < last - 1:
            span = f"{ages[0]} to {ages[1]:g}".replace("to inf", "and over")
            found.append(f"{name} is fitted on ages {span}, and extrapolated to the others.")
    found += [
        f"The Dirichlet analysis marked '{reading}' takes n to be {READINGS[reading]}, and at least 1. It varies "
        "the matrices about the frequentist estimate, with assumptions at their means."
        for reading in study.dirichlet
    ]
    return found + _person_waves(inputs) if study.person_waves else found


def warnings(inputs: Inputs) -> list[Finding]:
    """For people who may work on, at ages that the table of job exits does not reach."""
    forced = [inputs.study.assumptions.forced_retirement, *(one.forced_retirement for one in inputs.scenarios.values())]
    table = inputs.tables["job_exit"]
    if False not in forced or inputs.study.job_exit.draws is not None or table["age_end"].max() >= inputs.ages[-2]:
        return []
    cause = (
        f"ends at age {table['age_end'].max():g}. Without forced retirement, working years and contributions rest on "
        "job exit rates far beyond that, and the intervals assume that the formula holds there."
    )
    return [warning(origin(table), cause, "Give job exits at older ages, or set forced_retirement = true.")]


def _person_waves(inputs: Inputs) -> list[str]:
    found = [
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
        effects = listing(
            f"{effect:.2f} ({name})" for name, effect in counts.groupby("disease")[CLUSTERING].max().items()
        )
        found.append(f"The same people are counted at several waves, so state_counts has a design effect of {effects}.")
    return found

"""Projections and scenarios."""

from bayesdis.findings import Check

LEAST_LAST_HAZARD = 0.01  # a year, at the last age of life
NOTICEABLE = 0.01  # share of a life expectancy
FAR_FROM_FIT = 3  # a factor on the fitted death rates

SCENARIO_CLIPPED = Check(
    "scenario-clipped",
    when="A scenario takes a rate or a probability out of its range, so that it is held at the bound.",
    mend="Weaken the scenario, or limit it with `ages`.",
)
SCENARIO_CHANGES_NOTHING = Check(
    "scenario-changes-nothing",
    when="A scenario changes no outcome, and does more than multiply by 1 or add 0.",
    mend="Check that some outcome rests on what it changes, and that `ages` and `where` take in somebody.",
)
STRATUM_HIDDEN = Check(
    "stratum-column-hidden",
    when="A column of `by` has the name of one that a result table uses for something else.",
    mend="Give the column another name with `columns`.",
)
CLOSING_RULE = Check(
    "life-table-closed",
    when=f"Over {NOTICEABLE:.0%} of a life expectancy is lived beyond the life table's last death rate.",
    mend="Give an open last band with its own rate, or set `ages`.",
)
PREVALENCE_CARRIED_ON = Check(
    "prevalence-carried-on",
    when=f"Over {NOTICEABLE:.0%} of a life expectancy is lived beyond the last age of prevalence.",
    mend="Give an open last band, or set `ages`.",
)
ONSET_FLOORED = Check(
    "onset-floored",
    when="In `working_age`, prevalence falls faster than recovery and death can explain, so onset is set to zero.",
    mend="Check the recovery table, or use a smoother formula for prevalence.",
)
PROBABILITY_CAPPED = Check(
    "probability-capped",
    when="The yearly chances of leaving a state would add up to more than 1, and are capped or scaled down.",
    mend="Check the assumptions, or end `ages` sooner.",
)
EXTRA_MORTALITY_SHRUNK = Check(
    "extra-mortality-shrunk",
    when="In `severity`, extra mortality would pass the life table's deaths, or a probability of 1, and is shrunk.",
    mend="Assume a lower `extra_mortality`, or a higher `extra_mortality_above`.",
)
PACE_ABANDONED = Check(
    "mortality-pace-abandoned",
    when="In `severity`, the disabled cannot keep `disabled_mortality_pace` while deaths match the life table.",
    mend="Take a pace nearer to 1.",
)
RATE_CAPPED = Check(
    "rate-capped-beyond-data",
    when="A fitted rate grows so large at ages outside its data that it is held at a ceiling.",
    mend="End `ages` nearer to the data, or use a formula that levels off.",
)
CALIBRATION_MISSED = Check(
    "calibration-misses-life-table",
    when="No scaling of the death rates gives the life table's mortality.",
    mend="Give every living state a transition to death, or remove [life_table].",
)
CALIBRATION_FAR = Check(
    "calibration-far-from-fit",
    when=f"Calibration changes the fitted death rates by a factor of over {FAR_FROM_FIT} at the ages of the data.",
    mend="Check that the life table is of the same people and ages, or remove [life_table].",
)
MONTHS_TOO_COARSE = Check(
    "months-too-coarse",
    when="A state whose rates or amounts depend on duration is left more than once a month.",
    mend="Check that the rates are yearly ones, and treat results by duration as rough.",
)

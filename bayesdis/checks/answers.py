"""Holding fits and answers to their data."""

from bayesdis.findings import Check

TOTAL_GAP = 0.1  # between what was counted and what is expected, as a share of the larger
WIDE_GAP = 0.2  # likewise; no scatter excuses it in a total, and it is the least that is told of a range of ages
CLEAR_GAP = 4.0  # standard errors
DROP_OUT_RATIO = 2.0
CLEAR_DROP_OUT = 3.0  # standard errors
END_OF_LIFE = 90  # an age; a bound that is met only from there on hardly moves results that are counted from
WELL_BEFORE = 70  # this age or earlier
LONGEST_LIFE = 105  # a mean age at death
OLDEST_JUDGED = 85  # the report age up to which no people reach that

TABLE_NOT_REPRODUCED = Check(
    "table-not-reproduced",
    when=f"What a fit expects is {TOTAL_GAP:.0%} from a table's total, or {WIDE_GAP:.0%} from its count in a broad "
    f"range of ages, and {CLEAR_GAP:g} standard errors from it. The fitted dispersion is no excuse.",
    mend="Look at agreement.csv, at what the table counts, and at the formulas, priors and known rates.",
)
DROP_OUT_BY_STATE = Check(
    "drop-out-by-state",
    when=f"A visit in one state of a panel is {DROP_OUT_RATIO:g} times as often a person's last as a visit in the "
    "others, at like ages and times since entry.",
    mend="Add the deaths, or other moves, of those who left.",
)
FIT_SHARED = Check(
    "fit-shared",
    when="Several transitions have the same counts and the same model, so that one fit's draws serve them all.",
)
TABLE_FITTED_TWICE = Check(
    "table-fitted-twice",
    when="Several transitions have the same counts but not the same model, so their errors are taken as independent.",
    mend="Give them the same `formula` and keys.",
)
LOGNORMAL_MU = Check(
    "lognormal-mu",
    when="A LogNormal's `mu` looks like the multiplier, quality weight, rate or cost itself, and not its logarithm.",
    mend="Write `median` or `mean` in place of `mu`.",
)
QUALITY_ABOVE_ONE = Check(
    "quality-above-one",
    when="A value that is named as quality-adjusted years has a weight above 1, or comes to more than the years lived.",
    mend="Give weights of at most 1. An amount under `alive` is added to those of the states.",
)
LIFE_TOO_LONG = Check(
    "life-too-long",
    when=f"In the base study, people aged up to {OLDEST_JUDGED} live beyond {LONGEST_LIFE} on average.",
    mend="Check that every living state has its deaths, and that rates are yearly ones for each person.",
)
KEY_CHANGES_NOTHING = Check(
    "key-changes-nothing",
    when="No outcome moves with an assumption, an amount, or one of a scenario's changes; or nothing names an effect.",
    mend="Remove it, or add what it was meant to act on.",
)
YEARS_POOLED = Check(
    "years-pooled",
    when="A table has rows for several of `years`, but one fit serves them all alike.",
    mend='Put C(year) or year in its formula, or add "year" to `by`.',
)
DIFFERENCE_IS_ZERO = Check(
    "difference-is-zero",
    when="Both sides of a difference have the same outcomes in every draw.",
    mend="Give a table or a rate that tells them apart.",
)
COVARIATE_NOT_REACHED = Check(
    "covariate-not-reached",
    when="Results are for one value of a covariate, but the starting mix or the life table is everybody's.",
    mend="Give that group's own `start`, or life table.",
)
FEW_DRAWS = Check(
    "few-draws",
    when="A study with no sampler has too few draws for the ends of its intervals to be steady.",
    mend="Use more draws.",
)

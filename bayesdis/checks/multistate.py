"""Multistate studies."""

from bayesdis.findings import Check

LIFELONG = 20  # years of age; a table that spans fewer may be of an acute illness
# Yearly rates that are not credible at most ages, for a move with no way back.
OUT_OF_FIRST = 1.0
OUT_OF_OTHERS = 12.0
REVERSIBLE = 3  # times as much, for a move with a way back
# A last age, and the share alive at it, from which an expectancy is noticeably partial.
OLD_AGE = 80
STILL_ALIVE = 0.01
SHARE_MISSED = 0.05  # of the moves that a panel of survivors would have seen
SLIGHT_VARIANCE = 0.1  # of people's log rates; below it, a scenario's effect is overstated by a few per cent
# The change in the rest of a stay, were the trend to go on. The real error is a few times less, since the last band's
# rate is already a mean over longer stays.
CHANGE_IN_STAY = 0.12
THINNING_AGE = 75  # from which deaths leave a band's last ages far smaller than its first
LAST_OPEN = 85  # an open band that starts here or later has few people beyond ten years

DEATHS_NOT_NAMED = Check(
    "deaths-not-named",
    when="Calibration or a scenario scales mortality, there are several absorbing states, and `deaths` is not set.",
    mend="Name the states that are death in `deaths`.",
)
PATIENTS_CALIBRATED = Check(
    "patients-calibrated",
    when="Everybody starts in a state other than the first, and that cohort is calibrated to a life table.",
    mend="Make background mortality the `file` of a transition to death, or give `start` as a table of shares.",
)
SCENARIO_CUTS_CYCLE = Check(
    "scenario-cuts-cycle",
    when="A scenario's `ages` begin or end inside a cycle.",
    mend="Match `ages` to the cycles, or shorten `cycle`.",
)
MATRIX_COUNTS_SUM_TO_ONE = Check(
    "matrix-counts-sum-to-one",
    when="A row of a matrix's `counts` sums to 1, as probabilities do.",
    mend="Give the numbers of people, or call them `probabilities`.",
)
STATE_NEVER_LEFT = Check(
    "state-never-left",
    when="A matrix counts people who stay in a state and none who leave it, so it is taken as a death.",
    mend="Give a small count to each possible move, or list the `deaths`.",
)
TABLE_WITHOUT_EVENTS = Check(
    "table-without-events",
    when="A transition's table has no events.",
    mend="Give it `priors` from other evidence, or a known `rate`.",
)
RATE_NOT_PER_PERSON = Check(
    "rate-not-per-person",
    when=f"Over more than {LIFELONG} years of age, a median yearly rate passes {OUT_OF_FIRST:g} out of the first "
    f"state or {OUT_OF_OTHERS:g} out of another, or {REVERSIBLE} times that for a move with a way back.",
    mend="Give a rate per 1,000, or an exposure in thousands, a `scale` under `columns`.",
)
EXPECTANCY_CUT_SHORT = Check(
    "expectancy-cut-short",
    when=f"`ages` is not set, the tables stop at {OLD_AGE} or later, and more than {STILL_ALIVE:.0%} of people are "
    "then alive.",
    mend="Set `ages`.",
)
PANEL_OF_SURVIVORS = Check(
    "panel-of-survivors",
    when=f"A panel records no exits whose rates differ by state, and so misses more than {SHARE_MISSED:.0%} of the "
    "moves into the riskiest state.",
    mend="Add a row for each of those exits, and fit them to the panel too.",
)
FRAILTY_NOT_RULED_OUT = Check(
    "frailty-not-ruled-out",
    when=f"A scenario changes a repeatable move, and the panel cannot rule out a variance of {SLIGHT_VARIANCE} in "
    "people's log rates of it.",
    mend="Under [panel], list the move in `frailty`, or set frailty = false.",
)
LAST_DURATION_BAND_EARLY = Check(
    "last-duration-band-early",
    when="A rate is still changing where its last band of duration opens, by enough to move the rest of a stay by "
    f"{CHANGE_IN_STAY:.0%}.",
    mend="Split the last band, until the rate has levelled off.",
)
DURATIONS_CHANGE_NOTHING = Check(
    "durations-change-nothing",
    when="`report_durations` is set, but nothing depends on the time spent in a living state.",
    mend="Give something a duration, or remove the key.",
)
FIRST_MIX_AT_OTHER_AGE = Check(
    "first-mix-at-other-age",
    when="The population starts with the mix of states at first visits, whose mean age is far from the first age.",
    mend='Set first_mix = "age", or give the shares in `start`.',
)
EVIDENCE_SHARED_BY_STRATA = Check(
    "evidence-shared-by-strata",
    when="A table lacks a column by which the joint fits are made apart, so each fit uses all of it.",
    mend="Give the table by that column, or take the column out of `by`.",
)
EVIDENCE_REDUNDANT = Check(
    "evidence-redundant",
    when="Some tables of evidence follow from the others, which leaves fewer curves than unknown transitions.",
    mend="Add a table, or give a transition a known `rate` or `priors`.",
)
EVIDENCE_OF_DIFFERENT_SEXES = Check(
    "evidence-of-different-sexes",
    when="Tables that are fitted as one cohort's cover different sexes.",
    mend="Choose one sex with `where`.",
)
EVIDENCE_OPEN_BAND_CUT = Check(
    "evidence-open-band-cut",
    when=f"A table of evidence has an open band that begins before age {LAST_OPEN}, and no `open_band_end`.",
    mend="Set `open_band_end`, or leave the row out with `where`.",
)
EVIDENCE_BAND_WIDE = Check(
    "evidence-band-wide",
    when=f"A wide band of evidence that passes age {THINNING_AGE} is fitted as the plain mean of its ages.",
    mend="Use narrower bands, or leave the row out with `where`.",
)

"""Panels and interviews."""

from bayesdis.findings import Check

MOST_OVERWRITTEN = 0.1  # reversals for each person who could have had one
MOST_FIRST_SEEN = 0.02  # of people, first seen in a state that has phases or may be a wrong record
SHARED_IDS = 0.02  # of ids, with rows of both sexes

VISITS_TIDIED = Check(
    "visits-tidied",
    when=(
        "A panel's rows are sorted, repeats are dropped, blanks are carried forward, or a history is repeated"
        " for its `people`."
    ),
)
VISITS_PARTLY_INFORMATIVE = Check(
    "visits-partly-informative",
    when="Some people are seen only once, or their first label is censored.",
)
VISITS_OUT_OF_ORDER = Check(
    "visits-out-of-order",
    when="For many people with three rows or more, the ages go back and forth in the file.",
    mend="If `age` holds gaps, add them up within each person. If people share an `id`, give each their own.",
)
PANEL_AGES_WHOLE = Check(
    "panel-ages-whole",
    when="Every age is a whole number, and is taken as exact.",
    mend="If it is the age at the last birthday, add a half, or for interviews use `completed_years`.",
)
INTERVIEW_AGES_MOVED = Check(
    "interview-ages-moved",
    when=(
        "Ages in completed years are moved by half a year, or a death at the age of an interview is placed after it."
    ),
)
INTERVIEWS_LEFT_OUT = Check(
    "interviews-left-out",
    when="Tables are derived from interviews, and left_out.csv counts what was not used.",
)
RECOVERIES_OVERWRITTEN = Check(
    "recoveries-overwritten",
    when=(
        f"Recoveries or returns to work, which the kind cannot model, number over {MOST_OVERWRITTEN:.0%} of "
        "those who could have had one."
    ),
    mend="Use the kind `multistate`.",
)
DEATHS_TRACED_LONGER = Check(
    "deaths-traced-longer",
    when="More deaths than chance allows come at times when no survivor was in view.",
    mend="Record who was alive at the end of tracing, or leave out the deaths after the last wave.",
)
DEATHS_LOOK_DATED = Check(
    "deaths-look-dated",
    when=("Rows of a final state that is not in `exact` come clearly sooner after the last visit than visits do."),
    mend="If they are dated, add the state to `exact`.",
)
MOVES_LOOK_DATED = Check(
    "moves-look-dated",
    when="Moves to a living state that is not in `exact` seem to have rows of their own, between the visits.",
    mend="If every entry has a row with its exact age, add the state to `exact`.",
)
ENTRIES_LOOK_UNDATED = Check(
    "entries-look-undated",
    when="Nearly all entries to a state in `exact` come a whole gap between visits after the last.",
    mend="If they were found at a visit, take the state out of `exact`.",
)
COVARIATE_TRACKS_TIME = Check(
    "covariate-tracks-time",
    when=(
        "A covariate moves in step with `age` within people, or is an age group, yet is held fixed between "
        "visits and in the results."
    ),
    mend="Write `age` in the formulas, or use the covariate's value at the first visit.",
)
AGE_MAPPED_ELSEWHERE = Check(
    "age-mapped-elsewhere",
    when=("`age` is mapped to another column, and the mean of the file's own age differs from that by over a year."),
    mend="Take `age` out of `columns`, or use the file's age under another name.",
)
IDS_SHARED = Check(
    "ids-shared",
    when=f"At least {SHARED_IDS:.0%} of a panel's ids have rows of both sexes.",
    mend="Give each person an `id` of their own.",
)
FIRST_STATE_NOT_KNOWN = Check(
    "first-state-not-known",
    when=(
        f"`first_mix` is known, yet over {MOST_FIRST_SEEN:.0%} of people are first seen, at various ages, in a"
        " state that has phases or may be a wrong record."
    ),
    mend="Give `first_mix` a formula, or leave it out.",
)
MISCLASSIFIED_MOSTLY_WRONG = Check(
    "misclassified-mostly-wrong",
    when="By `misclassified`, a state is recorded wrongly more often than rightly.",
    mend="Give the chances of errors, and not of right records.",
)

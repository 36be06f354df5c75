"""Rows that are added up, and areas that are compared."""

from bayesdis.findings import Check

DECISIVE = 0.95  # the probability from which the report says that an area differs, or that a change has a direction
PULLED_IN = 0.5  # standard errors of a direct estimate, by which pooling must move it to be warned of

ROWS_ADDED = Check("rows-added", when="`add_over` added rows together.")
ADDED_ROWS_INCOMPLETE = Check(
    "added-rows-incomplete",
    when="Under `add_over`, some ages lack a row that other ages have. A cause with no row has no deaths, and is no "
    "fault.",
    mend="Give the missing rows, with their exposure even where nobody died.",
)
OUTLINES_READ = Check("outlines-read", when="Says how many areas have boundaries, and which of them have no rows.")
SAME_PEOPLE_ADDED = Check(
    "same-people-added",
    when="`add_over` adds exposures that are all equal, over a column that is not the year, the sex or a place.",
    mend='If the rows are causes of death, write columns = { cause = "..." } and add_over = ["cause"].',
)
AREAS_PREDICTED = Check(
    "areas-predicted",
    when="Under `pool`, an area has nobody surveyed, or no death rate in some band, and is predicted from the others.",
    mend="If it should have rows, check its name in each table. To leave it out, use `where` or `omit`.",
)
AREAS_PULLED_IN = Check(
    "areas-pulled-in",
    when="Under `pool`, an area's own level or slope by age is an outlier among the areas, at the 1% level for them "
    f"all, and pooling moves it by over {PULLED_IN:g} of its standard error.",
    mend="Check its rows, and read its direct estimate too. If something sets it apart, put that in `area_formula`.",
)

"""Reading a table."""

from bayesdis.findings import Check

TOTAL_TOLERANCE = 0.02  # between a row that is called a total and its parts, for rounding and unstated categories
UNNAMED_TOTAL_TOLERANCE = 0.005  # where only the sums show that a row is a total
UNANSWERED_SHARE = 0.1  # of a total, that its answers may leave out as not stated
UNMATCHED_SHARE = 0.1  # of each of two files, that may lack a partner
SAME_AGE_YEARS = 2  # within which two columns are one age, rounded or taken on another day
ROUNDING_ERROR_LIMIT = 0.1  # the relative error that rounding may put in a derived total
PACE_TOLERANCE = 1.3  # the ratio within which two columns of times keep the same pace

# What was done on reading.

COLUMNS_TAKEN = Check(
    "columns-taken",
    when="A table was read: this says which of the file's columns serves for each of the study's.",
    mend="Name other columns in `columns`.",
)
COLUMNS_NOT_USED = Check("columns-not-used", when="A file has columns that the study does not use.")
TITLE_NOT_USED = Check("title-not-used", when="A table has a title, which is searched for units, a sex and the like.")
LAYOUT_INTERPRETED = Check(
    "layout-interpreted",
    when="A file is not a plain table: it has a title, footnotes, blocks, other sheets, or labels across its columns.",
    mend="Correct a wrong reading with `columns`, `sheet` or `encoding`.",
)
NUMBERS_INTERPRETED = Check(
    "numbers-interpreted",
    when="A column of numbers has decimal commas, thousands separators, blanks, value labels, or yes and no.",
    mend="Correct a wrong reading with `decimal` or `recode`.",
)
FIGURES_FLAGGED = Check(
    "figures-flagged",
    when="Figures carry a flag, such as `p` for provisional, and were taken as they stand.",
    mend="Leave out any that should not be used with `omit`.",
)
AGES_INTERPRETED = Check(
    "ages-interpreted",
    when="Exact ages were rounded down, or the end of a band was inferred from its neighbours or another column.",
    mend="Give the bands with `recode`.",
)
SEX_FROM_CODES = Check(
    "sex-from-codes", when="Sex is coded 1 and 2, which were read as male and female.", mend="Use `recode` if not."
)
PERIOD_AS_MIDDLE_YEAR = Check("period-as-middle-year", when="A period, such as 2018-2020, stands for its middle year.")
READ_AS_CATEGORIES = Check(
    "read-as-categories",
    when="A covariate holds both numbers and words, and was read as categories.",
    mend="Give the words numbers with `recode`, or leave their rows out with `omit`.",
)
MISSING_MARK_AS_LABEL = Check(
    "missing-mark-as-label",
    when="A label such as `NA` was kept as a category.",
    mend="If it marks a missing value, use `omit`.",
)
LABELS_RESPELT = Check("labels-respelt", when="Labels that differ only in case or padding were read as one.")
CELLS_RECODED = Check("cells-recoded", when="`recode` changed cells.")
ROWS_FILTERED = Check("rows-filtered", when="`where` or `omit` left rows out.")
ROWS_NOT_PICKED = Check("rows-not-picked", when="Entries of `columns` pick some rows, and the rest were not used.")
EMPTY_ROWS_LEFT_OUT = Check(
    "empty-rows-left-out",
    when="Rows that count nobody were left out, being of unknown age or at ages that other rows cover.",
)
TOTALS_LEFT_OUT = Check(
    "totals-left-out", when="Total rows were left out beside their parts, or a column that says only `Total` was."
)
ANSWERS_ADDED_UP = Check("answers-added-up", when="A number is the sum of the columns or rows that `columns` lists.")
COLUMN_SCALED = Check("column-scaled", when="A column was multiplied by its `scale`.")
COMPLEMENT_TAKEN = Check("complement-taken", when="A column was read as those whom it leaves out (`complement`).")
EXPOSURE_MADE_CENTRAL = Check(
    "exposure-made-central", when="Half of the deaths or events were taken off an initial exposure (`exposure_basis`)."
)
PER_CENT_CONVERTED = Check(
    "per-cent-converted",
    when="A column is headed as per cent, or its cells have per cent signs, and it was divided by 100.",
    mend="Give `scale` in `columns` to use another factor.",
)
DENOMINATOR_DERIVED = Check(
    "denominator-derived", when="A table has no total or exposure, so each was taken as a count over its share or rate."
)
FILES_JOINED = Check("files-joined", when="Rows of two files, or two sets of rows, were matched by labels or by `id`.")
ROWS_SHARE_LABELS = Check(
    "rows-share-labels",
    when="Rows have the same ages and labels, and are taken to count different people.",
    mend="If they overlap, choose among them with `where`.",
)

# Units.

PER_CENT_ALL_SMALL = Check(
    "per-cent-all-small",
    when="A share is headed, labelled or scaled as per cent, but none of its figures exceeds 1.",
    mend="Give it scale = 1 if they are shares already, or scale = 0.01 to confirm.",
)
UNIT_NOT_APPLIED = Check(
    "unit-not-applied",
    when="A title, note, heading or label names a unit, such as thousands, and the numbers were taken as they stand.",
    mend="Give `scale` in `columns` to convert them, or scale = 1 to confirm.",
)
PER_CENTS_AS_COUNTS = Check(
    "per-cents-as-counts",
    when="Figures taken for numbers of people seem to be per cents: the title says so, or each row comes to 100.",
    mend="Give the numbers asked as total, and the share as prevalence.",
)
RATES_ABOVE_ONE = Check(
    "rates-above-one",
    when="Most of a column's rates exceed one event for each person-year, and it has no `scale`.",
    mend="If they are per thousand, give it scale = 0.001.",
)
DENOMINATOR_IMPRECISE = Check(
    "denominator-imprecise",
    when=f"Rounding of a share or rate may put the denominator taken from it out by over {ROUNDING_ERROR_LIMIT:.0%}.",
    mend="List the file of totals or exposures under `file`.",
)

# What a file says of its figures.

AGE_BASIS_NOT_SET = Check(
    "age-basis-not-set",
    when="A table of rates speaks of the age reached, or the nearest or next birthday, and has no `age_basis`.",
    mend='Write `age_basis = "reached"`, or `"completed"` to confirm.',
)
EXPOSURE_BASIS_NOT_SET = Check(
    "exposure-basis-not-set",
    when="An exposure is called initial, or an unused probability is events over it, and there is no `exposure_basis`.",
    mend='Write `exposure_basis = "initial"`, or `"central"` to confirm.',
)
TIME_NOT_IN_YEARS = Check(
    "time-not-in-years",
    when="An age or a duration is headed as months, weeks, days or waves, and has no `scale`.",
    mend="Give it the `scale` that makes it years, or scale = 1 to confirm.",
)
CLOCKS_DISAGREE = Check(
    "clocks-disagree",
    when=f"Another column of times keeps step with `age` or `year`, at a pace {PACE_TOLERANCE}-fold apart or more.",
    mend="Take the other column, or give this one a `scale`.",
)
SHARES_STANDARDISED = Check(
    "shares-standardised",
    when="The shares or rates that were taken are called age-standardised.",
    mend="Take the crude figures for each age.",
)
SEX_IN_FILE_NAME = Check(
    "sex-in-file-name",
    when="A table has no column of sexes, its file is named for one, and another table has the other or both.",
    mend='Give a file for each, as in `file = { male = "...", female = "..." }`, or study one sex.',
)
MISSING_CODE_AS_NUMBER = Check(
    "missing-code-as-number",
    when="A covariate or an age at death has values such as −9 or 999, well apart from all its others.",
    mend="Use `omit` or `recode`, or give it scale = 1 to confirm.",
)
UNKNOWN_TAKEN_AS_ALIVE = Check(
    "unknown-taken-as-alive",
    when="An age at death is declared missing, or is such as `#N/A` beside plain blanks, and was read as alive.",
    mend="Give the ages, or `recode` the mark to a blank to confirm.",
)

# Labels and filters.

AGES_MAY_BE_CODES = Check(
    "ages-may-be-codes",
    when="A column named as age groups holds 1, 2, 3 and so on, which were read as years.",
    mend="Give each code's band with `recode`.",
)
SEX_CODES_CONTRADICTED = Check(
    "sex-codes-contradicted",
    when="Sex was read from the codes 1 and 2, and an unused column has the sexes in words the other way round.",
    mend="Name that column as sex in `columns`.",
)
AGE_FROM_OTHER_COLUMN = Check(
    "age-from-other-column",
    when=f"A formula's `age` is taken from a column that starts over {SAME_AGE_YEARS} years from the file's own `age`.",
    mend="Give the file's own age another name in `columns`, and write that in the formula.",
)
OMIT_MATCHES_NOTHING = Check(
    "omit-matches-nothing",
    when="`omit` names a value that no row has, and a row has one spelt much like it.",
    mend="Correct the spelling.",
)
WHERE_CUTS_BAND = Check(
    "where-cuts-band",
    when="`where` asks for part of a band of ages, which was left out whole.",
    mend="Make `where` begin and end where the bands do.",
)

# Counts and their denominators.

SHARE_COLUMN_DISAGREES = Check(
    "share-column-disagrees",
    when="An unused column of per cents or rates differs from the count over its denominator by more than rounding.",
    mend="Check which columns `columns` names, and their `scale`.",
)
TOTAL_IS_NON_CASES = Check(
    "total-is-non-cases",
    when="By its name, or by an unused column that is the sum of both, `total` counts only those who are not cases.",
    mend="Name the column of everyone as total, or list all the answers in columns.total.",
)
ANSWERS_DIFFER_FROM_TOTAL = Check(
    "answers-differ-from-total",
    when=(
        f"The answers listed for `total` come to over {UNANSWERED_SHARE:.0%} less, or over {TOTAL_TOLERANCE:.0%} more, "
        "than the table's own total."
    ),
    mend="List each answer once, or take the table's own total.",
)
ANSWERS_INCOMPLETE = Check(
    "answers-incomplete",
    when=(
        "Some ages or labels lack one of the answers to be added up, which counts as zero; it is a warning if `omit` "
        "or a rare spelling may be the reason."
    ),
    mend="Give the missing answers a value, or one spelling, with `recode`.",
)
AGES_DIFFER_FROM_TOTAL = Check(
    "ages-differ-from-total",
    when=f"A count's sum over the ages differs from the rows for all ages by over {TOTAL_TOLERANCE:.0%} and rounding.",
    mend="Look for missing or misread rows. If the total is of other people, leave it out with `omit`.",
)
SEXES_DIFFER_FROM_TOTAL = Check(
    "sexes-differ-from-total",
    when=f"A count for both sexes differs from the men's and women's sum by over {TOTAL_TOLERANCE:.0%} and rounding.",
    mend="Check that the column is a count and not a rate, and how the sexes are coded.",
)
DENOMINATOR_NOT_DIVIDED = Check(
    "denominator-not-divided",
    when="Counts are by region or a like division of people, and the denominator joined to them is not.",
    mend="Give the denominator of each division.",
)
DENOMINATOR_PERIOD_DIFFERS = Check(
    "denominator-period-differs",
    when="The periods of a count and of its denominator differ in length by more than a year.",
    mend="Give the denominator a `scale` in `columns`, or scale = 1 for a yearly mean.",
)
IDS_UNMATCHED = Check(
    "ids-unmatched",
    when=f"Over {UNMATCHED_SHARE:.0%} of each of two unfiltered files of people have no partner in the other.",
    mend="Check that `id` names the same numbering in both.",
)

# People who are counted twice.

NESTED_LEVELS = Check(
    "nested-levels",
    when=(
        f"The other values of a column add up, within {UNNAMED_TOTAL_TOLERANCE:.1%}, to two or more times its largest, "
        "as regions and districts do to a country."
    ),
    mend="Keep one level with `where`.",
)
PERIODS_OVERLAP = Check(
    "periods-overlap",
    when="Periods that share more than a year, such as 2016-2018 and 2017-2019, may enter one fit.",
    mend="Keep periods that do not overlap, with `where`.",
)

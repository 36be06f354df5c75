"""Ages, rates and life tables."""

from bayesdis.findings import Check

EX_TOLERANCE = 0.1  # years by which a table's ex may differ from that of its other columns
HEAPED = 3  # times the people of each of the three ages before
IN_MONTHS = 24  # a last edge this high, among whole numbers, is more likely months or weeks than years
OLD_OPEN_BAND = 85  # from here on, ten years are most of an open band
COMMON_IN_THE_YOUNG = 0.25  # a share below which a condition, such as depression, may well fall with age

SHARE_NAMED_HEALTHY = Check(
    "share-named-healthy",
    when="The heading, label, title or file of a prevalence speaks of good health, or of no limitation.",
    mend="Give the column `complement = true`, or `false` to confirm.",
)
SHARE_FALLS_WITH_AGE = Check(
    "share-falls-with-age",
    when=f"A prevalence is over {COMMON_IN_THE_YOUNG:.0%} in young adults, and its odds fall steadily by 40%.",
    mend="Give the column `complement = true`, or `false` to confirm. Begin `levels` with the able.",
)
AGES_READ_AS_BANDS = Check(
    "ages-read-as-bands",
    when="Bare ages step by more than one, and are read as the first years of bands.",
    mend="If they are single ages, set `band_starts = false`.",
)
AGE_BANDS_UNCLEAR = Check(
    "age-bands-unclear",
    when=(
        "Bare ages are read as the first years of bands, but look like middles or last years, lack a row, "
        "were filtered, or stand beside bands that are written out."
    ),
    mend="Write each band out, as in 60-64, or set `band_starts`.",
)
LAST_AGE_TOP_CODED = Check(
    "last-age-top-coded",
    when=f"The last single age has over {HEAPED} times the people of each of the three before it.",
    mend="If it stands for everyone older, make it an open band with `recode`.",
)
AGES_REACHED_MOVED = Check(
    "ages-reached-moved",
    when="Rates by the age reached during the year are moved by half a year, to completed ages.",
)
OPEN_BAND_PLAIN_MEAN = Check(
    "open-band-plain-mean",
    when=(
        f"A formula is fitted to an open band that starts below age {OLD_OPEN_BAND}, and no table says how "
        "many are alive at each age in it."
    ),
    mend="Give a `life_table` to the end of life, or set `open_band_end`.",
)
LIFE_TABLE_INCONSISTENT = Check(
    "life-table-inconsistent",
    when=(
        f"A life table's columns contradict one another, as when ex is over {EX_TOLERANCE} years from what the"
        " others give."
    ),
    mend="See which columns were taken with `bayesdis check`, and correct them with `columns`.",
)
LIFE_TABLE_COLUMN_INTERPRETED = Check(
    "life-table-column-interpreted",
    when=(
        "A life table's column is read by what its figures show, or is left unused because they do not suit its name."
    ),
    mend="If that is wrong, name the columns in `columns`.",
)
LAST_ROW_READ_AS_OPEN = Check(
    "last-row-read-as-open",
    when="A life table's last row is labelled as closed, but its figures are those of an open band.",
)
LIFE_TABLE_CONSTANT_HAZARD = Check(
    "life-table-constant-hazard",
    when=("A life table's hazard is taken as constant within each age, or within each band of an abridged table."),
)
RATE_NAMED_LIKE_PROBABILITY = Check(
    "rate-named-like-probability",
    when="A column that is mapped to `rate` has a name such as qx.",
    mend="If it is a probability, map it to `qx`.",
)
PROBABILITY_READ_AS_RATE = Check(
    "probability-read-as-rate",
    when="A probability qx is converted to the rate −log(1 − qx).",
)
PROBABILITY_OVER_WHOLE_BAND = Check(
    "probability-over-whole-band",
    when="A band of several ages has a qx, which is read as the probability over the whole band.",
    mend="If it is for one year, give −log(1 − qx) as `rate`.",
)
PROBABILITY_OVER_SHORT_DURATION = Check(
    "probability-over-short-duration",
    when="A qx is read as a probability over one year, though some bands of duration are shorter.",
    mend="Give the yearly rate as `rate`.",
)
DURATIONS_LOOK_LIKE_MONTHS = Check(
    "durations-look-like-months",
    when=f"Durations are whole numbers that reach {IN_MONTHS} or more, with a step of over 5.",
    mend="If they are months, give `duration` a `scale` in `columns`.",
)
AMOUNT_COLUMN_MISSPELT = Check(
    "amount-column-misspelt",
    when="A table of amounts lacks a column, and has an unused one with nearly that name.",
    mend="Map it in `columns`.",
)
LEVELS_COMPLETED = Check(
    "levels-completed",
    when="A table of levels lacks totals or rows, which are worked out from the others or count as zero.",
)
LEVELS_SEXES_POOLED = Check(
    "levels-sexes-pooled",
    when="A table of levels has both sexes, and `by` does not name sex.",
)
OWN_DRAWS_USED = Check(
    "own-draws-used",
    when="Your own posterior draws stand for a table.",
)

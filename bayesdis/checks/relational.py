"""Relational studies."""

from bayesdis.checks.tables import OLD_OPEN_BAND
from bayesdis.findings import Check

BAND_ERROR = 0.05  # the share by which the areas' bands may move their number of people
SAMPLE_RATIO = 1.25  # of two strata's sample sizes, beyond which they are taken for different people

FORM_LEFT_OUT = Check(
    "form-left-out",
    when="A form is not fitted, because the data can say nothing of one of its coefficients.",
    mend="Widen `ages`, or take the form out of `forms`.",
)
DEFAULT_AREA_SPREAD = Check(
    "default-area-spread",
    when="No area of a stratum has survey counts, so the areas' intervals rest on the default `between_area_sd`.",
    mend="Give `[area_counts]`, or set `between_area_sd` under `[assumptions]`.",
)
OPEN_BAND_GRADUATED_SHORT = Check(
    "open-band-graduated-short",
    when=f"The standard's open band begins below age {OLD_OPEN_BAND}, and is graduated with no table of who is alive "
    "at each age.",
    mend="Give a `life_table` to the end of life, or set `open_band_end`.",
)
STANDARD_WITHOUT_TOTALS = Check(
    "standard-without-totals",
    when=f"The standard has no totals, so an open band from below age {OLD_OPEN_BAND} is the plain mean of its ages.",
    mend="Give the standard its `total`, or give a `life_table` to the end of life.",
)
OPEN_BAND_TRUNCATED = Check(
    "open-band-truncated",
    when=f"Counts for an open band are fitted to a standard, or to areas, whose ages stop below {OLD_OPEN_BAND}.",
    mend="Extend that table, or widen `ages`.",
)
AREA_BANDS_WIDER = Check(
    "area-bands-wider",
    when=f"The areas' bands are wider than those fitted, which moves numbers of people by over {BAND_ERROR:.0%}.",
    mend="Use narrower bands, or set `graduate = true` under `[areas]`.",
)
AREA_BANDS_NARROWER = Check(
    "area-bands-narrower",
    when=f"The areas' bands are narrower than those fitted, which moves numbers of people by over {BAND_ERROR:.0%}.",
    mend="Set `graduate = true` under `[standard]`, or give it the bands of the areas.",
)
STRATA_SHARE_POPULATION = Check(
    "strata-share-population",
    when=f"Strata are applied to one whole population, though one's sample is over {SAMPLE_RATIO} times another's.",
    mend="If they are different people, give the population of each.",
)
STANDARD_OF_ONE_SEX = Check(
    "standard-of-one-sex",
    when="The standard or the areas are of one sex and the schedules of both, so `people` counts one sex alone.",
    mend="Give both sexes, or choose one in `[schedules]` with `where`.",
)

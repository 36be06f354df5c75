"""What an interval leaves out."""

from bayesdis.findings import Check

FAR = 10  # years of age or of time beyond the data
SHARE_EXTRAPOLATED = 0.1  # of the years of life from the first report age
MOSTLY = 0.5  # of those from a later one

LIFE_BEYOND_DATA = Check(
    "life-beyond-data",
    when=f"More than {SHARE_EXTRAPOLATED:.0%} of the years of life from the first report age, or {MOSTLY:.0%} from a "
    "later one, are lived at ages where a fitted rate had no data.",
    mend="Narrow `ages`, or give data for those ages.",
)
AGES_BEFORE_DATA = Check(
    "ages-before-data",
    when=f"Results are asked for from an age more than {FAR} years before a fitted curve's data begin.",
    mend="Choose later `report_ages`, or give data for the young.",
)
YEARS_BEYOND_DATA = Check(
    "years-beyond-data",
    when=f"A fitted trend is read beyond its data by more than {FAR} years, or by more than the data's own span; "
    "or one survey serves for a year as long before it.",
    mend="Choose nearer `years`, or give a prevalence a `forecast`.",
)
FUTURE_HELD_FIXED = Check(
    "future-held-fixed",
    when=f"Results are for cohorts, or run more than {FAR} years beyond the data, and something in them has no "
    "forecast.",
    mend="Give it a `forecast`, or a distribution for its trend.",
)
ASSUMPTIONS_UNSET = Check(
    "assumptions-unset",
    when="An assumption that the data cannot tell is left at its default, and so is taken as exact.",
    mend="Give it a number or a distribution under [assumptions].",
)
OWN_DRAWS_UNDER_MLE = Check(
    "own-draws-under-mle",
    when="The study has your own draws, which have no frequentist estimate, and the method is mle.",
    mend="Use the method nuts or laplace.",
)

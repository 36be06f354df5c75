"""Prevalence in bands of age."""

from bayesdis.findings import Check

SMALL_BAND = 5  # people
MOST_IN_SMALL_BANDS = 0.2  # of all people
PRIOR_SHIFT = 1.0  # posterior standard deviations

AGE_INSIDE_BAND = Check(
    "age-inside-band",
    when="A report age, the last age or an end of a scenario lies inside a wide band, which has one mean prevalence.",
    mend="Keep to the first ages of bands, use narrower bands, or smooth them with `formula` or `graduate`.",
)
WEIGHTS_IN_SMALL_BANDS = Check(
    "weights-in-small-bands",
    when=f"A weighted survey has no formula, and over {MOST_IN_SMALL_BANDS:.0%} of its people are in bands of fewer "
    f"than {SMALL_BAND}, where weights have little effect.",
    mend="Group ages into bands, or give a `formula`.",
)
BAND_PRIORS_MATTER = Check(
    "band-priors-matter",
    when=f"The priors of separate bands move the years with disability by over {PRIOR_SHIFT:g} posterior standard "
    "deviation. From half of that, it is a note.",
    mend="Use wider bands, or smooth prevalence with a `formula`.",
)

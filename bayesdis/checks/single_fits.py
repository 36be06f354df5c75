"""Single fits, from Python."""

from bayesdis.findings import Check

WIDE_SPAN = 20  # years of age; a table that spans fewer may be of an acute illness
HIGHEST_USUAL_RATE = 12.0  # events in a person-year

AGE_UNDER_ANOTHER_NAME = Check(
    "age-under-another-name",
    when="A formula names a column such as `Age`, whose whole values lie years apart, and so takes them as exact ages.",
    mend="If they are the first years of bands, write `age` in the formula. Otherwise set `band_starts = false`.",
)
FITTED_RATE_TOO_HIGH = Check(
    "fitted-rate-too-high",
    when=(
        f"The table of `fit_rate` spans over {WIDE_SPAN} years of age, and its median rate is above "
        f"{HIGHEST_USUAL_RATE:g} for each person-year."
    ),
    mend="If the exposure is in thousands, give it a `scale` in `columns`.",
)
SEXES_ADDED_IN_FIT = Check(
    "sexes-added-in-fit",
    when="`fit_relational` adds the counts of men and women together.",
    mend="Choose one sex with `where`.",
)
PREDICTION_FOR_BAND = Check(
    "prediction-for-band",
    when="The rows to predict have an `age_end`. Each prediction is for the band's first age.",
    mend="Ask for single ages, and average them.",
)
PREDICTION_FROM_LAST_STANDARD = Check(
    "prediction-from-last-standard",
    when="A relational fit to several years is asked for another year than its standard's last.",
    mend="Give that year's `standard`.",
)
PREDICTION_FOR_OTHER_STRATUM = Check(
    "prediction-for-other-stratum",
    when="One stratum's fit is asked about another. Those cells are left empty.",
    mend="Take that stratum's own fit from `Result.fit`.",
)
MODEL_WITHOUT_DESIGN = Check(
    "model-without-design",
    when="`Fit.model` is asked for, and the draws allow for a survey's design, which that model lacks.",
    mend="Use the fit's own draws, or fit with a `design_effect`, which the model does hold.",
)
MODEL_OF_EXACT_TABLE = Check(
    "model-of-exact-table",
    when="`Fit.model` is asked for, and the table is taken as exact, though that model gives it sampling error.",
    mend="Use the fit's own draws.",
)
FIT_REUSED = Check(
    "fit-reused",
    when="A `Fit` stands for a section of a study, which takes its estimate and its draws.",
)
FIT_DRAWN_AGAIN = Check(
    "fit-drawn-again",
    when="A `Fit` stands for a section of a study that has another method or number of draws, so it is drawn again.",
    mend="To keep the fit's own draws, run the study with the fit's `method` and `draws`.",
)

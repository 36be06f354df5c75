"""Survey weights and designs."""

from bayesdis.findings import Check

FEW_DEGREES = 8  # of freedom
FEWEST_REPLICATES = 8  # numbered weights, below which they may be those of a panel's waves
UNDERSTATED = 1.2  # a true variance over Kish's, at which a 95% interval covers 92.6% of the time
OVERCOUNTED = 1.3  # the same for one group of a fit, which also borrows from the others
LARGE_ROW = 5000  # people in a typical row; hardly any survey has so many
WIDER = 1.3  # times the standard error, or the size, at which a table's own precision is not that of its counts
LARGEST_SURVEY = 1_000_000  # people in one year and stratum
MANY_PEOPLE = 10_000_000  # the same, for a table that is not called a survey
LEAST_SPREAD = 0.7  # of replicate weights, as a multiple of what their factors assume
MOST_SPREAD = 1.5
TINY_ROW = 10  # an effective size below which most rows are more likely to be in the wrong unit

PERSON_ROWS_COUNTED = Check(
    "person-rows-counted",
    when="A table with a row per person is counted into cells.",
)
DESIGN_NOT_NAMED = Check(
    "design-not-named",
    when=f"Unused columns are named like strata, clusters, or at least {FEWEST_REPLICATES} replicate weights.",
    mend="Name them in `design` (for a panel, `cluster` in `columns`), or set that to false to confirm.",
)
DESIGN_FEW_DEGREES = Check(
    "design-few-degrees",
    when=f"A survey's design has fewer than {FEW_DEGREES} degrees of freedom.",
    mend="Check `stratum` and `cluster`, or keep more of the survey.",
)
REPLICATE_EMPTY_IN_BAND = Check(
    "replicate-empty-in-band",
    when="Some replicate has no weight in a band whose own share is estimated.",
    mend="Use wider bands, or a `formula`.",
)
REPLICATES_CONTRADICT_METHOD = Check(
    "replicates-contradict-method",
    when=f"The mean over people of Σ factor·(replicate / full weight − 1)² is outside {LEAST_SPREAD} to {MOST_SPREAD}.",
    mend="Take `method` and `rho`, or `factors`, from the survey's guide.",
)
CONSTANT_REPLICATE = Check(
    "constant-replicate",
    when="A column among the replicate weights is the same for everybody, and was not used.",
)
WEIGHT_NOT_USED = Check(
    "weight-not-used",
    when="A column is named like a sampling weight, but the estimates are unweighted.",
    mend=("Map it to `weight` in `columns`, or write `weight = false` there. Counts must be weighted beforehand."),
)
WEIGHTS_UNEVEN_BETWEEN_GROUPS = Check(
    "weights-uneven-between-groups",
    when=(f"Kish's size of a whole fit counts one group as over {OVERCOUNTED} times as many people as it is worth."),
    mend="Name the survey's `design`, or scale the weights within each group.",
)
WEIGHTS_DEPEND_ON_ANSWER = Check(
    "weights-depend-on-answer",
    when=f"The linearised variance is over {UNDERSTATED} times what Kish's size gives, and by more than chance.",
    mend="Name the survey's `design`; an empty one allows for the weights alone.",
)
COUNTS_LOOK_WEIGHTED = Check(
    "counts-look-weighted",
    when=(
        f"Counts are called weighted; or stand beside a base, errors or limits that differ from theirs {WIDER}-fold; "
        f"or are not whole, with {LARGE_ROW:,} to a row; or come to {LARGEST_SURVEY:,} in a survey, or to "
        f"{MANY_PEOPLE:,} with no word of a census."
    ),
    mend="Name `sample`, `margin`, `se` or the limits in `columns`, or set `design_effect`: 1 confirms a full count.",
)
PERSON_ID_NOT_NAMED = Check(
    "person-id-not-named",
    when="An unused column is named like a person's number, and its values repeat.",
    mend="Map it to `id` in `columns`, or write `design = false` to confirm.",
)
REPEATED_PEOPLE_NOT_CLUSTERED = Check(
    "repeated-people-not-clustered",
    when="Rows repeat an `id`, and only `design_effect` or `dispersion` allows for that.",
    mend="Remove that key to take people as clusters, or write `design = false`.",
)
INSTITUTIONALISED_NOT_USED = Check(
    "institutionalised-not-used",
    when="The column `institutionalised` does not hold shares between 0 and 1.",
    mend="In `columns`, give it a `scale` or set it to false.",
)
SHARES_TAKEN_AS_EXACT = Check(
    "shares-taken-as-exact",
    when="A table of shares has `uncertain = false`.",
    mend="If it comes from a survey, give its standard errors, its limits or a `total`.",
)
PUBLISHED_BANDS_INDEPENDENT = Check(
    "published-bands-independent",
    when="Shares come with standard errors or limits, which do not say how bands are correlated.",
    mend="Give person rows with a `design`, if you have them.",
)
PUBLISHED_SIZE_TINY = Check(
    "published-size-tiny",
    when=f"By its standard error or limits, a typical row is worth fewer than {TINY_ROW} people.",
    mend="If they are in per cent, give them `scale = 0.01` in `columns`.",
)
PUBLISHED_ZERO_EXACT = Check(
    "published-zero-exact",
    when="A share of 0 with limits 0 and 0 is taken as exact. It is a warning between ages that have cases.",
    mend="If a survey merely found no case there, give the `total` of each row.",
)
PUBLISHED_SEX_ROWS_LEFT_OUT = Check(
    "published-sex-rows-left-out",
    when="Published shares are given for each sex and for both, and only one set is needed.",
)
SE_NAMED_OTHERWISE = Check(
    "se-named-otherwise",
    when="The column read as `se` is named like a relative error or a margin of error.",
    mend="Convert it to a standard error.",
)
LIMITS_NAMED_OTHER_LEVEL = Check(
    "limits-named-other-level",
    when="A column read as a 95% limit has another level in its name.",
    mend="Set `confidence`.",
)

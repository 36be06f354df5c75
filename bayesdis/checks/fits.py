"""Fitting a model."""

from bayesdis.findings import Check

R_HAT = 1.01
ESS = 400
K_HAT = 0.7
SIGNIFICANCE = 0.01  # the level of the tests of fit, of overdispersion and of frailty
AMPLE_SURVEYS = 5  # years, for a forecast of prevalence or of a rate
AMPLE_YEARS = 10  # for a forecast of mortality
FEW_UNITS = 30  # clusters or people
KNOWN_RATE_FACTOR = 1.5
KNOWN_RATE_GAIN = 8.0  # of log likelihood
MOSTLY_PRIOR = 0.5  # a posterior's standard deviation over its prior's

# Any fit

NOT_CONVERGED = Check(
    "not-converged",
    when=f"R-hat is above {R_HAT}, the effective sample size is under {ESS}, the sampler diverged, or the Laplace "
    f"approximation's k̂ is above {K_HAT}.",
    mend="Use the method nuts, more draws or a simpler model.",
)
OVERDISPERSED = Check(
    "overdispersed",
    when=f"Counts vary more than sampling explains, at the {SIGNIFICANCE:.0%} level.",
    mend="Rely on a posterior with `dispersion` true or left to its default.",
)
LACK_OF_FIT = Check(
    "lack-of-fit",
    when=f"A model's residuals run with age or year, at the {SIGNIFICANCE:.0%} level.",
    mend="Free the curve in age, give each year a level, or fit fewer ages or years.",
)
YEARS_OFF_LINE = Check(
    "years-off-line",
    when="Yearly totals depart from the default formula's line in year, which the frequentist fit keeps to.",
    mend="Put C(year) in a `formula`.",
)
ALIASED_TERMS = Check(
    "aliased-terms",
    when="A column of the formula is a combination of the others.",
    mend="Take the term out.",
)
SEPARATION = Check(
    "separation",
    when="The likelihood has no maximum, because part of the table has no events or nothing but events.",
    mend="Rely on the posterior, or merge levels.",
)
EMPTY_BAND = Check(
    "empty-band",
    when="Nobody was surveyed in a band that has a prevalence of its own.",
    mend="Use wider bands, or a `formula`.",
)
NO_DESIGN_VARIANCE = Check(
    "no-design-variance",
    when="A survey's design gives a band no variance, as when it lies in one cluster.",
    mend="Use wider bands, or a `formula`.",
)
TOO_FEW_CELLS = Check(
    "too-few-cells",
    when="A table has too few cells for the frequentist fit to have an estimate, or intervals.",
    mend="Give more ages, or fit fewer parameters.",
)

# Forecasts

FEW_FORECAST_YEARS = Check(
    "few-forecast-years",
    when=f"A forecast rests on fewer than {AMPLE_SURVEYS} survey years, or {AMPLE_YEARS} years of deaths.",
    mend="Give more years.",
)
LEE_CARTER_UNDETERMINED = Check(
    "lee-carter-undetermined",
    when="Deaths are too few, or years too alike, for the likelihood to fix how each age changes.",
    mend="Give more years or wider bands of age, or lower `open_age`.",
)

# Relational models

BEND_UNIDENTIFIED = Check(
    "bend-unidentified",
    when="A relational form's sum of squares has no minimum at a finite value of some parameter.",
    mend="Use a simpler form, or rely on the posterior.",
)
LEAST_SQUARES_BIASED = Check(
    "least-squares-biased",
    when="A least-squares schedule misses the survey's number of cases by more than its standard error.",
    mend="Rely on the posterior.",
)

# Rates fitted indirectly

RATES_UNDETERMINED = Check(
    "rates-undetermined",
    when="The likelihood of an indirect fit is flat in some rate, or greatest where it is zero.",
    mend="Add a table, give a known rate or priors, or simplify the formula.",
)
RATE_RESTS_ON_PRIOR = Check(
    "rate-rests-on-prior",
    when=f"An indirectly fitted log rate's posterior is over {MOSTLY_PRIOR:.0%} as wide as its prior.",
    mend="Give it `priors` of your own, or add a table.",
)
TABLE_CONFLICTS = Check(
    "table-conflicts",
    when=f"Pearson's χ² rejects one table of an indirect fit, at the {SIGNIFICANCE:.0%} level.",
    mend="Look at its fitted curve, and at what each table counts.",
)
SEVERAL_MAXIMA = Check(
    "several-maxima",
    when="Quite different rates, or frailty loadings, fit about equally well.",
    mend="Add data or priors that tell them apart.",
)

# Panels

TRANSITION_NEVER_OBSERVED = Check(
    "transition-never-observed",
    when="Nobody in a panel is in a transition's first state at one visit and in its second at the next.",
    mend="Give it a known rate or `priors`, or take it out.",
)
KNOWN_RATE_CONTRADICTED = Check(
    "known-rate-contradicted",
    when=f"Multiplying or dividing a known rate by {KNOWN_RATE_FACTOR} raises a panel's log likelihood by over "
    f"{KNOWN_RATE_GAIN:g}.",
    mend="Give it a `formula`.",
)
FEW_PANEL_CLUSTERS = Check(
    "few-panel-clusters",
    when=f"Clustered errors rest on fewer than {FEW_UNITS} clusters or people.",
    mend="Use smaller clusters, if they are independent.",
)
PEOPLE_DIFFER = Check(
    "people-differ",
    when="The people or clusters of a panel differ more than its formulas, and any frailty, explain.",
    mend="Add covariates, or set `dispersion` to true.",
)
FRAILTY_NEEDED = Check(
    "frailty-needed",
    when=f"A score test finds some people more prone to a transition than others, at the {SIGNIFICANCE:.0%} level.",
    mend="List it in `frailty`.",
)
FREQUENTIST_LACKS_FRAILTY = Check(
    "frequentist-lacks-frailty",
    when="A panel has `frailty`, which only its posterior allows for.",
    mend="Rely on the posterior.",
)
MISCLASSIFICATION_UNDETERMINED = Check(
    "misclassification-undetermined",
    when="A chance of misclassification has a standard error, or a posterior, over half as wide as its prior.",
    mend="Give the chances in `misclassified`, or fit fewer.",
)
MISCLASSIFICATION_UNSEEN = Check(
    "misclassification-unseen",
    when="The likelihood is highest with no misclassification of some kind that is fitted.",
    mend="Take it out of `misclassified`.",
)
STATES_SWAPPED = Check(
    "states-swapped",
    when="A state's fitted chance of being recorded as itself is under a half.",
    mend="Give the chances in `misclassified`, or fit fewer.",
)
PHASES_UNDETERMINED = Check(
    "phases-undetermined",
    when="A parameter of a state's phases has a standard error, or a posterior, over half as wide as its prior.",
    mend="Give `priors` from other evidence, or leave out `phases`.",
)
PHASES_AMBIGUOUS = Check(
    "phases-ambiguous",
    when="Leaving a state speeds up with time, so that two sets of phases fit equally well.",
    mend="Give `priors` that choose between them.",
)

# Saved results

UNCODED = Check(
    "uncoded",
    when="A result was saved in format version 1 or 2, whose findings have no codes.",
    mend="Run the study again.",
)

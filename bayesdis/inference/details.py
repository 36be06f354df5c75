"""What a frequentist fit records beside its estimate. The keys are saved, so renaming one needs a migration."""

from typing import NotRequired, TypedDict

from bayesdis.arrays import Array
from bayesdis.findings import Finding


class WalkDetails(TypedDict):
    """A random walk's index, as the frequentist fit estimates it."""

    index: str  # its parameters are named `index[year]`
    years: list[int]
    steps: list[float]  # less the drift, and over the root of each gap in years
    breaks: NotRequired[list[int]]  # the years whose step is free, and is not among `steps`


class TableFit(TypedDict):
    """The goodness of fit of one table in an indirect fit."""

    likelihood: str  # the one that the posterior is to use
    added_variance: NotRequired[float]  # as in `Details`
    chi2: float  # Pearson's
    freedom: float  # its rows, less its share of the fitted parameters
    p_value: float | None  # None with no degrees of freedom
    overdispersed: bool
    observed: float  # the total count
    expected: float


class Details(TypedDict, total=False):
    """`FrequentistFit.details`. A model sets the keys that apply to it."""

    # Read for every model.
    file: str  # the table, for messages
    pearson: float | None  # χ² per degree of freedom
    added_variance: float  # by the dispersion at the median of its automatic prior, in units of a row's plain one
    overdispersed: bool  # a reader is to be warned of it
    lack_of_fit: list[Finding]  # apart from `warnings`, because a survey's design may overturn them
    bootstrap: bool  # intervals come from the replicates, and not from the standard errors
    differs: str  # a sentence on why this estimator can disagree with the posterior

    # Surveys.
    exact: bool  # the table has no sampling error, so every draw is the estimate
    design_df: float  # the design's degrees of freedom
    joint_factor: Array  # the fit's rows of F, where F @ F.T is the covariance of all the table's fits

    # Formulas.
    runs: list[str]  # how the residuals run: `age`, `year` or `age:COLUMN`
    penalty: Array  # 1/sd² on each bend of a smooth term, and 0 on each other coefficient that is not aliased
    chance_of_years: float | None  # the p-value of the test that residuals run by year
    departures: bool  # the posterior lets each year depart from the line
    walk: WalkDetails

    # Relational least squares.
    cells: int  # the rows that have a logit
    sum_of_squares: float
    total_sum_of_squares: float
    correlation: float  # the largest between two estimates
    excess: float  # fitted cases over observed, less 1; or 0 if that is within its standard error

    # The severity model.
    absolute_differences: float  # their least sum
    coordinates: list[float]  # the likelihood's maximum, in the default priors' standard deviations

    # Indirect fits.
    tables: dict[str, TableFit]

    # Panels.
    spreads: dict[str, list[float]]  # by transition: the variance of a frailty, and its standard error
    loose: list[str]  # the parameters already reported as undetermined

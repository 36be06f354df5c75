"""Trends, breaks and backtests."""

from bayesdis.checks.fits import SIGNIFICANCE
from bayesdis.findings import Check

BACKTESTED_FROM = 25  # fitted years, from which a forecast of mortality is backtested unasked
HELD_OUT = 10  # years that such a backtest holds out
JUDGED_AT = 0.95  # the interval that these checks use, whatever the study reports
FEWEST_MISSES = 3  # held-out years; one or two are often missed by chance, since their errors run together
SHARE_MISSED = 0.25

BACKTEST_FAILED = Check(
    "backtest-failed",
    when=f"Life expectancy lay outside a backtest's {JUDGED_AT:.0%} interval in every held-out year, or in at least "
    f"{FEWEST_MISSES} and over {SHARE_MISSED:.0%} of them.",
    mend='Use the posterior of model = "changing_pace", or add scenarios for `mortality`.',
)
STEP_OUT_OF_LINE = Check(
    "step-out-of-line",
    when=f"A step between two surveys of a forecast is an outlier among the steps, at the {SIGNIFICANCE:.0%} level.",
    mend="If the question changed, list the year in `breaks`.",
)
TREND_LEFT_OUT = Check(
    "trend-left-out-of-onset",
    when="In a stationary `working_age` study, following the fitted trend would move the inactive years beyond their "
    f"{JUDGED_AT:.0%} interval, even at the nearer end of the move's own interval.",
    mend="Set stationary = false under [assumptions].",
)
DIFFERENCE_SPANS_BREAK = Check(
    "difference-spans-break",
    when="A difference or a trend compares years on either side of one of `breaks`.",
    mend="Compare years that had the same question.",
)

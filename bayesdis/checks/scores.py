"""Mean health scores in bands of age."""

from bayesdis.checks.sullivan import MOST_IN_SMALL_BANDS, SMALL_BAND
from bayesdis.findings import Check

SCORES_TOO_FEW = Check(
    "scores-too-few",
    when=f"A band of `[quality]` has one person, or over {MOST_IN_SMALL_BANDS:.0%} of its people are in bands of fewer "
    f"than {SMALL_BAND}, so the spread of their scores is poorly known.",
    mend="Group ages into wider bands.",
)

"""Decisions and their effects."""

from bayesdis.findings import Check

EFFECT_LOOKS_LIKE_HARM = Check(
    "effect-looks-like-harm",
    when="A decision's effect is named like a harm, or accrues least in the state with the longest life ahead.",
    mend='Say which is meant, with better = "less" or better = "more".',
)
EFFECT_LOOKS_LIKE_GAIN = Check(
    "effect-looks-like-gain",
    when='A decision has better = "less", and its effect is named like a gain or has negative amounts.',
    mend="Remove `better`.",
)
DISCOUNTING_NO_STRATEGY = Check(
    "discounting-no-strategy",
    when="A scenario changes nothing but the discounting, so it is left out of the strategies.",
    mend="Move the rate in [decision.one_way], or list the `strategies`.",
)
STRATEGIES_DISCOUNTED_APART = Check(
    "strategies-discounted-apart",
    when="A decision's strategies are not all discounted alike.",
    mend="Discount them alike, and move the rate in [decision.one_way].",
)
ONE_WAY_MOVES_NOTHING = Check(
    "one-way-moves-nothing",
    when="An input listed in [decision.one_way] changes no incremental cost or effect.",
    mend="Name an input that the decision rests on.",
)
COST_LOOKS_LIKE_GAIN = Check(
    "cost-looks-like-gain",
    when="A decision's cost is named like an outcome of which more is better.",
    mend="Name an outcome of which less is better.",
)
EFFECT_WRITTEN_TWICE = Check(
    "effect-written-twice",
    when="A scenario writes one distribution for several targets, which are then drawn independently.",
    mend="Name it once under [effects] if it is one estimate, and give each its own name if not.",
)

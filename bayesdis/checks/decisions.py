"""Decisions and their effects."""

from bayesdis.findings import Check

EFFECT_LOOKS_LIKE_HARM = Check(
    "effect-looks-like-harm",
    when="A decision's effect is named like an outcome of which less is better.",
    mend="Name an outcome of which more is better, or give it negative amounts.",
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

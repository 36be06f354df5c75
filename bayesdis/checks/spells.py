"""Records of stays."""

from bayesdis.findings import Check

SPELLS_NOT_COUNTED = Check(
    "spells-not-counted",
    when="A note: some stays or events lie outside the window of observation, or a stay has no length.",
)
SPELLS_DO_NOT_JOIN = Check(
    "spells-do-not-join",
    when="A stay begins on the day that the last of its `id` ends, but not in the state that `to` says; or it "
    "follows a state with no way out.",
    mend="Correct `to`, which alone says what is counted.",
)
SPELL_IN_PIECES = Check(
    "spell-in-pieces",
    when="A rate depends on duration, and a censored stay is followed at once by another in the same state.",
    mend="Join the rows of one stay, since duration runs from each row's `start`.",
)
DURATION_BAND_EMPTY = Check(
    "duration-band-empty",
    when="One of `duration_bands` has no exposure, and so takes the rate of the band before it.",
    mend="Remove that band.",
)

"""The report."""

from bayesdis.findings import Check

LABEL_UNUSED = Check(
    "label-unused",
    when="A key of `[labels]` is no state, scenario, outcome, rate or stratum of the study.",
    mend="Write the key as the result's CSV files do, or remove it.",
)

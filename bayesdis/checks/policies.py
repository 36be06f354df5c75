"""A file of policies."""

from bayesdis.findings import Check

POLICY_COLUMN_NOT_USED = Check(
    "policy-column-not-used",
    when="A policy file has a column that is headed like a count of lives, the end of cover, a duration or a sum "
    "insured, and the study takes none for that.",
    mend="Name it in `columns` or `scale`, or `accept` this if it is not meant to count.",
)
END_AGE_BLANK = Check(
    "end-age-blank",
    when="Some policies have a blank `end_age`, and were valued to the study's last age.",
    mend="Fill it in, or `accept` this if they have no end.",
)

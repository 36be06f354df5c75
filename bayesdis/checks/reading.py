"""Reading a table."""

from bayesdis.findings import Check

PER_CENT_CONVERTED = Check(
    "per-cent-converted",
    when="A column is headed as per cent, or its cells have per cent signs, and it was divided by 100.",
    mend="Give `scale` in `columns` to use another factor.",
)

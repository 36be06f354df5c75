"""Chronic disease studies."""

from bayesdis.findings import Check

JOB_EXIT_EXTRAPOLATED = Check(
    "job-exit-extrapolated",
    when="Retirement is not forced, and the table of job exits ends before the last year of age that is projected.",
    mend="Give job exits at older ages, or set `forced_retirement = true`.",
)

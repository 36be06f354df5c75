"""A book of policies: its present value with both kinds of risk, and its yearly cash flows."""

"""Rates that nobody observed, from what a cross-section shows of a cohort."""

"""Levels of disability in a stationary cohort."""

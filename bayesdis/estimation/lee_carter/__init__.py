"""The Lee–Carter model of death rates by age and year."""

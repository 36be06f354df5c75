"""Proportions and rates by age."""

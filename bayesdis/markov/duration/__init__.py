"""The projection of cohorts whose rates, or amounts, depend on the time since entry to a state."""

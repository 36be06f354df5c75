"""From the fits to cohorts that are followed through the states: their rates, their start and their outcomes."""

"""`[evidence.NAME]`: rates that nobody observed, from tables of prevalence and of events in the whole population."""

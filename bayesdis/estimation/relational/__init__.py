"""A schedule as a function of a standard one."""

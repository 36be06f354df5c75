"""One value: an age, a sex, a number, a column's name."""

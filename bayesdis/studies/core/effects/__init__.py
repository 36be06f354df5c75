"""Named effects, and the expressions that a study may write in place of a number."""

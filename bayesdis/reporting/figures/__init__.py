"""Charts as Matplotlib figures, for `Result.figures`. The page draws its own."""

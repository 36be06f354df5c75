"""What a life table's rows mean: their years lived, their open band, and their deaths by age and year."""

"""What a life table adds to a study of any kind: refusals, findings, the fits of a forecast, and its report."""

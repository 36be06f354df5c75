"""What a survey adds to a table of shares: weights, a design, or published standard errors."""

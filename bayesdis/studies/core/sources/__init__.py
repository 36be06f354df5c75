"""Where a projection's rates, deaths and people come from."""

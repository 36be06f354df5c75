"""From a projection to years, risks, values, premiums and people. Each is written once, for every kind."""

"""The outcomes that every kind shares, from its projections: values, people and health expectancies."""

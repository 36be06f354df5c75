"""Working age: transitions between active, inactive and dead, from a cross-section."""

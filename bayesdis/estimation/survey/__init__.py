"""The fits of one survey table taken together, since they share its clusters."""

"""A user's own multistate model, from a panel, from events and exposure, or from known rates."""

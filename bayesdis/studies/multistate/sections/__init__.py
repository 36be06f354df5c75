"""The sections of a `multistate` study file."""

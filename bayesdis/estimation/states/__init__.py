"""The shares of the four health states."""

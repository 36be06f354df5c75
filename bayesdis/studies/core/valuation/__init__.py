"""Premiums, reserves and books of policies, for any kind."""

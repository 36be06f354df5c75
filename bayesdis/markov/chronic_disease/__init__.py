"""The chain of disease, disability and work."""

"""Relational models: a ragged schedule as a function of a reliable one, for a nation and for its areas."""

"""Transitions of people seen at visits."""

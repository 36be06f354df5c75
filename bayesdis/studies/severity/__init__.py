"""Graded severity: levels of disability, calibrated to a cross-section and projected through calendar time."""

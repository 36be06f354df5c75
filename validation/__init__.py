"""Simulators with known truths, and the studies of coverage and calibration that use them."""

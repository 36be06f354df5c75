"""Estimates as labelled arrays: projecting, summarising and drawing them from Python."""

"""Bytes to grids of cells: text, workbooks, Stata and the rest."""

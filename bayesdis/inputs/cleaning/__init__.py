"""Sheets to one typed frame: filters, totals, repeats and joins."""

"""Grids to sheets: titles, headers, wide tables and stray rows."""

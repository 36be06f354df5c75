"""Files and DataFrames in, clean tables out."""

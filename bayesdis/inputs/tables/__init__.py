"""What a clean frame means: counts, life tables, populations and panels."""

"""Sullivan's method: health expectancies from a life table and prevalence by age."""

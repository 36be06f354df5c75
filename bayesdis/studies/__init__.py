"""One module for each kind of study, named as the study file names it."""

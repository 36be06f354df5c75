"""The priors of the pooled model, on the logit or log scale."""

TAILS = 3.0  # the degrees of freedom of an area's own level
STANDARD_MEAN = {"logit": -1.5, "log": -5.0}
STANDARD_SD = 3.0
COEFFICIENT_SD = 0.5  # for one standard deviation of a covariate between areas

# The positions of the spreads, and the scales of their half-normal priors.
OWN, SPATIAL, SLOPE, CELL = range(4)
SPREAD_SCALES = (0.5, 0.5, 0.25, 0.25)

"""Statistical models, their priors, their samplers and their frequentist twins."""

"""What models share: likelihoods, formulas, predictors and pooling."""

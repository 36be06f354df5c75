"""Single models, fitted from Python without a study."""

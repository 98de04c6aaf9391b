"""What the models share: errors, windows, screening, least squares and variance decompositions."""

"""Fitting studies: the plumbing, and an adapter named after each model. rolling.py says what one provides."""

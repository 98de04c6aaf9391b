"""Fitting studies. Each sub-package is one model's adapter; seam.py says what it provides."""

"""Thin statsmodels classes that read the input, call the fit and return results."""

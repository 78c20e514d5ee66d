"""Layer 5: thin statsmodels classes that read the input, call the numerics and return results."""

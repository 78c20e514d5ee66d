"""Layer 4: the statsmodels classes that join input, numerics and inference."""

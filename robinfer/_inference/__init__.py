"""Layer 2: hypotheses, power, influence, goodness of fit and resampling, on arrays."""

"""Power, sample size, influence and bias, for a fit or for a planned study."""

"""Layer 1: arrays in, frozen records out, with no pandas or statsmodels."""

"""Layer 4: one results class over a frozen record of the fit, and the functions behind it."""

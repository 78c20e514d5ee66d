"""Layer 5: work that builds or fits several models."""

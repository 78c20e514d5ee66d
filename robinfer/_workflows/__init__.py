"""Layer 6: work that builds or fits several models."""

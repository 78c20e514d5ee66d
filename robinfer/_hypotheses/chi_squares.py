"""The upper tail of a weighted sum of chi-squares, with its relative accuracy kept far out."""

import numpy as np
from scipy import special

from .._numerics.types import Array


def weighted_tail(x: float, weights: Array, df: float | None = None) -> float:
    """P(Σ w χ²₁ > x), or with ``df`` the chance that the sum over χ²_df / df exceeds x.

    The moment generating function is inverted along a ray from its saddlepoint, by
    the trapezoidal rule in the logarithm of the distance.
    """
    x, weights, size = x / weights.max(), weights / weights.max(), len(weights)
    upper = float(special.chdtrc(size, x) if df is None else special.fdtrc(size, df, x / size))
    if weights.min() > 1.0 - 1e-12 or x <= 0.0 or not upper > 0.0:
        return upper

    def log_integrand(s: Array) -> Array:
        threshold = -s * x if df is None else -0.5 * df * special.log1p(2.0 * s * x / df)
        return threshold - 0.5 * sum(np.log(1.0 - 2.0 * w * s) for w in weights) - np.log(s)

    # Any point between the pole at 0 and the branch point at ½ gives the same integral, so a
    # rough saddlepoint will do.
    grid = 0.5 * special.expit(np.arange(-15.0, 15.0, 0.05))
    heights = log_integrand(grid)
    saddle, height = grid[np.argmin(heights)], heights.min()
    # Leaning to the right makes the integrand die away instead of oscillating. It also brings the
    # ray closer to the branch points, which must not inflate it by more than a small factor.
    lean = min(0.35, 2.0 / np.sqrt(size))
    spacing = 0.2 * lean
    distances = min(saddle, 0.5 - saddle) * np.exp(np.arange(-37.0, 20.0 + 80.0 / size, spacing))
    steps = distances * 1j * np.exp(-1j * lean)
    integral = (np.exp(log_integrand(saddle + steps) - height) @ steps).imag * spacing / np.pi
    return float(np.clip(np.exp(height) * integral, 0.0, upper))

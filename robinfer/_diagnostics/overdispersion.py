"""Whether grouped counts scatter more than binomial ones would."""

import numpy as np
from scipy import special

from .._fit.record import Fit, kept
from .._numerics.blocks import add
from .._numerics.leverage import DOWNWEIGHTED
from .suspects import is_grouped

_LEVEL = 0.05
_SLIGHT = 1.25  # a smaller ratio of variances changes a standard error by about a tenth or less
_PER_OBSERVATION = ("model", "conservative", "empirical")


@kept
def overdispersion(fit: Fit) -> float | None:
    """Pearson's statistic over its degrees of freedom, if the covariance should allow for it."""
    if fit.covariance.kind not in _PER_OBSERVATION or not is_grouped(fit.problem):
        return None

    def sums(part: Fit) -> tuple[float, float, float]:
        data, odds = part.problem.dataset, part.odds
        trials, repeats = np.asarray(data.response.trials), data.freq_weights
        used = (
            (trials > 1) & (part.problem.verdict.weights >= DOWNWEIGHTED) & (odds.variance > 1e-9)
        )
        repeats, variance = (used if repeats is None else used * repeats)[used], odds.variance[used]
        squares = trials[used] * odds.residual(data.response.share)[used] ** 2 / variance
        spreads = 2.0 + (1.0 - 6.0 * variance) / (trials[used] * variance)
        return repeats.sum(), repeats @ squares, repeats @ spreads

    n_groups, statistic, spread = fit.reduce(sums, add)
    if (df := n_groups - len(fit.params)) < 1:
        return None
    scale = 0.5 * max(spread / n_groups, 1.0)  # small expected counts make it vary more than χ²
    sure = special.chdtrc(df / scale, statistic / scale) < _LEVEL
    return float(statistic / df) if sure and statistic > _SLIGHT * df else None

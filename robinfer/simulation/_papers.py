"""The designs of the five papers' simulation studies."""

import math
from itertools import product
from typing import Any

import numpy as np

from .._numerics.errors import check_choice
from .._numerics.types import Array
from ._contamination import LabelFlips, LeverageCluster, PointMass, ShiftedHyperplane
from ._design import Design


def paper_designs(paper: str) -> dict[str, Design]:
    """The designs of one paper's simulations, by label.

    Parameters
    ----------
    paper : {"croux-haesbroeck", "gervini", "bondell", "basu", "hobza"}
        Croux and Haesbroeck (2003), table 1; Gervini (2005), tables 3 to 8; Bondell (2005),
        tables 1 and 2; Basu et al. (2017), section 5; Hobza, Pardo and Vajda (2008), tables 1
        to 5. The manual's page on the papers' simulations says what each leaves open, and what
        is chosen here. The outliers of Gervini's models C and D are identical rows, as he prints
        them, although his tables 6 and 8 follow from outliers that differ in x2 to x4.

    Returns
    -------
    dict of Design
        Pass it, or a part of it, to :func:`simulate`.

    Examples
    --------
    >>> from robinfer.simulation import paper_designs
    >>> list(paper_designs("croux-haesbroeck"))
    ['p=2, I', 'p=2, II', 'p=2, III', 'p=10, I', 'p=10, II', 'p=10, III']
    >>> paper_designs("gervini")["A, n=50"]
    Design({'const': 0.0, 'x1': 1.79}, 50)
    """
    check_choice("paper", paper, list(_PAPERS))
    return _PAPERS[paper]()


def _croux_haesbroeck() -> dict[str, Design]:
    designs: dict[str, Design] = {}
    for p, slope, direction in ((2, 2.0, None), (10, 0.0, [1.0] * 10)):
        params = [0.0] + [slope] * p
        designs[f"p={p}, I"] = Design(params, 100)
        for case, shift in (("II", 1.5), ("III", 5.0)):
            scheme = ShiftedHyperplane(shift * math.sqrt(p), add=6, direction=direction)
            designs[f"p={p}, {case}"] = Design(params, 100, contamination=scheme)
    return designs


def _gervini() -> dict[str, Design]:
    designs: dict[str, Design] = {}
    models = {"A": [0, 1.79], "B": [-1, 1.18], "C": [0, 1.79, 0, 0, 0], "D": [-1, 1.18, 0, 0, 0]}
    for name, params in models.items():
        designs |= {f"{name}, n={n}": Design(params, n) for n in (50, 100, 500)}
        for share, k in ((0.01, 2), (0.05, 2), (0.1, 2), (0.1, 5), (0.2, 2), (0.2, 5)):
            scheme = PointMass([k, *params[2:]], share=share)
            designs[f"{name}, eps={share}, k={k}"] = Design(params, 100, contamination=scheme)
    return designs


# An even mixture of the two groups' distributions is a population in which the logit model holds,
# and whose cases and controls have those distributions.
def _two_normals(rng: np.random.Generator, n: int) -> Array:
    return rng.standard_normal(n) + rng.choice([0.0, 2.5], n)


def _two_exponentials(rng: np.random.Generator, n: int) -> Array:
    return rng.standard_exponential(n) / rng.choice([3.5, 1.0], n)


def _bondell() -> dict[str, Design]:
    designs: dict[str, Design] = {}
    for name, draw, intercept, cases, points in (
        ("normal", _two_normals, -0.5 * 2.5**2, 25, (-1, -2, -3, -5)),
        ("exponential", _two_exponentials, -math.log(3.5), 50, (0, -0.5, -1, -3)),
    ):
        schemes = {"clean": None, **{f"x={x}": PointMass([x], add=3, response=1) for x in points}}
        for label, scheme in schemes.items():
            designs[f"{name}, {label}"] = Design(
                [intercept, 2.5], 100, covariates=draw, cases=cases, contamination=scheme
            )
    return designs


def _basu() -> dict[str, Design]:
    designs: dict[str, Design] = {}
    for (name, percent), n in product((("pure", 0), ("contaminated", 3)), range(20, 101, 10)):
        # Rounded down: one outlier in 20 or 30 rows would contradict the paper's figure 4.
        count = percent * n // 100
        scheme = LeverageCluster([5, 5], scale=0.1, share=count / n) if count else None
        designs[f"{name}, n={n}"] = Design([0, 1, 1], n, contamination=scheme)
    return designs


def _signs(rng: np.random.Generator, n: int) -> Array:
    return rng.choice([-1.0, 1.0], n)


def _false_regressors(share: float) -> Any:
    """Table 3: the last rows respond as if x were −10x. The fit sees x."""

    def scheme(rng: np.random.Generator, y: Array, x: Array, design: Design) -> Any:
        false = rng.random(len(y)) < design.probability(-10.0 * x)
        return np.where(np.arange(len(y)) < round((1.0 - share) * len(y)), y, false), x

    return scheme


def _far_regressors(share: float) -> Any:
    """Table 5, (4.20) and (4.21): rows respond as if x lay far on the other side."""

    def scheme(rng: np.random.Generator, y: Array, x: Array, design: Design) -> Any:
        intercept, slope = design.params
        far = intercept + 4.0 * np.sign(-intercept / slope - x) * slope
        false = rng.random(len(y)) < design.probability(far)
        return np.where(rng.random(len(y)) < share, false, y), x

    return scheme


def _hobza() -> dict[str, Design]:
    odds = -math.log(4.0)
    designs = {f"bernoulli, n={n}": Design([odds], n) for n in (10, 20, 50, 100)}
    signs: dict[str, Any] = {"params": [odds], "covariates": _signs, "intercept": False}
    for name, model, shares, leverage in (
        ("signs", signs, (0.1, 0.2, 0.3), _false_regressors),
        ("normal", {"params": [-2.82, 2.82]}, (0.05, 0.1, 0.2, 0.3), _far_regressors),
    ):
        schemes: dict[str, Any] = {"clean": None}
        schemes |= {f"flips={share}": LabelFlips(share) for share in shares}
        schemes |= {f"leverage={share}": leverage(share) for share in shares}
        for (label, scheme), n in product(schemes.items(), (50, 100, 500, 1000)):
            designs[f"{name}, {label}, n={n}"] = Design(nobs=n, contamination=scheme, **model)
    return designs


_PAPERS = {
    "croux-haesbroeck": _croux_haesbroeck,
    "gervini": _gervini,
    "bondell": _bondell,
    "basu": _basu,
    "hobza": _hobza,
}

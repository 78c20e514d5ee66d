"""An estimator's linear approximation at given coefficients, from which all inference follows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._numerics.blocks import sum_blocks
from .._numerics.dependence import Dependence, dependent_meat, positive_part
from .._numerics.errors import NonExistenceError
from .._numerics.estimators import Estimator
from .._numerics.sample import Sample
from .._numerics.sandwich import Equations, Sandwich, sandwich
from .._numerics.search import Search
from .._numerics.types import Array

_SINGULAR = 1e13  # the condition number from which an inverse is mostly rounding error


def population(sample: Sample, theta: Array) -> Sample:
    """The sample's covariates, with responses in exactly the shares that the model gives."""
    return sample.changed(lambda rows: replace(rows, endog=rows.probabilities(theta)))


def implied_truth(estimator: Estimator, sample: Sample, theta: Array) -> Array:
    """The true coefficients under which the estimator tends to ``theta``.

    They are ``theta`` itself unless it is not consistent. Then they solve E Ψ(theta) = 0.
    """
    if estimator.consistent:
        return theta
    from scipy.optimize import root

    def sums(truth: Array, block: Sample) -> tuple[Array, Array, float]:
        equations, odds = estimator.equations(block, theta), block.odds(truth)
        zeros, ones = (
            block.count(equations.contributions(replace(block, endog=np.full(len(block), y))).T)
            for y in (0.0, 1.0)
        )
        jumps = ones - zeros
        total = zeros.sum(axis=1) + jumps @ odds.probability
        return total, (jumps * odds.density) @ block.design(), np.abs(jumps).sum()

    def mean_and_slope(truth: Array) -> tuple[Array, Array]:
        """Relative to the size of the terms."""
        total, slope, size = sum_blocks(partial(sums, truth), sample)
        return total / size, slope / size

    # From half of theta, since the bias is outwards and Newton's method overshoots from there.
    found = root(mean_and_slope, 0.5 * theta, jac=True, method="lm").x
    if not np.abs(mean_and_slope(found)[0]).max() < 1e-8:
        raise NonExistenceError("No true coefficients have this inconsistent fit as their limit.")
    return found


def moment_source(
    estimator: Estimator, equations: Equations, empirical: bool
) -> tuple[Equations, bool]:
    """The arguments of an estimate's sandwich. The model's J and K are means under the truth."""
    if empirical or estimator.consistent:
        return equations, empirical
    sample, theta = equations.sample, equations.theta
    exact = population(sample, implied_truth(estimator, sample, theta))
    return estimator.equations(exact, theta), True


def estimate_sandwich(
    estimator: Estimator, equations: Equations, empirical: bool, dependence: Dependence | None
) -> Sandwich:
    """The sandwich that a covariance type stands for, at any coefficients."""
    if dependence is None:
        return sandwich(*moment_source(estimator, equations, empirical))
    return dependent_sandwich(equations, dependence, dependent_meat(equations, dependence))


def dependent_sandwich(equations: Equations, dependence: Dependence, meat: Array) -> Sandwich:
    if len(dependence.sizes) == 2:
        meat = positive_part(meat, equations.sample.basis.whitening)
    return Sandwich(equations.moments(empirical=True)[0], meat)


@dataclass(frozen=True)
class Asymptotics:
    """``root @ root.T`` is Σ, the covariance of √n times the estimate, in the user's units."""

    equations: Equations
    bread: Array  # J⁻¹, standardised
    root: Array
    empirical: bool

    @classmethod
    def of(cls, equations: Equations, empirical: bool) -> Asymptotics:
        fitted = sandwich(equations, empirical)
        return cls(equations, fitted.bread, equations.sample.basis.matrix @ fitted.root, empirical)

    @classmethod
    def under_model(cls, estimator: Estimator, sample: Sample, params: Array) -> Asymptotics:
        """When the model holds with these true coefficients.

        An estimator that is not consistent is expanded about the limit that it does have.
        """
        theta = sample.basis.theta(params)
        if estimator.consistent:
            with np.errstate(invalid="ignore"):  # an infinite J⁻¹ is refused below
                expansion = cls.of(estimator.equations(sample, theta), empirical=False)
        else:
            exact = population(sample, theta)
            limit = estimator.refit(exact, Search(warm=(theta,)))
            if limit is None:
                raise NonExistenceError("At these coefficients the estimator has no finite limit.")
            expansion = cls.of(estimator.equations(exact, limit), empirical=True)
        bread = expansion.bread
        if not (np.isfinite(bread).all() and np.linalg.cond(bread) < _SINGULAR):
            raise NonExistenceError(
                "The information matrix J is singular at these coefficients: the leverage weights "
                "set aside every row that tells about one of them, or the probabilities are 0 or "
                "1. Check that the coefficients are in the covariates' units."
            )
        return expansion

    @property
    def params(self) -> Array:
        return self.equations.sample.basis.matrix @ self.equations.theta

    def influence(self, points: Sample | None = None) -> Array:
        """−J⁻¹Ψ at each point, or at each row of the sample."""
        to_params = self.equations.sample.basis.matrix @ self.bread
        return -self.equations.contributions(points) @ to_params.T

    def fixed_design_influence(self, endog: Array) -> Array:
        """The effect of moving each row's own response distribution towards ``endog``."""
        sample = self.equations.sample
        baseline = self.influence(sample) if self.empirical else 0.0
        shares = sample.count(np.full(len(sample), 1.0 / sample.nobs))
        return (self.influence(replace(sample, endog=endog)) - baseline) * shares[:, None]


def transfer_design_effect(
    target: Asymptotics, independent: Asymptotics, clustered: Asymptotics
) -> Asymptotics:
    """Inflate ``target``'s Σ as clustering inflated that of ``independent``.

    Symmetric roots on the standardised design keep the columns' units and order out of it.
    """
    basis = target.equations.sample.basis

    def symmetric_root(asymptotics: Asymptotics) -> Array:
        axes, sizes, _ = np.linalg.svd(basis.inverse @ asymptotics.root)
        return (axes * sizes) @ axes.T

    inflation = np.linalg.solve(symmetric_root(independent), basis.inverse @ clustered.root)
    return replace(target, root=basis.matrix @ symmetric_root(target) @ inflation)

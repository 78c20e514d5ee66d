"""An estimator's linear approximation at given coefficients, from which all inference follows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._numerics.estimators import Estimator
from .._numerics.sample import Sample
from .._numerics.sandwich import Equations, Sandwich, sandwich
from .._numerics.search import Search
from .._numerics.types import Array


def population(sample: Sample, theta: Array) -> Sample:
    """The sample's covariates, with responses in exactly the shares that the model gives."""
    return replace(sample, endog=sample.probabilities(theta))


@dataclass(frozen=True)
class Asymptotics:
    """``root @ root.T`` is Σ, the covariance of √n times the estimate, in the user's units."""

    equations: Equations
    bread: Array  # J⁻¹, standardised
    root: Array
    empirical: bool

    @classmethod
    def of(
        cls, equations: Equations, empirical: bool, fitted: Sandwich | None = None
    ) -> Asymptotics:
        fitted = fitted or sandwich(equations, empirical)
        return cls(equations, fitted.bread, equations.sample.basis.matrix @ fitted.root, empirical)

    @classmethod
    def under_model(cls, estimator: Estimator, sample: Sample, params: Array) -> Asymptotics:
        """When the model holds with these true coefficients.

        An estimator that is not consistent is expanded about the limit that it does have.
        """
        theta = sample.basis.theta(params)
        if estimator.consistent:
            return cls.of(estimator.equations(sample, theta), empirical=False)
        exact = population(sample, theta)
        limit = estimator.solve(exact, Search(warm=(theta,))).theta
        return cls.of(estimator.equations(exact, limit), empirical=True)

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

"""Profile intervals: the values of one coefficient at which the criterion stays low enough."""

import math

import numpy as np
from scipy import linalg

from .._numerics.solver import DIVERGED_SIZE, Outcome
from .._numerics.types import Array
from .restricted import Landscape, Nesting, Point, Subspace, along_ray, lowest

# A bounded loss can come down again beyond a ridge, so its profile is followed until it has risen
# this many times as far as the interval allows.
_RIDGE = 4.0
_FAR = 0.1 * DIVERGED_SIZE
_TOLERANCE = 1e-8
_MAX_BRANCHES = 50  # of a profile that keeps finding lower minima
_DIRECT_STEPS = 8  # Newton's method needs fewer, unless the profile is irregular


class Profile:
    """The lowest criterion at each distance from the estimate, on one side of one coefficient."""

    def __init__(self, landscape: Landscape, nesting: Nesting, sign: float, bound: float) -> None:
        self.landscape, self.bound = landscape, bound
        self.axes, self.direction = nesting.null.axes, sign * nesting.tested[:, 0]
        self.points = {0.0: landscape.estimate}
        self.finished = True  # whether the fit that decided the end converged

    def end(self) -> Array | None:
        """The furthest coefficients at which the rise is ``bound``, or None if there is no end."""
        from scipy.optimize import brentq

        landscape = self.landscape
        if not landscape.others and (end := self._direct()) is not None:
            return end
        for theta in landscape.others:
            point = Point(theta, landscape.objective.value(theta), Outcome.MINIMUM)
            distance = float((theta - landscape.theta) @ self.direction)
            if distance > 0 and landscape.rise(point) < self.bound:
                self.points[distance] = point
        for _ in range(_MAX_BRANCHES):
            if (bracket := self._bracket()) is None:
                return None
            distance = brentq(self._excess, *bracket, xtol=1e-300, rtol=_TOLERANCE)
            point = self._best(distance)
            if landscape.rise(point) > (1.0 - 1e-4) * self.bound:
                self.finished = point.outcome is not Outcome.UNFINISHED
                return point.theta
            # The search was following a poor minimum, so what it saw further out is void.
            self.points = {0.0: landscape.estimate, distance: point}
        self.finished = False
        return point.theta

    def _direct(self) -> Array | None:
        """Newton's method for the end itself (Venzon and Moolgavkar 1988), in a simple bowl.

        Each step goes to the end of the interval of the criterion's quadratic model.
        """
        landscape, nobs = self.landscape, self.landscape.sample.nobs
        point, gradient, hessian = landscape.estimate, 0.0 * landscape.theta, landscape.curvature
        for _ in range(_DIRECT_STEPS):
            try:
                factor = linalg.cho_factor(hessian)
            except (np.linalg.LinAlgError, ValueError):  # not convex here, or not finite
                return None
            down, along = (linalg.cho_solve(factor, each) for each in (gradient, self.direction))
            room = (self.bound - landscape.rise(point)) / nobs + gradient @ down
            if not 0 < room < math.inf:
                return None
            step = math.sqrt(room / (along @ self.direction)) * along - down
            theta = point.theta + step
            if not (landscape.convex or landscape.is_near(theta)):
                return None
            if nobs * step @ hessian @ step < _TOLERANCE * self.bound:  # the error that is left
                return theta if landscape.is_only_minimum(point) else None
            point = Point(theta, landscape.objective.value(theta), Outcome.MINIMUM)
            gradient, hessian = landscape.objective.derivatives(theta)
        return None

    def _subspace(self, distance: float) -> Subspace:
        return Subspace.through(self.landscape.theta + distance * self.direction, self.axes)

    def _bracket(self) -> tuple[float, float] | None:
        """March outwards, and return the distances on either side of the last crossing."""
        landscape = self.landscape
        inside = max(self.points)
        tangent = (
            self._subspace(1.0).nearest(landscape.theta, landscape.curvature) - landscape.theta
        )
        quadratic = landscape.sample.nobs * tangent @ landscape.curvature @ tangent
        guess = math.sqrt(self.bound / quadratic) if quadratic > 0 else math.inf
        distance = 2.0 * inside or min(1.1 * guess, 1.0 + float(np.linalg.norm(landscape.theta)))
        enough = self.bound * (1.0 if landscape.convex else _RIDGE)
        while distance < _FAR:
            rise = landscape.rise(self._at(distance))
            if rise > enough or (
                rise > self.bound and landscape.is_only_minimum(self._at(distance))
            ):
                break
            inside = distance if rise < self.bound else inside
            distance *= 2.0
        outside = [seen for seen in self.points if seen > inside]
        return (inside, min(outside)) if outside else None

    def _excess(self, distance: float) -> float:
        """On the scale of the root, where a regular profile is a straight line."""
        rise = min(max(self.landscape.rise(self._at(distance)), 0.0), 1e6 * self.bound)
        excess = math.sqrt(rise / self.bound) - 1.0
        return excess if abs(excess) > _TOLERANCE else 0.0

    def _at(self, distance: float) -> Point:
        """One descent, from the most promising start that the points so far suggest."""
        if distance not in self.points:
            landscape, subspace = self.landscape, self._subspace(distance)
            near, *rest = sorted(self.points, key=lambda seen: abs(seen - distance))
            theta = self.points[near].theta
            start = subspace.nearest(theta, landscape.curvature)
            if rest:
                slope = (self.points[rest[0]].theta - theta) / (rest[0] - near)
                start = theta + slope * (distance - near)
            if distance > max(self.points) and not landscape.convex:
                starts = (start, theta, along_ray(theta, subspace))
                start = min(map(subspace.nearest, starts), key=landscape.objective.value)
            self.points[distance] = landscape.descend(subspace, start)
        return self.points[distance]

    def _best(self, distance: float) -> Point:
        """The fit from every start, as a test of this value would make it."""
        landscape, subspace, point = self.landscape, self._subspace(distance), self._at(distance)
        if landscape.is_only_minimum(point):
            return point
        inside = max(seen for seen, p in self.points.items() if landscape.rise(p) < self.bound)
        continued = landscape.descend(subspace, self.points[inside].theta, [point])
        return lowest([point, continued, *landscape.descents(subspace)])

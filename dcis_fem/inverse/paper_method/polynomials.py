"""Polynomial laws on I: the extension ℰ, the admissible set, and the projection onto it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre, polynomial
from numpy.typing import ArrayLike

from dcis_fem.arrays import Array
from dcis_fem.inverse.quadratic import constrained_least_squares
from dcis_fem.model.laws import Law

_CHECK_POINTS = 257  # f′ ≥ 0 is imposed here; Bernstein increments would exclude some admissible polynomials


@dataclass(frozen=True)
class Polynomials:
    """Polynomials of degree ≤ N on I = [a, b], in coordinates whose Euclidean norm is rms(f)/unit.

    Beyond I a law is continued by the paper's ℰ, with ℓ = `reach` where the paper has 1:

        f(b) + f′(b)·ℓ·(1 − exp(−(σ − b)/ℓ))   above,        f(a) − f′(a)·ℓ·(1 − exp(−(a − σ)/ℓ))   below.

    Attributes:
        interval: I, the range of the traces.
        degree: N.
        unit: The size of a law whose coordinates have norm one.
        reach: ℓ.
        bound: M, on |f| and on f′.
        zero_at_zero: Whether f(0) = 0 is imposed.
    """

    interval: tuple[float, float]
    degree: int
    unit: float
    reach: float
    bound: float | None = None
    zero_at_zero: bool = False

    @cached_property
    def series(self) -> Array:
        """The Legendre series of each basis function, in columns."""
        return np.diag(self.unit * np.sqrt(2 * np.arange(self.degree + 1) + 1))

    def _on_unit_interval(self, sigma: Array) -> Array:
        low, high = self.interval
        return (2 * np.clip(sigma, low, high) - low - high) / (high - low)

    def slopes(self, sigma: Array) -> Array:
        """The basis functions' derivatives at points of I, one row for each point."""
        series = legendre.legder(self.series, scl=2 / (self.interval[1] - self.interval[0]))
        return legendre.legvander(self._on_unit_interval(sigma), self.degree - 1) @ series

    @cached_property
    def end_slopes(self) -> Array:
        return self.slopes(np.array(self.interval))

    def values(self, sigma: Array) -> Array:
        """The extended basis functions, one row for each point."""
        beyond = np.maximum(np.column_stack([self.interval[0] - sigma, sigma - self.interval[1]]), 0)
        tails = self.reach * np.expm1(-beyond / self.reach) * [1, -1]
        return legendre.legvander(self._on_unit_interval(sigma), self.degree) @ self.series + tails @ self.end_slopes

    def extended(self, on_interval: Law, end_slopes: Sequence[float], sigma: ArrayLike) -> Array:
        """ℰf at any levels, for an f that is given on I with its slopes at both ends."""
        (low, high), reach, at = self.interval, self.reach, np.asarray(sigma, dtype=float)
        inside = np.minimum(np.maximum(at, low), high)
        beyond = at - inside
        tails = np.expm1(-np.abs(beyond) / reach) * np.where(beyond > 0, -reach * end_slopes[1], reach * end_slopes[0])
        return on_interval(inside) + tails

    @cached_property
    def _constraints(self) -> tuple[Array, Array, Array]:
        sigma = np.interp(np.cos(np.linspace(0, np.pi, _CHECK_POINTS)), (-1, 1), self.interval)
        bound = self.bound or np.inf
        groups = [(self.slopes(sigma), 0.0, bound), (self.values(np.array(self.interval)), -bound, bound)]
        if self.zero_at_zero:
            groups.append((self.values(np.zeros(1)), 0.0, 0.0))
        rows, lower, upper = zip(*groups, strict=True)
        counts = [len(part) for part in rows]
        return np.vstack(rows), np.repeat(lower, counts), np.repeat(upper, counts)

    def fit(self, sigma: Array, rates: Array, weights: Array) -> Array:
        """P_N, the paper's (2.5): the admissible f that minimises Σ weights·(f(σ) − rates)²."""
        root = np.sqrt(weights)
        return constrained_least_squares(root[:, None] * self.values(sigma), root * rates, *self._constraints)

    def nearest(self, coordinates: Array) -> Array:
        """The admissible polynomial nearest in L²(I)."""
        rows, lower, upper = self._constraints
        slack = 1e-10 * np.linalg.norm(rows, axis=1)
        if ((rows @ coordinates >= lower - slack) & (rows @ coordinates <= upper + slack)).all():
            return coordinates
        return constrained_least_squares(np.eye(self.degree + 1), coordinates, rows, lower, upper)


@dataclass(frozen=True, eq=False)
class PolynomialLaw:
    """A polynomial on I, extended by ℰ."""

    space: Polynomials
    coordinates: Array

    def __call__(self, sigma: ArrayLike, /) -> Array:
        (low, high), (powers, slopes) = self.space.interval, self._compiled
        return self.space.extended(
            lambda at: polynomial.polyval((2 * at - low - high) / (high - low), powers), slopes, sigma
        )

    @cached_property
    def _compiled(self) -> tuple[Array, list[float]]:
        """Monomial coefficients on [−1, 1], and the end slopes: a solver calls the law thousands of times."""
        powers = legendre.leg2poly(self.space.series @ self.coordinates).astype(float)
        return powers, (self.space.end_slopes @ self.coordinates).tolist()

    @property
    def identity(self) -> bytes:
        return repr(self.space).encode() + self.coordinates.tobytes()

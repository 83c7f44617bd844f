"""Non-decreasing cubic splines over the whole range that σ takes."""

from dataclasses import dataclass
from functools import cached_property
from math import factorial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline, PPoly
from scipy.linalg import null_space

from dcis_fem.arrays import Array
from dcis_fem.model.laws import Law
from dcis_fem.model.parameters import Values
from dcis_fem.model.settings import Recovery

_FIRST_INTERVALS = 8  # enough for a smooth law, at ten solves a Jacobian
_NEW_KNOTS = 4  # at each refinement, so that both sides of two bends can get one
_UNDERSHOOT = 0.05  # of the highest level: σ that goes no further below zero is the solver's or the noise's doing
_NARROWEST = 0.05  # of the whole range: knots are not crowded into less, however little of it a trace sees
_THIRD = 0.03  # the weight of f‴² beside f″² in the penalty: the two are equal for one wave across the range
_FINEST = 0.02  # of the whole range: the level below which a graded space gets no finer


@dataclass(frozen=True, eq=False)
class Splines:
    """A basis ordered from smooth to rough, in which the penalty ∫(f″² + 0.03·f‴²) is Σ roughness·coordinate².

    The derivatives are taken over the whole range as a unit, and the second term prefers a steady bend to a wavy one.
    Each basis function has a root mean square of `unit`. Beyond the knots a law goes on as a straight line.

    A `graded` space is for data from deep in a tumour, where σ falls through decades. Its knots and its penalty go by
    log σ, so a law that saturates early costs no more than one that saturates late, and the high levels stay stiff.
    """

    knots: Array
    basis: Array
    roughness: Array
    unit: float
    zero_at_zero: bool
    graded: bool = False

    @classmethod
    def over(
        cls,
        whole: tuple[float, float],
        observed: tuple[float, float],
        settings: Recovery,
        unit: float,
        graded: bool = False,
    ) -> "Splines":
        """Half of the knots spread over the whole range, and half over the observed one; evenly, unless `graded`."""
        intervals, zero_at_zero = settings.spline_intervals or _FIRST_INTERVALS, settings.zero_at_zero is not False
        low, high = min(whole[0], observed[0]), max(whole[1], observed[1])
        if zero_at_zero:
            low, high = (0.0 if low > -_UNDERSHOOT * high else low), max(high, 0.0)
        margin = max(_NARROWEST * (high - low) - (observed[1] - observed[0]), 0.0)
        sigma, observed = np.linspace(low, high, 2001), (observed[0] - margin, observed[1] + margin)
        along = np.log(_local_scale(sigma, low, high)) if graded else sigma
        ranges = (
            np.interp(ends, sigma, along) if graded else ends for ends in ((low, high), np.clip(observed, low, high))
        )
        share = sum(np.interp(along, ends, (0, 1)) for ends in ranges) / 2
        return cls._on(np.interp(np.linspace(0, 1, intervals + 1), share, sigma), unit, zero_at_zero, graded)

    @classmethod
    def _on(cls, breaks: Array, unit: float, zero_at_zero: bool, graded: bool) -> "Splines":
        knots, count = np.pad(breaks, 3, mode="edge"), len(breaks) + 2
        cardinal = BSpline(knots, np.eye(count), 3)
        allowed = null_space(cardinal(np.zeros(1))) if zero_at_zero else np.eye(count)
        sigma, weights = _quadrature(breaks)
        values, second, third = (
            np.sqrt(weights)[:, None] * cardinal(sigma, order) @ allowed * np.ptp(breaks) ** order
            for order in (0, 2, 3)
        )
        if graded:
            scale = _local_scale(sigma, breaks[0], breaks[-1])[:, None]
            second, third = second * scale**1.5, third * scale**2.5
        # By singular values: the eigenvalues of the squares lose every digit, and their sign, where knots crowd.
        orthonormal = np.linalg.inv(np.linalg.qr(values, mode="r"))
        _, strengths, axes = np.linalg.svd(np.vstack([second, np.sqrt(_THIRD) * third]) @ orthonormal)
        roughness, modes = strengths[::-1] ** 2, orthonormal @ axes[::-1].T
        roughness[: 1 if zero_at_zero else 2] = 0  # straight lines, exactly
        basis = unit * allowed @ modes
        return cls(knots, basis * np.where(basis[-1] < 0, -1, 1), roughness, unit, zero_at_zero, graded)

    def refined(self, coordinates: Array, observed: tuple[float, float]) -> "Splines":
        """The space with a new knot in each of the observed intervals on which a law bends most."""
        breaks = np.unique(self.knots)
        bend = np.abs(BSpline(self.knots, self.basis @ coordinates, 3)(breaks, 2))
        need = np.diff(breaks) ** 2 * (bend[:-1] + bend[1:]) * (breaks[:-1] < observed[1]) * (breaks[1:] > observed[0])
        middles = (breaks[:-1] + breaks[1:])[np.argsort(-need)[:_NEW_KNOTS]] / 2
        return self._on(np.union1d(breaks, middles), self.unit, self.zero_at_zero, self.graded)

    @property
    def span(self) -> tuple[float, float]:
        return float(self.knots[0]), float(self.knots[-1])

    def values(self, sigma: Array) -> Array:
        """The basis functions at points within the knots, one row for each point."""
        return BSpline(self.knots, self.basis, 3)(sigma)

    @cached_property
    def in_pieces(self) -> Any:
        """The basis functions as piecewise polynomials, each with a straight piece beyond both ends."""
        spline, breaks, (low, high) = BSpline(self.knots, self.basis, 3), np.unique(self.knots), self.span
        inner = np.array([spline(breaks[:-1], order) / factorial(order) for order in (3, 2, 1, 0)])
        width, zero = high - low, np.zeros(self.basis.shape[1])
        below = np.array([zero, zero, spline(low, 1), spline(low) - width * spline(low, 1)])
        above = np.array([zero, zero, spline(high, 1), spline(high)])
        return PPoly(np.hstack([below[:, None], inner, above[:, None]]), [low - width, *breaks, high + width])

    @property
    def increments(self) -> Array:
        """The rows that give the steps between B-spline coefficients. If none is negative, f does not decrease."""
        return np.diff(self.basis, axis=0)

    def law(self, coordinates: Array, values: Values) -> "SplineLaw":
        return SplineLaw(self, coordinates)

    def approximate(self, law: Law) -> Array:
        """The coordinates of the spline nearest to a law."""
        sigma, weights = _quadrature(np.unique(self.knots))
        return (weights * law(sigma)) @ self.values(sigma) / self.unit**2


def _local_scale(sigma: Array, low: float, high: float) -> Array:
    """The distance over which a graded law may bend at each level, as a share of the whole range."""
    return _FINEST + (sigma - low) / (high - low)


def _quadrature(breaks: Array) -> tuple[Array, Array]:
    """Points and weights that give the mean of a product of two splines exactly."""
    nodes, weights = np.polynomial.legendre.leggauss(4)
    widths = np.diff(breaks)[:, None]
    return (breaks[:-1, None] + widths * (nodes + 1) / 2).ravel(), (widths * weights / 2 / np.ptp(breaks)).ravel()


@dataclass(frozen=True, eq=False)
class SplineLaw:
    """A cubic spline, continued by straight lines."""

    space: Splines
    coordinates: Array

    @cached_property
    def _pieces(self) -> Any:
        basis = self.space.in_pieces
        return PPoly.construct_fast(basis.c @ self.coordinates, basis.x)

    def __call__(self, sigma: ArrayLike, /) -> Array:
        return self._pieces(sigma)[()]

    @cached_property
    def _pieces_with_slope(self) -> Any:
        """Both in one polynomial, since most of the time goes in finding each σ's piece."""
        pieces = self._pieces
        slope = np.pad(pieces.derivative().c, ((1, 0), (0, 0)))
        return PPoly.construct_fast(np.stack([pieces.c, slope], axis=-1), pieces.x)

    def with_slope(self, sigma: Array, /) -> tuple[Array, Array]:
        value, slope = self._pieces_with_slope(sigma).T
        return value, slope

    @property
    def identity(self) -> bytes:
        return self.space.knots.tobytes() + (self.space.basis @ self.coordinates).tobytes()

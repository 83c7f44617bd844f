"""The cubic splines among which an unknown function is sought."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import factorial
from typing import Any

import numpy as np
from scipy.interpolate import BSpline, PPoly
from scipy.linalg import null_space

from dcis_fem.arrays import Array
from dcis_fem.inverse.quadratic import constrained_least_squares
from dcis_fem.model.functions import DIRECTIONS, Piecewise, UnknownFunction
from dcis_fem.model.laws import Law
from dcis_fem.model.settings import Recovery

_FIRST_INTERVALS = 8  # enough for a smooth law, at ten solves a Jacobian
_NEW_KNOTS = 4  # at each refinement, so that both sides of two bends can get one
_UNDERSHOOT = 0.05  # σ that dips below zero by less than this share of its highest level is solver error or noise
_NARROWEST = 0.05  # of the whole range: knots are not crowded into less, however little of it a trace sees
_THIRD = 0.03  # the weight of f‴² beside f″² in the penalty: the two are equal for one wave across the range
_FINEST = 0.02  # of the whole range: the level below which a graded space gets no finer


@dataclass(frozen=True)
class Foreknowledge:
    """What is known of a function before any data.

    Attributes:
        direction: 1 if it does not decrease, −1 if it does not increase, and otherwise 0.
        through: A point that it passes through.
        graded: Whether its knots and its penalty go by the logarithm of its argument. One that saturates early then
            costs no more than one that saturates late, and the high levels stay stiff. That suits a law with data from
            deep in a tumour, where σ falls through decades.
    """

    direction: int
    through: tuple[float, float] | None
    graded: bool = False

    @property
    def offset(self) -> float:
        """The function's value at the point that it passes through, where all basis functions are zero; or 0."""
        return self.through[1] if self.through else 0.0


@dataclass(frozen=True, eq=False)
class Splines:
    """A basis ordered from smooth to rough, in which the penalty ∫(f″² + 0.03·f‴²) is Σ roughness·coordinate².

    The derivatives are taken over the whole range as a unit, and the second term prefers a steady bend to a wavy one.
    Each basis function has a root mean square of `unit`. Beyond the knots a function goes on as a straight line.
    """

    knots: Array
    basis: Array
    roughness: Array
    unit: float
    form: Foreknowledge

    @classmethod
    def of_a_law(
        cls,
        whole: tuple[float, float],
        observed: tuple[float, float],
        settings: Recovery,
        unit: float,
        graded: bool = False,
    ) -> "Splines":
        """The space for a free f, where σ takes the `whole` range and the measurements show the `observed` one."""
        zero_at_zero = settings.zero_at_zero is not False
        low, high = min(whole[0], observed[0]), max(whole[1], observed[1])
        if zero_at_zero:
            low, high = (0.0 if low > -_UNDERSHOOT * high else low), max(high, 0.0)
        form = Foreknowledge(1, (0.0, 0.0) if zero_at_zero else None, graded)
        return cls.on(_breaks((low, high), observed, settings.spline_intervals, graded), unit, form)

    @classmethod
    def of_a_function(cls, function: UnknownFunction, observed: Sequence[float], unit: float) -> "Splines":
        """The space for a case's function. `observed` are values of its argument, in order from least to greatest."""
        form = Foreknowledge(DIRECTIONS[function.shape], function.through)
        return cls.on(_breaks(function.range, observed, function.intervals, graded=False), unit, form)

    @classmethod
    def on(cls, breaks: Array, unit: float, form: Foreknowledge) -> "Splines":
        """The space whose cubic pieces end at `breaks`."""
        knots, count = np.pad(breaks, 3, mode="edge"), len(breaks) + 2
        cardinal = BSpline(knots, np.eye(count), 3)
        allowed = null_space(cardinal(np.array(form.through[:1]))) if form.through else np.eye(count)
        x, weights = _quadrature(breaks)
        values, second, third = (
            np.sqrt(weights)[:, None] * cardinal(x, order) @ allowed * np.ptp(breaks) ** order for order in (0, 2, 3)
        )
        if form.graded:
            scale = _local_scale(x, breaks[0], breaks[-1])[:, None]
            second, third = second * scale**1.5, third * scale**2.5
        # By an SVD: where knots crowd, the eigenvalues of the penalty's matrix would lose every digit, and their sign.
        orthonormal = np.linalg.inv(np.linalg.qr(values, mode="r"))
        _, strengths, axes = np.linalg.svd(np.vstack([second, np.sqrt(_THIRD) * third]) @ orthonormal)
        roughness, modes = strengths[::-1] ** 2, orthonormal @ axes[::-1].T
        roughness[: 1 if form.through else 2] = 0  # straight lines, exactly
        basis = unit * allowed @ modes
        return cls(knots, basis * np.where(basis[-1] < 0, -1, 1), roughness, unit, form)

    def graded(self, observed: tuple[float, float]) -> "Splines":
        """The space with as many knots, but graded."""
        return self.on(
            _breaks(self.span, observed, len(self.breaks) - 1, True), self.unit, replace(self.form, graded=True)
        )

    def refined(self, coordinates: Array, observed: tuple[float, float]) -> "Splines":
        """The space with a new knot in each of the observed intervals on which a function bends most."""
        breaks = self.breaks
        bend = np.abs(BSpline(self.knots, self.basis @ coordinates, 3)(breaks, 2))
        need = np.diff(breaks) ** 2 * (bend[:-1] + bend[1:]) * (breaks[:-1] < observed[1]) * (breaks[1:] > observed[0])
        middles = (breaks[:-1] + breaks[1:])[np.argsort(-need)[:_NEW_KNOTS]] / 2
        return self.on(np.union1d(breaks, middles), self.unit, self.form)

    @property
    def breaks(self) -> Array:
        """The ends of the cubic pieces."""
        return np.unique(self.knots)

    @property
    def span(self) -> tuple[float, float]:
        return float(self.knots[0]), float(self.knots[-1])

    def values(self, x: Array) -> Array:
        """The basis functions at points within the knots, one row for each point."""
        return BSpline(self.knots, self.basis, 3)(x)

    @cached_property
    def _in_pieces(self) -> Any:
        """The basis functions as piecewise polynomials, each with a straight piece beyond both ends."""
        spline, breaks = BSpline(self.knots, self.basis, 3), self.breaks
        inner = np.array([spline(breaks[:-1], order) / factorial(order) for order in (3, 2, 1, 0)])
        return Piecewise.continuing(PPoly(inner, breaks)).pieces

    @property
    def increments(self) -> Array:
        """Rows that give the signed steps between B-spline coefficients. rows·coordinates ≥ 0 ensures the shape."""
        steps = np.diff(self.basis, axis=0)
        return self.form.direction * steps if self.form.direction else steps[:0]

    def spline(self, coordinates: Array) -> "Spline":
        coefficients = self._in_pieces.c @ coordinates
        coefficients[-1] += self.form.offset
        return Spline(PPoly.construct_fast(coefficients, self._in_pieces.x), self, coordinates)

    def projected(self, change: Law) -> Array:
        """The change in the coordinates that comes nearest to a change in a function, or to each of several."""
        x, weights = _quadrature(self.breaks)
        return (weights * change(x)) @ self.values(x) / self.unit**2

    def approximate(self, function: Law) -> Array:
        """The coordinates of the spline nearest to a function."""
        return self.projected(lambda x: function(x) - self.form.offset)

    def admissible(self, function: Law) -> "Spline":
        """The nearest spline that has the declared shape."""
        nearest, rows = self.approximate(function), self.increments
        limits = np.zeros(len(rows)), np.full(len(rows), np.inf)
        return self.spline(constrained_least_squares(np.eye(len(nearest)), nearest, rows, *limits))


@dataclass(frozen=True, eq=False, repr=False)
class Spline(Piecewise):
    """A function in a space of `Splines`, with its coordinates there."""

    space: Splines
    coordinates: Array

    @property
    def identity(self) -> bytes:
        return self.space.knots.tobytes() + (self.space.basis @ self.coordinates).tobytes()


def _breaks(whole: tuple[float, float], observed: Sequence[float], intervals: int | None, graded: bool) -> Array:
    """The ends of the cubic pieces: half spread over the whole range, and half as the observed values are.

    They are spaced evenly in the argument, or in its logarithm if `graded`.
    """
    low, high = whole
    margin = max(_NARROWEST * (high - low) - (observed[-1] - observed[0]), 0.0)
    x, seen = (
        np.linspace(low, high, 2001),
        np.clip([observed[0] - margin, *observed[1:-1], observed[-1] + margin], *whole),
    )
    along = np.log(_local_scale(x, low, high)) if graded else x
    marks = (np.interp(own, x, along) if graded else own for own in (np.array(whole), seen))
    share = sum(np.interp(along, own, np.linspace(0, 1, len(own))) for own in marks) / 2
    return np.interp(np.linspace(0, 1, (intervals or _FIRST_INTERVALS) + 1), share, x)


def _local_scale(sigma: Array, low: float, high: float) -> Array:
    """The distance over which a graded law may bend at each level, as a share of the whole range."""
    return _FINEST + (sigma - low) / (high - low)


def _quadrature(breaks: Array) -> tuple[Array, Array]:
    """Points and weights that give the mean of a product of two splines exactly."""
    nodes, weights = np.polynomial.legendre.leggauss(4)
    widths = np.diff(breaks)[:, None]
    return (breaks[:-1, None] + widths * (nodes + 1) / 2).ravel(), (widths * weights / 2 / np.ptp(breaks)).ravel()

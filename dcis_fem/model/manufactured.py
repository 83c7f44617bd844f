"""Manufactured solutions: choose the answer, and SymPy derives the problem that has it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.model.conditions import Condition, Neumann
from dcis_fem.model.coordinates import Coordinates
from dcis_fem.model.fields import Field, Sources
from dcis_fem.model.formula import Formula
from dcis_fem.model.laws import Law
from dcis_fem.model.problem import Problem

_CHECKED_TIMES = 0.0, 0.37
_NO_SLOPE = 1e-6  # a slope below this fraction of the largest one counts as zero


@dataclass(frozen=True)
class Manufactured:
    """A chosen exact solution inside a round wall: σ and ϖ in position and time, and the interface r = radius.

    With σ alone, only the nutrient equation is forced, and the interface follows its own equation.
    """

    sigma: Formula
    pressure: Formula | None = None
    radius: Formula | None = None

    def derive(self, law: Law, problem: Problem) -> tuple[Field, Condition, Sources]:
        """The exact σ, its flux through the wall, and the sources, for a problem's coefficients."""
        calculus = _Calculus(problem.coordinates)
        field, r, t = calculus.field, calculus.symbols["r"], calculus.symbols["t"]
        sigma, diffusivity = calculus.expression(self.sigma), problem.sigma.diffusivity
        exact = field(sigma)
        imbalance = field(sigma.diff(t) - diffusivity * calculus.laplacian(sigma))
        wall_flux = Neumann(field(diffusivity * sigma.diff(r)))
        _check_mirrored(calculus, problem, "sigma", sigma)

        def nutrient(points: Array, time: float | Array) -> Array:
            return imbalance(points, time) + law(exact(points, time))

        if self.pressure is None or self.radius is None:
            return exact, wall_flux, Sources(nutrient)

        pressure, radius = calculus.expression(self.pressure), calculus.expression(self.radius)
        domain = problem.geometry
        if _has_slope(field(pressure.diff(r)), domain.places_on(domain.roles[:1])[0], domain.some_points):
            raise InputError("the pressure has a slope at the wall; choose one with d(pressure)/dr = 0 there")
        _check_mirrored(calculus, problem, "pressure", pressure)
        # The interface is where radius − r is zero. That difference grows towards the lumen, in the direction of n.
        slopes = calculus.gradient(radius - r)
        steepness = sum(slope**2 for slope in slopes) ** calculus.half
        normal = [slope / steepness for slope in slopes]
        curvature = calculus.divergence(normal).subs(r, radius)
        speed = (-radius.diff(t) / steepness).subs(r, radius)
        along_normal = sum(
            n.subs(r, radius) * slope for n, slope in zip(normal, calculus.gradient(pressure), strict=True)
        )
        sources = Sources(
            nutrient,
            pressure=field(-calculus.laplacian(pressure) - problem.mu * (sigma - problem.sigma_star)),
            curvature=field(pressure - problem.gamma * curvature),
            velocity=field(speed + along_normal),
        )
        return exact, wall_flux, sources


class _Calculus:
    """Vector calculus by SymPy in orthogonal coordinates, each of which has its scale factor."""

    def __init__(self, coordinates: Coordinates) -> None:
        import sympy

        self._sympy, self._coordinates, self.half = sympy, coordinates, sympy.Rational(1, 2)
        r = sympy.Symbol("r", positive=True)
        theta, phi, z, t = sympy.symbols("theta phi z t", real=True)
        spherical = coordinates is Coordinates.SPHERICAL
        from_axis = r * sympy.sin(phi) if spherical else r
        self.symbols = {"r": r, "theta": theta, "phi": phi, "z": r * sympy.cos(phi) if spherical else z, "t": t}
        self.symbols |= {"x": from_axis * sympy.cos(theta), "y": from_axis * sympy.sin(theta)}
        self._names = ("r", *coordinates.along_a_surface)
        lengths = {"r": 1, "theta": from_axis, "phi": r, "z": 1}
        self._axes = [(self.symbols[name], lengths[name]) for name in self._names]

    def expression(self, formula: Formula) -> Any:
        return formula.symbolic(**self.symbols)

    def gradient(self, u: Any) -> list[Any]:
        return [u.diff(axis) / length for axis, length in self._axes]

    def divergence(self, vector: list[Any]) -> Any:
        volume = self._sympy.prod(length for _, length in self._axes)
        pairs = zip(vector, self._axes, strict=True)
        return sum((volume * part / length).diff(axis) for part, (axis, length) in pairs) / volume

    def laplacian(self, u: Any) -> Any:
        return self.divergence(self.gradient(u))

    def field(self, expression: Any) -> Field:
        if expression.has(self._sympy.DiracDelta, self._sympy.Derivative):
            raise InputError("a manufactured solution must be twice differentiable; remove abs, min and max")
        function = self._sympy.lambdify(
            [self.symbols[name] for name in (*self._names, "t")], expression, "numpy", cse=True
        )

        def at(points: Array, time: float | Array) -> Array:
            place = self._coordinates.curvilinear(points)
            return function(*(place[name] for name in self._names), time) + np.zeros(len(points))

        return at


def _has_slope(slope: Field, there: Array, anywhere: Array) -> bool:
    pairs = ([np.abs(slope(points, time)).max() for points in (there, anywhere)] for time in _CHECKED_TIMES)
    return any(here > _NO_SLOPE * largest for here, largest in pairs)


def _check_mirrored(calculus: _Calculus, problem: Problem, name: str, u: Any) -> None:
    if problem.coordinates is Coordinates.CYLINDRICAL:
        inside = problem.geometry.some_points
        on_ends = np.vstack([rim.flattened(inside) for rim in problem.space.outer.rims])
        if _has_slope(calculus.field(u.diff(calculus.symbols["z"])), on_ends, inside):
            raise InputError(f"{name} has a slope at a sealed end; choose one with d({name})/dz = 0 there")

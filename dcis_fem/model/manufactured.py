"""Manufactured solutions: choose the answer, and SymPy derives the problem that has it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.model.fields import Condition, Field, Sources
from dcis_fem.model.formula import Formula
from dcis_fem.model.laws import Law


@dataclass(frozen=True)
class Manufactured:
    """σ and ϖ in place and time, and the interface r = radius(theta, t), inside a round wall.

    With σ alone, only the nutrient equation is forced, and the interface follows its own equation.
    """

    sigma: Formula
    pressure: Formula | None = None
    radius: Formula | None = None

    def derive(
        self, law: Law, wall: Array, *, mu: float, sigma_star: float, gamma: float, diffusivity: float
    ) -> tuple[Field, Condition, Sources]:
        """The exact σ, the flux that it has through the wall, and the sources."""
        import sympy

        r = sympy.Symbol("r", positive=True)
        theta, t = sympy.symbols("theta t", real=True)

        def expression(formula: Formula) -> Any:
            return formula.symbolic(r=r, theta=theta, t=t, x=r * sympy.cos(theta), y=r * sympy.sin(theta))

        def field(expression: Any) -> Field:
            if expression.has(sympy.DiracDelta, sympy.Derivative):
                raise InputError("a manufactured solution must be twice differentiable; remove abs, min and max")
            function = sympy.lambdify((r, theta, t), expression, "numpy", cse=True)
            return lambda points, time: (
                function(np.hypot(*points.T), np.arctan2(points[:, 1], points[:, 0]), time) + np.zeros(len(points))
            )

        def laplacian(u: Any) -> Any:
            return u.diff(r, 2) + u.diff(r) / r + u.diff(theta, 2) / r**2

        sigma = expression(self.sigma)
        exact, imbalance = field(sigma), field(sigma.diff(t) - diffusivity * laplacian(sigma))
        wall_flux = Condition("flux", field(diffusivity * sigma.diff(r)))

        def nutrient(points: Array, time: float | Array) -> Array:
            return imbalance(points, time) + law(exact(points, time))

        if self.pressure is None or self.radius is None:
            return exact, wall_flux, Sources(nutrient)

        pressure, radius = expression(self.pressure), expression(self.radius)
        for time in (0.0, 0.37):
            through, inside = (np.abs(field(pressure.diff(r))(wall * shrink, time)).max() for shrink in (1, 0.9))
            if through > 1e-6 * inside:
                raise InputError("the pressure has a slope at the wall; choose one with d(pressure)/dr = 0 there")
        slope = radius.diff(theta)
        stretch = sympy.sqrt(radius**2 + slope**2)
        curvature = -(radius**2 + 2 * slope**2 - radius * slope.diff(theta)) / stretch**3
        speed = -radius * radius.diff(t) / stretch
        normal_slope = (slope * pressure.diff(theta) / r - radius * pressure.diff(r)) / stretch
        sources = Sources(
            nutrient,
            pressure=field(-laplacian(pressure) - mu * (sigma - sigma_star)),
            curvature=field(pressure - gamma * curvature),
            velocity=field(speed + normal_slope),
        )
        return exact, wall_flux, sources

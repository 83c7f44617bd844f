"""The weak forms, for any degree and dimension. Meshes, laws and parameters enter only as data.

Each is a function of its `Space` and of that data. `assembly/plain.py` compiles them as they stand. Those of every step
also have tuned kernels, in `assembly/tuned.c`, which the tests hold to them.
"""

from typing import Any

import ufl

from dcis_fem.meshing.distributed import lagrange

type Form = Any
# The kinds of data: a constant, and fields given at the nodes.
type Number = Any
type Scalar = Any
type Vector = Any


class Space:
    """Isoparametric Lagrange elements on any mesh.

    Attributes:
        u: The trial function.
        v: The test function.
        dx: The measure of the tumour.
        ds: That of the boundaries over which a form is assembled.
        n: Their normal, out of the tumour.
    """

    def __init__(self, dimension: int, degree: int) -> None:
        self.degree, self.domain = degree, ufl.Mesh(lagrange(degree, dimension, vector=True))
        self.scalars = ufl.FunctionSpace(self.domain, lagrange(degree, dimension))
        self.vectors = ufl.FunctionSpace(self.domain, lagrange(degree, dimension, vector=True))
        self.u, self.v = ufl.TrialFunction(self.scalars), ufl.TestFunction(self.scalars)
        self.dx = ufl.dx(domain=self.domain, degree=2 * degree)
        self.ds = ufl.ds(domain=self.domain, degree=2 * degree + 1)
        self.n = ufl.FacetNormal(self.domain)
        self._tangential = ufl.Identity(dimension) - ufl.outer(self.n, self.n)

    def surface_gradient(self, field: Any) -> Any:
        """∇_Γ"""
        return ufl.dot(ufl.grad(field), self._tangential)


def stiffness(on: Space) -> Form:
    """∫ ∇u·∇v"""
    return ufl.dot(ufl.grad(on.u), ufl.grad(on.v)) * on.dx(degree=2 * on.degree - 2)


def load(on: Space, density: Scalar) -> Form:
    """∫ density·v"""
    return density * on.v * on.dx


def mass(on: Space) -> Form:
    """∫ u v"""
    return on.u * on.v * on.dx


def transport(on: Space, spread: Number, shift: Vector) -> Form:
    """∫ τD ∇u·∇v − (τw·∇u) v,  with spread = τD and shift = τw"""
    return _transport(on, on.u, spread, shift) * on.dx


def nutrient_residual(on: Space, spread: Number, source: Scalar, sigma: Scalar, shift: Vector) -> Form:
    """∫ (σ − σ_past + τf) v + τD ∇σ·∇v − (τw·∇σ) v,  with source = σ − σ_past + τf"""
    return (source * on.v + _transport(on, sigma, spread, shift)) * on.dx


def _transport(on: Space, field: Any, spread: Number, shift: Vector) -> Any:
    return spread * ufl.dot(ufl.grad(field), ufl.grad(on.v)) - ufl.dot(shift, ufl.grad(field)) * on.v


def boundary_stiffness(on: Space) -> Form:
    """∮ ∇_Γu·∇_Γv"""
    return ufl.dot(on.surface_gradient(on.u), on.surface_gradient(on.v)) * on.ds


def boundary_mass(on: Space) -> Form:
    """∮ u v"""
    return on.u * on.v * on.ds


def boundary_load(on: Space, density: Scalar) -> Form:
    """∮ density·v"""
    return density * on.v * on.ds


def coupling(on: Space, direction: Vector) -> Form:
    """∮ (d·n) u v,  where the interface moves along d"""
    return ufl.dot(direction, on.n) * on.u * on.v * on.ds


def tension(on: Space, gamma: Number, offset: Scalar, direction: Vector) -> Form:
    """∮ γ div_Γ(vd) + offset·(d·n) v,  which is ∮ (γκ + offset)(d·n) v taken weakly"""
    stretching = ufl.tr(on.surface_gradient(on.v * direction))
    return (gamma * stretching + offset * ufl.dot(direction, on.n) * on.v) * on.ds


def bending(on: Space, gamma: Number, advance: Scalar, pressure: Scalar, direction: Vector) -> Form:
    """∮ γ tilt(u)·tilt(v) + (advance·(d·n)² − pressure·spreading) u v

    When the interface moves by ud, its normal turns by tilt(u) = n·∇_Γ(ud), and (d·n) ds grows by spreading·u.
    """
    outward, change = ufl.dot(direction, on.n), on.surface_gradient(direction)
    spreading = outward * ufl.tr(change) - ufl.dot(on.n, ufl.dot(change, direction))
    tilts = [ufl.dot(on.n, on.surface_gradient(amplitude * direction)) for amplitude in (on.u, on.v)]
    return (gamma * ufl.dot(*tilts) + (advance * outward**2 - pressure * spreading) * on.u * on.v) * on.ds

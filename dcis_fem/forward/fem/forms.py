"""The weak forms of the paper's (1.1), for any degree, dimension and coordinate system.

Meshes, laws and parameters enter only as data. `step/` says how the forms make up a step.

Each form is a function of a `Space` and of that data. The finite elements state their equations only here: change a
form, and FFCx compiles it on the next run. A kernel of `assembly/tuned.c` replaces a form only if it was checked
against it, as recorded by the form's signature.
"""

from dataclasses import dataclass
from typing import Any

import ufl

from dcis_fem.geometry.systems import CARTESIAN, CoordinateSystem
from dcis_fem.meshing.distributed import lagrange

type Form = Any
# The kinds of data: a constant, and fields given at the nodes.
type Constant = Any
type Scalar = Any
type Vector = Any

CHOSEN_FACETS = 1
"""The tag of the facets that `Space.ds` integrates over."""
_AT_REST = 1e-9  # in cell lengths: the direction of a smaller drift in one step is only rounding error


def weight(domain: Any, system: CoordinateSystem) -> Any:
    """The factor on each measure: 2πr in (r, z), and otherwise 1."""
    return 2 * ufl.pi * ufl.SpatialCoordinate(domain)[0] if system.revolved else 1


@dataclass(frozen=True)
class _Measure:
    """A UFL measure that carries its coordinate system's weight."""

    plain: Any
    system: CoordinateSystem

    def __call__(self, degree: int) -> "_Measure":
        """The same measure with quadrature of this degree, or of one more in (r, z) to allow for the weight."""
        return _Measure(self.plain(degree=degree + self.system.revolved), self.system)

    def __rmul__(self, integrand: Any) -> Form:
        return integrand * weight(self.plain.ufl_domain(), self.system) * self.plain


class Space:
    """Isoparametric Lagrange elements on any mesh. Its coordinate system gives the measures and the curvature.

    Attributes:
        u: The trial function.
        v: The test function. Both u and v are discontinuous between cells, so that assembly gives each cell's own
            matrix. The linear solvers sum those matrices, which makes the elements continuous again.
        dx: The measure of the tumour.
        ds: The measure of the facets that a form is assembled on. In a form over cells, it is the whole boundary.
        n: The boundary's normal, pointing out of the tumour.
    """

    def __init__(self, dimension: int, degree: int, system: CoordinateSystem = CARTESIAN) -> None:
        self._system = system
        self.degree, self.domain = degree, ufl.Mesh(lagrange(degree, dimension, vector=True))
        self.scalars = ufl.FunctionSpace(self.domain, lagrange(degree, dimension))
        self.vectors = ufl.FunctionSpace(self.domain, lagrange(degree, dimension, vector=True))
        broken = ufl.FunctionSpace(self.domain, lagrange(degree, dimension, broken=True))
        self.u, self.v = ufl.TrialFunction(broken), ufl.TestFunction(broken)
        self.dx = _Measure(ufl.dx(domain=self.domain), system)(2 * degree)
        self.ds = _Measure(ufl.ds(CHOSEN_FACETS, domain=self.domain), system)(2 * degree + 1)
        self.n = ufl.FacetNormal(self.domain)
        self._tangential = ufl.Identity(dimension) - ufl.outer(self.n, self.n)

    def surface_gradient(self, field: Any) -> Any:
        """∇_Γ"""
        return ufl.dot(ufl.grad(field), self._tangential)

    def hoop(self, vector: Any) -> Any:
        """In (r, z), the rate at which a motion stretches each circle round the axis. Otherwise 0."""
        return vector[0] / ufl.SpatialCoordinate(self.domain)[0] if self._system.revolved else 0

    def surface_divergence(self, vector: Any) -> Any:
        """div_Γ"""
        return ufl.tr(self.surface_gradient(vector)) + self.hoop(vector)


# The pressure: −Δϖ = G in the tumour. The mesh's motion, Δu = 0, uses the stiffness too.


def stiffness(on: Space) -> Form:
    """∫ ∇u·∇v"""
    return ufl.dot(ufl.grad(on.u), ufl.grad(on.v)) * on.dx(degree=2 * on.degree - 2)


def load(on: Space, density: Scalar) -> Form:
    """∫ G v

    Args:
        on: The elements.
        density: G, the tumour's growth rate. Any jumps in G are integrated separately, up to their level sets.
    """
    return density * on.v * on.dx


# The interface: Vₙ = −∂ₙϖ and ϖ = γκ on X = X₀ + ρd.


def coupling(on: Space, direction: Vector) -> Form:
    """∮ (d·n) u v

    With u = ∂ₜρ this is the flow through the interface. With u = ϖ it is the pressure's push on it.

    Args:
        on: The elements.
        direction: d, along which the interface moves.
    """
    return ufl.dot(direction, on.n) * on.u * on.v * on.ds


def tension(on: Space, gamma: Constant, offset: Scalar, direction: Vector) -> Form:
    """∮ γ div_Γ(vd) + offset·(d·n) v

    This is ∮ (γκ + offset)(d·n) v, integrated by parts so that it needs no second derivative of the interface.
    At the end of a curve, the natural condition is a right angle. `ContactPoints` adds the term for any other angle.
    If you change it, change `bending` to match, or the steps become as short as an explicit scheme's.

    Args:
        on: The elements.
        gamma: γ, the surface tension.
        offset: A manufactured solution's source in ϖ = γκ + offset.
        direction: d.
    """
    stretching = on.surface_divergence(on.v * direction)
    return (gamma * stretching + offset * ufl.dot(direction, on.n) * on.v) * on.ds


def bending(on: Space, gamma: Constant, advance: Scalar, pressure: Scalar, direction: Vector) -> Form:
    """∮ γ tilt(u)·tilt(v) + (advance·(d·n)² − pressure·spreading) u v

    This is the change in `tension` when the interface moves by ud. The normal then turns by tilt(u) = n·∇_Γ(ud), and
    (d·n) ds grows by spreading·u. In (r, z), the product of the stretches along the curve and round the axis adds a
    term.

    Args:
        on: The elements.
        gamma: γ.
        advance: The interface's speed where it advances, and 0 where it retreats.
        pressure: ϖ on a boundary that can move as a whole, and 0 on a closed lumen.
        direction: d.
    """
    outward, change = ufl.dot(direction, on.n), on.surface_gradient(direction)
    spreading = outward * on.surface_divergence(direction) - ufl.dot(on.n, ufl.dot(change, direction))
    tilts = [ufl.dot(on.n, on.surface_gradient(amplitude * direction)) for amplitude in (on.u, on.v)]
    trial, test = on.u * direction, on.v * direction
    hoops = on.hoop(trial) * ufl.tr(on.surface_gradient(test)) + on.hoop(test) * ufl.tr(on.surface_gradient(trial))
    return (gamma * (ufl.dot(*tilts) + hoops) + (advance * outward**2 - pressure * spreading) * on.u * on.v) * on.ds


# The nutrient, and any other species: ∂ₜσ − DΔσ = −f(σ), times the BDF formula's τ, on nodes that move with velocity w.


def nutrient_residual(
    on: Space, tau: Constant, diffusion: Constant, source: Scalar, sigma: Scalar, shift: Vector
) -> Form:
    """∫ (σ − σ_past + τf(σ)) v + τD ∇σ·∇v − (τw·∇σ) v

    Newton's method takes its derivative from UFL.

    Args:
        on: The elements.
        tau: τ, the step's weight in the BDF formula; or 1 if the species is steady. The other arguments hold it
            already, and any term that you add must be multiplied by it.
        diffusion: τD.
        source: σ − σ_past + τf(σ), which is evaluated at the nodes so that a new law needs no new form.
        sigma: σ.
        shift: τw.
    """
    spreading = diffusion * ufl.dot(ufl.grad(sigma), ufl.grad(on.v))
    return (source * on.v + spreading - ufl.dot(shift, ufl.grad(sigma)) * on.v) * on.dx


# A state that the cells carry: ∂ₜc + v·∇c = rate with v = −∇ϖ, times τ, on the same moving nodes.


def carrying(on: Space, tau: Constant, pressure: Scalar, shift: Vector) -> Form:
    """∫ (β·∇u) ṽ,  where β = τ(v − w) is the cells' displacement relative to the nodes

    Args:
        on: The elements.
        tau: τ.
        pressure: ϖ.
        shift: τw.
    """
    drift = -tau * ufl.grad(pressure) - shift
    return ufl.dot(drift, ufl.grad(on.u)) * _upwind(on, drift) * on.dx


def carried_mass(on: Space, tau: Constant, pressure: Scalar, shift: Vector) -> Form:
    """∫ u ṽ,  for the terms c − c_past − τ·rate. Its arguments are those of `carrying`."""
    return on.u * _upwind(on, -tau * ufl.grad(pressure) - shift) * on.dx


def _upwind(on: Space, drift: Any) -> Any:
    """ṽ = v + δ β·∇v, with δ|β| the cell's length along β over 2·degree²: the streamline-upwind test function (SUPG).

    It damps the ripples that a sharp edge would leave behind it, and keeps the elements' order. With a larger δ,
    `carried_mass` is no longer positive at a boundary, and errors grow there.
    """
    in_the_cell = ufl.dot(ufl.JacobianInverse(on.domain), drift)
    crossed = ufl.dot(in_the_cell, in_the_cell) + sum(in_the_cell[axis] for axis in range(len(drift))) ** 2
    return on.v + ufl.dot(drift, ufl.grad(on.v)) / (on.degree**2 * ufl.sqrt(2 * crossed + _AT_REST**2))


# On other boundaries.


def boundary_mass(on: Space) -> Form:
    """∮ u v,  for a condition on the nutrient's flux"""
    return on.u * on.v * on.ds


def boundary_load(on: Space, density: Scalar) -> Form:
    """∮ density·v,  for a manufactured solution's source in Vₙ"""
    return density * on.v * on.ds


def boundary_stiffness(on: Space) -> Form:
    """∮ ∇_Γu·∇_Γv,  for the mesh's motion within a sealed end"""
    return ufl.dot(on.surface_gradient(on.u), on.surface_gradient(on.v)) * on.ds

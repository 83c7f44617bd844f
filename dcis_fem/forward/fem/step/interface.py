"""The interface step: pressure and interface velocity, solved together."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem import forms
from dcis_fem.forward.fem.assembly.assembler import Assembler
from dcis_fem.forward.fem.assembly.plain import plain_kernel
from dcis_fem.forward.fem.assembly.tuned import tuned_kernels
from dcis_fem.forward.fem.linear.choice import system_for
from dcis_fem.forward.fem.linear.terms import Term, Unknowns
from dcis_fem.forward.fem.step.time_level import TimeLevel
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.meshing.level_sets import level_sets
from dcis_fem.model.laws import Uptake
from dcis_fem.model.problem import Problem

_PRESSURE, _VELOCITY = 0, 1  # the fields


class InterfaceStep:
    """With all free boundaries as one interface X = X₀ + ρd, on the mesh predicted for the new time, find ϖ and
    v = ∂ₜρ such that

        ∫_Ω ∇ϖ·∇q + ∫_Γ v (d·n) q = ∫_Ω G(σ) q
        ∫_Γ ϖ (d·n) η = γ ∫_Γ div_Γ(ηd) + B(δρ, η),        δρ = τ (v − v_predicted)

    The second line is ϖ = γκ. B carries it from the predicted interface to the new one, which removes the limit
    Δt ~ h³:  B(δρ, η) = γ ∫_Γ (n·∇_Γ(δρ d))·(n·∇_Γ(ηd)) + ∫_Γ max(Vₙ, 0) (d·n)² δρ η.

    A solid tumour can be moved as a whole at no cost, so on its surface B also loses ∫ ϖ δρ η·(the rate at which d·n ds
    grows with ρ). Left explicit, that would limit Δt to R³/4γ. On a lumen it is a true instability, and stays explicit.

    Args:
        mesh: The reference mesh.
        with_sources: Whether a manufactured solution adds its terms.
        tolerance: The relative error that an iterative solve may leave.
    """

    def __init__(self, mesh: DistributedMesh, with_sources: bool, tolerance: float) -> None:
        self._mesh, self._tolerance, whole = mesh, tolerance, mesh.whole
        kernels = tuned_kernels(whole.dimension, whole.degree)
        facets = whole.facets_on(whole.free_roles)
        self._cells = Assembler(kernels.pressure, mesh)
        self._facets = Assembler(kernels.interface, mesh, facets)
        self._slip = None
        if with_sources:
            self._slip = Assembler(plain_kernel(forms.boundary_load, whole.dimension, whole.degree), mesh, facets)
        directions = np.zeros_like(mesh.reference)
        directions[mesh.free] = whole.directions[mesh.free_places]
        self._facets.set(direction=directions)
        self._on_surface = np.zeros(mesh.size)
        self._on_surface[mesh.rows_on([role for role in whole.free_roles if role.outer])] = 1
        self._owned = mesh.free < mesh.owned
        # The unknown is v times a length, which is a pressure: one tolerance then serves both, in any units.
        self._length = float(2 ** np.round(np.log2(whole.front.spacing(whole.points[whole.free_nodes]).mean())))

        nodes = len(whole.element.nodes)
        stiffness, self._growth = self._cells.blocks[..., :nodes], self._cells.blocks[..., nodes]
        coupling, self._bending = self._facets.blocks[..., :nodes].swapaxes(0, 1)
        self._tension = self._facets.blocks[:, 1, :, nodes]
        terms = [
            Term(self._cells, stiffness, _PRESSURE, _PRESSURE),
            Term(self._facets, coupling, _PRESSURE, _VELOCITY),
            Term(self._facets, coupling, _VELOCITY, _PRESSURE),
            Term(self._facets, self._bending, _VELOCITY, _VELOCITY),
        ]
        present = np.array([np.ones(mesh.size), self._on_free_rows(np.ones(len(mesh.free)))], dtype=bool)
        self.system = system_for("interface", mesh, terms, Unknowns(present, fixed=np.zeros_like(present)))

    def solve(self, problem: Problem, uptake: Uptake, tau: float, predicted: TimeLevel) -> tuple[Array, Array]:
        """The pressure on the local nodes, and v = ∂ₜρ along the whole interface.

        Args:
            problem: γ and the growth law.
            uptake: The law f, which says how low a level of σ is resolved.
            tau: τ, the BDF formula's multiple of the step.
            predicted: The geometry, σ and v at the end of the step.
        """
        mesh, unit = self._mesh, self._length
        mesh.move_to(predicted.points)
        speed = self._on_free_rows(predicted.rate[mesh.free_places])
        growth = self._balance(problem, uptake, predicted)
        tension = self._traction(problem, tau, predicted, speed)
        load = np.array([growth, tension / unit])
        self.system.update([1.0, 1 / unit, 1 / unit, -tau / unit**2])
        error = self._tolerance * unit * max(np.abs(predicted.rate).max(), unit / (problem.end_time or np.inf))
        pressure, velocity = self.system.solve(load, np.array([predicted.pressure, unit * speed]), error)
        rates = velocity[mesh.free[self._owned]] / unit
        return pressure, mesh.collect(mesh.free_places[self._owned], rates, len(predicted.rate))

    def _balance(self, problem: Problem, uptake: Uptake, level: TimeLevel) -> Array:
        """Assemble the cells, and give the first line's right side.

        The continuous part of G is taken at the nodes, and each jump is integrated up to its level set.
        """
        mesh, sources, points, sigma = self._mesh, problem.sources, level.points, level.sigma
        # A formula may not be defined for a σ that has undershot zero.
        defined = np.maximum(sigma, 0) if uptake.nonnegative and problem.growth_formula else sigma
        density = problem.growth.without_jumps(defined)
        if sources and sources.pressure:
            density = density + sources.pressure(points, level.time)
        self._cells(density=density)
        by_cell = self._growth
        for jump_level, rise in problem.growth.jumps.items():
            above = level_sets(mesh.whole.element).loads_above(points, mesh.cells, sigma, uptake.resolved(jump_level))
            by_cell = by_cell + rise * above
        load = self._cells.summed(by_cell)
        if sources and sources.velocity and self._slip:
            slip = self._on_free_rows(sources.velocity(points[mesh.free], level.time))
            load += self._slip.summed(self._slip(density=slip))
        return load

    def _traction(self, problem: Problem, tau: float, level: TimeLevel, speed: Array) -> Array:
        """Assemble the interface, and give the second line's right side."""
        facets, sources = self._facets, problem.sources
        if sources and sources.curvature:
            facets.set(offset=self._on_free_rows(sources.curvature(level.points[self._mesh.free], level.time)))
        facets(gamma=problem.gamma, advance=np.maximum(speed, 0), pressure=level.pressure * self._on_surface)
        return facets.summed(self._tension - tau * np.einsum("cij,cj->ci", self._bending, speed[facets.nodes]))

    def _on_free_rows(self, values: Array) -> Array:
        local = np.zeros(self._mesh.size)
        local[self._mesh.free] = values
        return local

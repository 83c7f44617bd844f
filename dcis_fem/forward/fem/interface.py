"""The interface step: pressure and interface velocity, solved together."""

from functools import partial

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.forms import Assembler
from dcis_fem.forward.fem.level import Level
from dcis_fem.forward.fem.linear.methods import Coarsening, Method
from dcis_fem.forward.fem.linear.system import System
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.meshing.level_sets import level_sets
from dcis_fem.model.laws import Uptake
from dcis_fem.model.problem import Problem


class InterfaceStep:
    """With all free boundaries as one interface X = X₀ + ρd, on the mesh predicted for the new time, find ϖ and
    v = ∂ₜρ such that

        ∫_Ω ∇ϖ·∇q + ∫_Γ v (d·n) q = ∫_Ω G(σ) q
        ∫_Γ ϖ (d·n) η = γ ∫_Γ div_Γ(ηd) + B(δρ, η),        δρ = τ (v − v_predicted)

    The second line is ϖ = γκ. B carries it from the predicted interface to the new one, which removes the limit
    Δt ~ h³:  B(δρ, η) = γ ∫_Γ (n·∇_Γ(δρ d))·(n·∇_Γ(ηd)) + ∫_Γ max(Vₙ, 0) (d·n)² δρ η.

    A solid tumour can be moved as a whole at no cost, so on its surface B also loses ∫ ϖ δρ η·(the rate at which d·n ds
    grows with ρ). Left explicit, that would limit Δt to R³/4γ. On a lumen it is a true instability, and stays explicit.
    """

    def __init__(self, mesh: DistributedMesh, with_sources: bool, tolerance: float) -> None:
        """`tolerance` is the relative error that an iteration may leave."""
        self._mesh, self._tolerance = mesh, tolerance
        self._stiffness, self._load = Assembler("stiffness", mesh), Assembler("load", mesh)
        facets = mesh.whole.facets_on(mesh.whole.free_roles)
        self._coupling, self._bending, self._tension = (
            Assembler(name, mesh, facets) for name in ("coupling", "bending", "tension")
        )
        self._slip = Assembler("boundary_load", mesh, facets) if with_sources else None
        directions = np.zeros_like(mesh.reference)
        directions[mesh.free] = mesh.whole.directions[mesh.free_places]
        for form in (self._coupling, self._bending, self._tension):
            form.set(d=directions)

        self._on_surface = np.zeros(mesh.size)
        self._on_surface[mesh.rows_on([role for role in mesh.whole.free_roles if role.outer])] = 1

        # Each rank numbers its pressures, then its velocities. The spare last entry serves the column −1.
        self._owned = mesh.free < mesh.owned
        own_rows, on_interface = np.arange(mesh.owned), mesh.free[self._owned]
        count = mesh.owned + len(on_interface)
        first = mesh.before_me(count)
        pressure = np.append(mesh.numbered(own_rows >= 0, first), -1).astype(np.int32)
        velocity = np.append(mesh.numbered(np.isin(own_rows, on_interface), first + mesh.owned), -1).astype(np.int32)
        balance, traction = pressure, velocity
        method = Method.for_mesh(mesh.whole.dimension, len(mesh.whole.points))
        if method is not Method.MULTIGRID:
            # On the interface the two equations swap rows. That puts a mass matrix on the diagonal, even for γ = 0.
            balance, traction = np.where(velocity >= 0, velocity, pressure), np.where(velocity >= 0, pressure, -1)
        # The unknown is v times a length, which is a pressure: one tolerance then serves both, in any units.
        self._length = float(
            2 ** np.round(np.log2(mesh.whole.front.spacing(mesh.whole.points[mesh.whole.free_nodes]).mean()))
        )

        cell_rows, cell_columns = self._stiffness.pattern()
        rows, columns = self._coupling.pattern()
        self._on_interface = np.flatnonzero((velocity[rows] >= 0) & (velocity[columns] >= 0))
        self._rows, self._columns = rows, columns = rows[self._on_interface], columns[self._on_interface]
        places = (
            np.concatenate([balance[cell_rows], balance[rows], traction[rows], traction[rows]]),
            np.concatenate([pressure[cell_columns], velocity[columns], pressure[columns], velocity[columns]]),
            np.concatenate([balance[:-1], traction[:-1]]),
        )
        fields = [own_rows, on_interface]
        coarsening = partial(Coarsening.of, mesh, fields, np.empty(0, dtype=int), mesh.free)
        self.system = System("interface", mesh.comm, count, places, method, coarsening)

    def solve(self, problem: Problem, uptake: Uptake, tau: float, predicted: Level) -> tuple[Array, Array]:
        """The pressure on the local nodes, and ∂ₜρ along the whole interface, at the time of a predicted level."""
        mesh, sources, time, points = self._mesh, problem.sources, predicted.time, predicted.points
        mesh.move_to(points)
        speed = self._on_free_rows(predicted.rate[mesh.free_places])
        unit = self._length
        coupling = self._coupling()[self._on_interface] / unit
        bending = (
            tau
            * self._bending(k=problem.gamma, c=np.maximum(speed, 0), b=predicted.pressure * self._on_surface)[
                self._on_interface
            ]
        )
        self.system.set_matrix(np.concatenate([self._stiffness(), coupling, coupling, -bending / unit**2]))

        balance = self._growth(problem, uptake, points, predicted.sigma)
        if sources and sources.pressure:
            balance = balance + self._load(a=sources.pressure(points, time))
        if sources and sources.velocity and sources.curvature and self._slip:
            balance = balance + self._slip(a=self._on_free_rows(sources.velocity(points[mesh.free], time)))
            self._tension.set(a=self._on_free_rows(sources.curvature(points[mesh.free], time)))
        traction = self._tension(k=problem.gamma) - np.bincount(self._rows, bending * speed[self._columns], mesh.size)

        guess = np.concatenate([predicted.pressure[: mesh.owned], unit * speed[mesh.free[self._owned]]])
        error = self._tolerance * unit * max(np.abs(predicted.rate).max(), unit / (problem.end_time or np.inf))
        solution = self.system.solve(np.concatenate([balance, traction / unit]), guess, error)
        velocity = mesh.collect(mesh.free_places[self._owned], solution[mesh.owned :] / unit, len(predicted.rate))
        return mesh.with_ghosts(solution[: mesh.owned]), velocity

    def _growth(self, problem: Problem, uptake: Uptake, points: Array, sigma: Array) -> Array:
        """∫ G(σ) q. The continuous part of G is taken at the nodes, and each jump is integrated up to its level set."""
        mesh, jumps = self._mesh, problem.growth.jumps
        # A formula may not be defined for a σ that has undershot zero.
        seen = np.maximum(sigma, 0) if uptake.nonnegative and problem.growth_formula else sigma
        load = self._load(a=problem.growth.without_jumps(seen)).copy()
        for level, rise in jumps.items():
            cells = points[mesh.cells], sigma[mesh.cells]
            above = level_sets(mesh.whole.element).loads_above(*cells, uptake.resolved(level))
            load += rise * np.bincount(mesh.cells.ravel(), above.ravel(), mesh.size)
        return load

    def _on_free_rows(self, values: Array) -> Array:
        local = np.zeros(self._mesh.size)
        local[self._mesh.free] = values
        return local

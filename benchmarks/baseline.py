"""The baseline: a plain DOLFINx script, with P1 elements, backward Euler and a direct solve at each step."""

import dcis_fem.meshing  # starts MPI before DOLFINx  # isort: skip

import basix.ufl
import numpy as np
import scipy.sparse
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from petsc4py import PETSc

from dcis_fem.arrays import Array
from dcis_fem.geometry.curves.smoothing import distances
from dcis_fem.meshing.sizes import Sizes, any_size
from dcis_fem.meshing.triangles.building import mesh_within
from dcis_fem.runtime.parallel import alone

DIRECT = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "ksp_error_if_not_converged": True,
}


class Baseline:
    """Forms are compiled at construction, so that `solve` times only the stepping."""

    def __init__(self, case: dcis_fem.Case, size: float = 1 / 40, steps: int = 80) -> None:
        self.case, self.steps = case, steps
        problem, duct = case.problem, case.problem.geometry
        straight = mesh_within(duct.boundaries, Sizes(size, size, size), 1, any_size)
        element = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
        self.domain = domain = mesh.create_mesh(alone(), straight.cells, element, straight.points)
        self.start = domain.geometry.x[:, :2].copy()
        domain.topology.create_connectivity(1, 2)
        boundary = mesh.exterior_facet_indices(domain.topology)
        middles = mesh.compute_midpoints(domain, 1, boundary)
        inner = boundary[distances(middles[:, :2], duct.lumens[0].polygon) < size / 2]
        ds = ufl.Measure("ds", domain, subdomain_data=mesh.meshtags(domain, 1, inner, 1))(1)
        dx = ufl.Measure("dx", domain)

        scalars, vectors = (fem.functionspace(domain, ("Lagrange", 1, shape)) for shape in (None, (2,)))
        self.sigma, self.old, self.rate, self.slope, self.given = (fem.Function(scalars) for _ in range(5))
        self.velocity, self.push, direction = (fem.Function(vectors) for _ in range(3))
        direction.interpolate(lambda x: -x[:2] / np.hypot(x[0], x[1]))
        self.direction = direction.x.array.reshape(-1, 2).copy()
        self.curve_dofs, dofs = (
            fem.locate_dofs_topological(scalars, 1, inner),
            scalars.tabulate_dof_coordinates()[:, :2],
        )
        self.node_dofs = np.empty(len(dofs), dtype=int)
        self.node_dofs[domain.geometry.dofmaps[0]] = scalars.dofmap.list
        self.probe_cell = self._probe(dofs, scalars.dofmap.list)

        dt, n = fem.Constant(domain, problem.end_time / steps), ufl.FacetNormal(domain)
        s, r = ufl.TrialFunction(scalars), ufl.TestFunction(scalars)
        t = ufl.perp(n)
        s_along, r_along = (ufl.dot(ufl.grad(amplitude * direction), t) for amplitude in (s, r))
        bending = -problem.gamma * dt * ufl.dot(s_along, r_along) * ds
        self.blocks = fem.form([ufl.dot(ufl.grad(s), ufl.grad(r)) * dx, ufl.dot(direction, n) * s * r * ds, bending])
        growth = problem.mu * (self.sigma - problem.sigma_star) * r * dx
        self.loads = fem.form([growth, problem.gamma * ufl.dot(t, r_along) * ds])

        u, w = ufl.TrialFunction(vectors), ufl.TestFunction(vectors)
        moved = fem.dirichletbc(self.push, fem.locate_dofs_topological(vectors, 1, boundary))
        still = ufl.dot(fem.Constant(domain, np.zeros(2)), w) * dx
        self.motion = _problem("motion", ufl.inner(ufl.grad(u), ufl.grad(w)) * dx, still, u=self.velocity, bcs=[moved])
        self.motion.solve()  # factorised once, on the reference mesh
        self.motion.solver.getPC().setReusePreconditioner(True)

        left = ((1 / dt + self.slope) * s - ufl.dot(self.velocity, ufl.grad(s))) * r * dx
        left += problem.sigma.diffusivity * ufl.dot(ufl.grad(s), ufl.grad(r)) * dx
        right = ((1 / dt + self.slope) * self.old - self.rate) * r * dx
        fed = fem.dirichletbc(self.given, self.curve_dofs)
        self.nutrient = _problem("nutrient", left, right, u=self.sigma, bcs=[fed])

    def _probe(self, dofs: Array, cells: Array) -> Array:
        """The dofs of the cell nearest the probe."""
        return cells[np.argmin(np.linalg.norm(dofs[cells].mean(axis=1) - self.case.problem.probes[0], axis=1))]

    def _speed(self) -> Array:
        """Solve for the pressure and the interface's speed together."""
        on_curve = self.curve_dofs
        stiffness, coupling, bending = (fem.assemble_matrix(form).to_scipy() for form in self.blocks)
        coupling = coupling[:, on_curve]
        whole = scipy.sparse.block_array(
            [[stiffness, coupling], [coupling.T, bending[on_curve][:, on_curve]]], format="csr"
        )
        matrix = PETSc.Mat().createAIJ(whole.shape, csr=(whole.indptr, whole.indices, whole.data), comm=alone())
        solution, load = matrix.createVecs()
        growth, tension = (fem.assemble_vector(form).array for form in self.loads)
        load.array[:] = np.concatenate([growth, tension[on_curve]])
        factors = PETSc.PC().create(alone())
        factors.setOperators(matrix)
        factors.setType("lu")
        factors.setFactorSolverType("mumps")
        factors.apply(load, solution)
        return solution.array[-len(on_curve) :].copy()

    def solve(self) -> tuple[Array, Array]:
        problem, points = self.case.problem, self.domain.geometry.x[:, :2]
        uptake, times = problem.uptake(self.case.consumption), np.linspace(0, problem.end_time, self.steps + 1)
        places, trace = np.empty_like(points), [0.0]
        points[:], self.sigma.x.array[:] = self.start, 0.0
        for time in times[1:]:
            self.push.x.array.reshape(-1, 2)[self.curve_dofs] = self._speed()[:, None] * self.direction[self.curve_dofs]
            current, points[:] = points.copy(), self.start
            self.motion.solve()
            points[:] = places[self.node_dofs] = (
                current + times[1] * self.velocity.x.array.reshape(-1, 2)[self.node_dofs]
            )
            self.old.x.array[:] = self.sigma.x.array
            self.rate.x.array[:], self.slope.x.array[:] = uptake.with_slope(self.sigma.x.array)
            self.given.x.array[:] = problem.sigma.interface_condition.data(places, time)
            self.nutrient.solve()
            corners = np.column_stack([np.ones(3), places[self.probe_cell]])
            trace.append(np.linalg.solve(corners, self.sigma.x.array[self.probe_cell]) @ [1, *problem.probes[0]])
        return times, np.array(trace)


def _problem(name: str, left: object, right: object, **options: object) -> LinearProblem:
    return LinearProblem(left, right, petsc_options_prefix=f"baseline_{name}_", petsc_options=DIRECT, **options)

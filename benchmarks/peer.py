"""The peer: our scheme in NGSolve, with what suits that library.

Both systems are made symmetric (the ALE term is taken from the predicted σ), condensed statically, and factorised by
its sparse Cholesky solver with the ordering kept. The harmonic extension is tabulated once as a matrix.
"""

import netgen.meshing
import ngsolve as ng
import numpy as np

import dcis_fem
from dcis_fem.arrays import Array
from dcis_fem.forward.bdf import backward_difference, even_steps, extrapolation
from dcis_fem.meshing.sizes import Sizes, any_size
from dcis_fem.meshing.triangles.building import mesh_within

ORDER = 4
THETA = ng.atan2(ng.y, ng.x)
CASES = {  # the wall's radius, the lumen's radius, and the law
    "trefoil": (ng.CF(2.0), 1.3 + 0.1 * ng.cos(3 * THETA) + 0.05 * ng.sin(2 * THETA), lambda s: 2 * s / (0.3 + s)),
    "oval": (
        1.6 + 0.15 * ng.cos(2 * THETA),
        1 + 0.12 * ng.cos(THETA) + 0.04 * ng.sin(4 * THETA),
        lambda s: s + 2 * s * s * s,
    ),
}


def _straight_mesh(case: dcis_fem.Case, size: float) -> ng.Mesh:
    duct = case.problem.geometry
    cells = mesh_within(duct.boundaries, Sizes(size, size, size, size / 0.6), 1, any_size)
    mesh = netgen.meshing.Mesh(dim=2)
    mesh.AddPoints(np.column_stack([cells.points, np.zeros(len(cells.points))]))
    mesh.AddElements(2, mesh.AddRegion("tumour", dim=2), cells.pieces)
    wall, lumen = cells.boundaries.values()
    for name, loop in (("wall", wall), ("lumen", lumen[::-1])):
        mesh.AddElements(1, mesh.AddRegion(name, dim=1), np.column_stack([loop, np.roll(loop, -1)]).astype(np.int32))
    return ng.Mesh(mesh)


class Condensed:
    """A symmetric system, with its cells' inner unknowns eliminated."""

    def __init__(self, space: ng.FESpace, left: object, right: object) -> None:
        self.space, self.inverse = space, None
        self.left = ng.BilinearForm(left.Compile(), symmetric=True, condense=True)
        self.right = ng.LinearForm(right.Compile())
        self.solution = ng.GridFunction(space)

    def solve(self) -> Array:
        left, load, solution = self.left.Assemble(), self.right.Assemble().vec, self.solution.vec
        if self.inverse is None:
            self.inverse = left.mat.Inverse(self.space.FreeDofs(coupling=True), inverse="sparsecholesky")
        else:
            self.inverse.Update()
        load.data += left.harmonic_extension_trans * load
        solution.data = self.inverse * load
        solution.data += left.harmonic_extension * solution
        solution.data += left.inner_solve * load
        return solution.FV().NumPy()


class Peer:
    def __init__(self, case: dcis_fem.Case, degree: int, size: float, steps: int) -> None:
        ng.SetNumThreads(1)
        self.problem = problem = case.problem
        self.times = np.append(0, even_steps(problem.end_time, steps, ORDER))
        self.mesh = mesh = _straight_mesh(case, size)
        wall, lumen, law = CASES[case.name]
        radius = ng.sqrt(ng.x**2 + ng.y**2)
        d = -ng.CF((ng.x, ng.y)) / radius

        vectors = ng.VectorH1(mesh, order=degree, dirichlet="wall|lumen")
        self.shape, self.shift = ng.GridFunction(vectors), ng.GridFunction(vectors)
        self.shape.Set(d * (radius - mesh.BoundaryCF({"wall": wall, "lumen": lumen})), ng.BND)
        self.curved = self.shape.vec.FV().NumPy().copy()
        on_lumen = ng.Compress(ng.H1(mesh, order=degree, definedon=mesh.Boundaries("lumen")))
        self.extension = self._extension(vectors, on_lumen, d)
        mesh.SetDeformation(self.shape)

        scalars = ng.H1(mesh, order=degree, dirichlet="lumen")
        self.predicted, self.past, self.guess = (
            ng.GridFunction(scalars),
            ng.GridFunction(scalars),
            ng.GridFunction(on_lumen),
        )
        self.tau, n, ds = ng.Parameter(0), ng.specialcf.normal(2), ng.ds("lumen")
        both, dn = ng.H1(mesh, order=degree) * on_lumen, d * n
        (p, v), (q, eta) = both.TnT()
        t = ng.CF((-n[1], n[0]))
        turning = (d * (d * t) - t) / radius

        def along(amplitude: ng.CF, gradient: ng.CF) -> ng.CF:
            return (gradient * t) * d + amplitude * turning

        v_s, eta_s = along(v, ng.grad(v).Trace()), along(eta, ng.grad(eta).Trace())
        stiff = problem.gamma * self.tau * (eta_s * n)
        left = ng.grad(p) * ng.grad(q) * ng.dx + (dn * (v * q + p * eta) - stiff * (v_s * n)) * ds
        pull = problem.gamma * (t * eta_s) - stiff * (along(self.guess, ng.grad(self.guess)) * n)
        self.interface = Condensed(
            both, left, problem.mu * (self.predicted - problem.sigma_star) * q * ng.dx + pull * ds
        )

        s, r = scalars.TnT()
        spread, rate = self.tau * problem.diffusivity, law(self.predicted)
        left = ((1 + self.tau * rate.Diff(self.predicted)) * s * r + spread * ng.grad(s) * ng.grad(r)) * ng.dx
        source = self.past - self.predicted - self.tau * rate + self.shift * ng.grad(self.predicted)
        self.nutrient = Condensed(scalars, left, (source * r - spread * ng.grad(self.predicted) * ng.grad(r)) * ng.dx)
        self.fed = [vertex.nr for edge in mesh.Boundaries("lumen").Elements() for vertex in edge.vertices]
        self.probe = int(np.argmin([np.linalg.norm(vertex.point - problem.probes[0]) for vertex in mesh.vertices]))

    def _extension(self, vectors: ng.FESpace, on_lumen: ng.FESpace, d: ng.CF) -> Array:
        u, w = vectors.TnT()
        laplacian = ng.BilinearForm(ng.InnerProduct(ng.grad(u), ng.grad(w)) * ng.dx).Assemble().mat
        inverse = laplacian.Inverse(vectors.FreeDofs(), inverse="sparsecholesky")
        rho, columns = ng.GridFunction(on_lumen), []
        for unit in np.eye(on_lumen.ndof):
            rho.vec.FV().NumPy()[:] = unit
            self.shift.Set(rho * d, definedon=self.mesh.Boundaries("lumen"), dual=True)
            self.shift.vec.data -= inverse * (laplacian * self.shift.vec)
            columns.append(self.shift.vec.FV().NumPy().copy())
        return np.column_stack(columns)

    def solve(self) -> tuple[Array, Array]:
        shape, shift, predicted, past, guess = (
            function.vec.FV().NumPy() for function in (self.shape, self.shift, self.predicted, self.past, self.guess)
        )
        rhos, sigmas = [np.zeros(len(guess))], [np.zeros(len(past))]
        for step, time in enumerate(self.times[1:], start=1):
            earlier = self.times[max(0, step - ORDER) : step].tolist()
            (tau, weights), ahead = backward_difference(earlier, time), extrapolation(earlier, time)
            recent_rho, recent_sigma = np.array(rhos[-ORDER:]), np.array(sigmas[-ORDER:])
            past[:], predicted[:] = weights @ recent_sigma, ahead @ recent_sigma
            predicted[self.fed] = np.sin(np.pi * time / 2) ** 2
            self.tau.Set(tau)
            guess[:] = (np.array(ahead) - weights) @ recent_rho / tau
            shape[:] = self.curved + self.extension @ (ahead @ recent_rho)
            velocity = self.interface.solve()[-len(guess) :]
            rhos.append(weights @ recent_rho + tau * velocity)
            shape[:], shift[:] = self.curved + self.extension @ rhos[-1], self.extension @ (tau * velocity)
            sigmas.append(predicted + self.nutrient.solve())
        return self.times, np.array(sigmas)[:, self.probe]

"""The peer: our scheme in NGSolve, with what suits that library.

Both systems are made symmetric (the ALE term is taken from the predicted σ), condensed statically, and factorised by
its sparse Cholesky solver with the ordering kept. All coefficients are compiled to machine code. In the plane the
harmonic extension is tabulated once as a matrix. Factors may be kept for some steps, as the preconditioner of GMRES.
"""

import os
from collections.abc import Callable

import netgen.meshing
import ngsolve as ng
import numpy as np
from ngsolve.krylovspace import GMResSolver

import dcis_fem
from benchmarks.commands import BIN
from dcis_fem.arrays import Array
from dcis_fem.forward.fem.boundary_kinds import KINDS
from dcis_fem.forward.timestepping.bdf import backward_difference, even_steps, extrapolation
from dcis_fem.meshing.sizes import Sizes, any_size

os.environ["PATH"] = f"{BIN}{os.pathsep}{os.environ['PATH']}"  # NGSolve calls its own ngscxx, which needs g++

ORDER = 4
THETA = ng.atan2(ng.y, ng.x)
CASES = {  # the wall's radius, the lumen's radius, and the law
    "trefoil": (ng.CF(2.0), 1.3 + 0.1 * ng.cos(3 * THETA) + 0.05 * ng.sin(2 * THETA), lambda s: 2 * s / (0.3 + s)),
    "oval": (
        1.6 + 0.15 * ng.cos(2 * THETA),
        1 + 0.12 * ng.cos(THETA) + 0.04 * ng.sin(4 * THETA),
        lambda s: s + 2 * s * s * s,
    ),
    "waist": (ng.CF(1.6), 1 - 0.2 * ng.cos(np.pi * ng.z / 2), lambda s: 2 * s / (0.3 + s)),
}
_ITERATION_ERROR = 1e-7  # of GMRES


def _straight_mesh(case: dcis_fem.Case, size: float) -> ng.Mesh:
    """By our own mesher, so that neither solver has the better cells."""
    duct = case.problem.geometry
    spots = tuple(map(tuple, case.problem.probes.tolist())) if case.problem.in_space else ()
    sizes = Sizes(size, size, size, size / 0.6, spots)
    cells = KINDS[duct.bounded_by].mesh_within(duct, duct.free, sizes, 1, any_size)
    mesh = netgen.meshing.Mesh(dim=duct.dimension)
    mesh.AddPoints(np.pad(cells.points, [(0, 0), (0, 3 - duct.dimension)]))
    mesh.AddElements(duct.dimension, mesh.AddRegion("tumour", dim=duct.dimension), cells.pieces)
    for name, role in zip(("wall", "lumen"), duct.roles, strict=True):
        outward = cells.facets_on([role])[:, :: -role.sign].astype(np.int32)
        mesh.AddElements(duct.dimension - 1, mesh.AddRegion(name, dim=duct.dimension - 1), outward)
    return ng.Mesh(mesh)


class Condensed:
    """A symmetric system, with its cells' inner unknowns eliminated."""

    def __init__(self, space: ng.FESpace, left: object, right: object, compiled: bool) -> None:
        self.space, self.inverse = space, None
        self.left = ng.BilinearForm(left.Compile(realcompile=compiled, wait=True), symmetric=True, condense=True)
        self.right = ng.LinearForm(right.Compile(realcompile=compiled, wait=True))
        self.solution = ng.GridFunction(space)

    def solve(self, afresh: bool) -> Array:
        left, load, solution = self.left.Assemble(), self.right.Assemble().vec, self.solution.vec
        load.data += left.harmonic_extension_trans * load
        if self.inverse is None:
            self.inverse = left.mat.Inverse(self.space.FreeDofs(coupling=True), inverse="sparsecholesky")
        elif afresh:
            self.inverse.Update()
        if not afresh:
            solution.data = GMResSolver(left.mat, pre=self.inverse, atol=_ITERATION_ERROR, maxiter=40) * load
        else:
            solution.data = self.inverse * load
        solution.data += left.harmonic_extension * solution
        solution.data += left.inner_solve * load
        return solution.FV().NumPy()


class Peer:
    """One case on one mesh. `solve` gives the times and the trace. To be `compiled` takes it half a minute."""

    def __init__(self, case: dcis_fem.Case, degree: int, size: float, compiled: bool) -> None:
        ng.SetNumThreads(1)
        self.problem = problem = case.problem
        self.mesh = mesh = _straight_mesh(case, size)
        wall, lumen, law = CASES[case.name]
        radius = ng.sqrt(ng.x**2 + ng.y**2)
        d = -ng.CF((ng.x, ng.y, 0)[: mesh.dim]) / radius

        vectors = ng.VectorH1(mesh, order=degree, dirichlet="wall|lumen")
        self.shape, self.shift = ng.GridFunction(vectors), ng.GridFunction(vectors)
        self.shape.Set(d * (radius - mesh.BoundaryCF({"wall": wall, "lumen": lumen})), ng.BND)
        on_lumen = ng.Compress(ng.H1(mesh, order=degree, definedon=mesh.Boundaries("lumen")))
        self.curved = self.shape.vec.FV().NumPy().copy()
        mesh.SetDeformation(self.shape)  # first, since a harmonic extension on a polygon is singular at its corners
        self.extended = self._extension(vectors, on_lumen, d)

        scalars = ng.H1(mesh, order=degree, dirichlet="lumen")
        self.predicted, self.past, self.guess = map(ng.GridFunction, (scalars, scalars, on_lumen))
        self.tau, n, ds = ng.Parameter(0), ng.specialcf.normal(mesh.dim), ng.ds("lumen")
        both, dn = ng.H1(mesh, order=degree) * on_lumen, d * n
        (p, v), (q, eta) = both.TnT()
        # d changes only round the duct: ∇d = −t⊗t/r.
        t = ng.CF((-ng.y, ng.x, 0)[: mesh.dim]) / radius
        along = (t - (t * n) * n) / radius

        def tilt(amplitude: ng.CF, gradient: ng.CF) -> ng.CF:
            return dn * gradient - amplitude * (t * n) * along

        stiff = problem.gamma * self.tau * tilt(eta, ng.grad(eta).Trace())
        left = ng.grad(p) * ng.grad(q) * ng.dx + (dn * (v * q + p * eta) - stiff * tilt(v, ng.grad(v).Trace())) * ds
        pull = problem.gamma * (ng.grad(eta).Trace() * d - eta * (t * along)) - stiff * tilt(
            self.guess, ng.grad(self.guess)
        )
        growth = problem.mu * (self.predicted - problem.sigma_star)
        self.interface = Condensed(both, left, growth * q * ng.dx + pull * ds, compiled)

        s, r = scalars.TnT()
        spread, rate = self.tau * problem.sigma.diffusivity, law(self.predicted)
        left = ((1 + self.tau * rate.Diff(self.predicted)) * s * r + spread * ng.grad(s) * ng.grad(r)) * ng.dx
        source = self.past - self.predicted - self.tau * rate + self.shift * ng.grad(self.predicted)
        right = (source * r - spread * ng.grad(self.predicted) * ng.grad(r)) * ng.dx
        self.nutrient = Condensed(scalars, left, right, compiled)
        self.fed = [vertex.nr for facet in mesh.Boundaries("lumen").Elements() for vertex in facet.vertices]
        mesh.UnsetDeformation()
        self.probe = self._reader(scalars)
        mesh.SetDeformation(self.shape)

    def _reader(self, scalars: ng.FESpace) -> Array:
        """The weights that give σ at the probe. The wall was bent along the radius, so that ray meets its facets."""
        probe, mesh = self.problem.probes[0], self.mesh
        inwards = np.append(probe[:2], np.zeros(mesh.dim - 2))
        place = next(
            place for share in np.geomspace(1e-9, 0.2, 4000) if mesh(*(place := probe - share * inwards)).nr >= 0
        )
        reading = ng.LinearForm(scalars)
        reading += scalars.TestFunction()(*place)
        return reading.Assemble().vec.FV().NumPy().copy()

    def _extension(self, vectors: ng.FESpace, on_lumen: ng.FESpace, d: ng.CF) -> Callable[[Array], Array]:
        """From ρ to the mesh's displacement."""
        u, w = vectors.TnT()
        laplacian = ng.BilinearForm(ng.InnerProduct(ng.grad(u), ng.grad(w)) * ng.dx, symmetric=True).Assemble().mat
        inverse = laplacian.Inverse(vectors.FreeDofs(), inverse="sparsecholesky")
        rho, moved = ng.GridFunction(on_lumen), ng.GridFunction(vectors)
        onto_boundary = ng.ConvertOperator(
            on_lumen, vectors, trial_cf=on_lumen.TrialFunction() * d, definedon=self.mesh.Boundaries("lumen"), vb=ng.BND
        )

        def extended(values: Array) -> Array:
            rho.vec.FV().NumPy()[:] = values
            moved.vec.data = onto_boundary * rho.vec
            moved.vec.data -= inverse * (laplacian * moved.vec)
            return moved.vec.FV().NumPy().copy()

        return np.column_stack(list(map(extended, np.eye(on_lumen.ndof)))).dot if self.mesh.dim == 2 else extended

    def solve(self, steps: int, lifetime: int = 1) -> tuple[Array, Array]:
        """Factors serve for `lifetime` steps; but while the first steps grow fast, each has its own."""
        times = np.append(0, even_steps(self.problem.end_time, steps, ORDER))
        shape, shift, predicted, past, guess = (
            function.vec.FV().NumPy() for function in (self.shape, self.shift, self.predicted, self.past, self.guess)
        )
        rhos, sigmas, moves = [np.zeros(len(guess))], [np.zeros(len(past))], [np.zeros(len(shape))]
        for step, time in enumerate(times[1:], start=1):
            earlier = times[max(0, step - ORDER) : step].tolist()
            (tau, weights), ahead = backward_difference(earlier, time), extrapolation(earlier, time)
            recent_rho, recent_sigma, recent_moves = (np.array(history[-ORDER:]) for history in (rhos, sigmas, moves))
            past[:], predicted[:] = weights @ recent_sigma, ahead @ recent_sigma
            predicted[self.fed] = np.sin(np.pi * time / 2) ** 2
            self.tau.Set(tau)
            guess[:] = (np.array(ahead) - weights) @ recent_rho / tau
            shape[:] = self.curved + ahead @ recent_moves
            afresh = (step - 1) % lifetime == 0 or step <= ORDER
            velocity = self.interface.solve(afresh)[-len(guess) :]
            rhos.append(weights @ recent_rho + tau * velocity)
            moves.append(self.extended(rhos[-1]))
            shape[:], shift[:] = self.curved + moves[-1], moves[-1] - weights @ recent_moves
            sigmas.append(predicted + self.nutrient.solve(afresh))
        return times, np.array(sigmas) @ self.probe

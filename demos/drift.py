"""Add a drift to the nutrient in UFL, and watch the error fall at the design order while the tumour grows.

With ∂ₜσ + b ∂ₓσ − Δσ = −σ, the wave σ = e⁻ᵗ (1 + e⁻ᵗ sin(x − bt)) is exact on any domain whose boundaries hold it.
Give the degree, or get 2. It also runs under mpiexec.
"""

import sys

from mpi4py import MPI  # before dolfinx, whose wheel needs the library that this loads

# isort: split
import numpy as np
import ufl
from dolfinx import fem

import dcis_fem

SPEED = 1.5
WAVE = f"exp(-t)*(1 + exp(-t)*sin(x - {SPEED}*t))"


def drift(u: fem.Function, v: ufl.Argument, state: object) -> ufl.Form:
    return SPEED * u.dx(0) * v * ufl.dx


def largest_error(degree: int, size: float) -> float:
    """Over all steps, in L² of the moving tumour."""
    keys = {"model.consumption": "sigma", "model.sigma_initial": "1 + sin(x)", "model.end_time": 0.3}
    keys |= {"model.sigma_boundary": WAVE, "model.sigma_wall": WAVE, "probe.point": [1.8, 0]}
    keys |= {"numerics.degree": degree, "numerics.mesh_size": size, "numerics.time_tolerance": 1e-9}
    errors, mesh = [], None
    for state in dcis_fem.steps(dcis_fem.load_example("trefoil", keys), terms={"sigma": drift}):
        if state.mesh is not mesh:  # a form serves until the mesh is renewed
            mesh, sigma, t = state.mesh, state.function("sigma"), fem.Constant(state.mesh, 0.0)
            exact = ufl.exp(-t) * (1 + ufl.exp(-t) * ufl.sin(ufl.SpatialCoordinate(mesh)[0] - SPEED * t))
            squared = fem.form((sigma - exact) ** 2 * ufl.dx(degree=2 * degree + 4))
        sigma.x.array[:], t.value = state.function("sigma").x.array, state.t
        errors.append(np.sqrt(mesh.comm.allreduce(fem.assemble_scalar(squared))))
    return max(errors)


degree, sizes = int(sys.argv[1]) if sys.argv[1:] else 2, (0.2, 0.1, 0.05)
errors = [largest_error(degree, size) for size in sizes]
if MPI.COMM_WORLD.rank == 0:
    for size, error in zip(sizes, errors, strict=True):
        print(f"h = {size}: error {error:.1e}")
    order = np.polyfit(np.log(sizes), np.log(errors), 1)[0]
    print(f"The design order is {degree + 1}, and the order is about {order:.1f}")

"""How far a step in the plane is from its floor: the time of its arithmetic alone, at the processor's best rate."""

import time
from contextlib import closing

import basix
import numpy as np

import dcis_fem
from benchmarks.turns import timed
from dcis_fem.cli.console import say_table
from dcis_fem.forward.fem.adaptation.resolution import first_mesh, mesh_sizes
from dcis_fem.forward.fem.backend import Backend
from dcis_fem.forward.fem.step.discretisation import Discretisation
from dcis_fem.forward.solvers import solver_for
from dcis_fem.meshing.sizes import any_size
from dcis_fem.runtime.parallel import alone

SIZES = (0.6, 0.26, 0.082, 0.026)


def best_rate() -> float:
    """Multiplications a second, each with its addition, in a large product of matrices."""
    matrix = np.ones((1000, 1000))
    return len(matrix) ** 3 / min(timed(lambda: matrix @ matrix)[0] for _ in range(10))


def step_time(case: dcis_fem.Case) -> float:
    """The least seconds for a step as a recovery takes it: with its checks on the mesh, and without measures."""
    stamps = []
    with closing(solver_for(case)) as solver:
        solver.respond(case.consumption, monitor=lambda *_: stamps.append(time.perf_counter()))
    return float(np.diff(stamps).min())


def multiplications(case: dcis_fem.Case) -> tuple[int, float, float]:
    """The unknowns; and a step's count for the cells' two matrices, and for the two factorisations."""
    problem, degree = case.problem, case.numerics.degree
    mesh = first_mesh(problem, mesh_sizes(problem, case.numerics, problem.uptakes(case.consumption)), degree, any_size)
    stiffness_points, mass_points = (
        len(basix.make_quadrature(basix.CellType.triangle, exact)[1]) for exact in (2 * degree - 2, 2 * degree)
    )
    for_an_entry = 2 * stiffness_points + 3 * mass_points  # two derivatives; and in the nutrient's a value too
    with closing(Discretisation(mesh, problem, alone(), Backend(uses_our_c=True), 0.0)) as built:
        factorising = sum(built.systems[name].direct.operations for name in ("interface", "nutrient"))
    return len(mesh.points), len(mesh.cells) * len(mesh.element.nodes) ** 2 * for_an_entry, factorising


def main() -> None:
    rows, rate = [], best_rate()
    for size in SIZES:
        case = dcis_fem.load_example("trefoil", {"numerics.mesh_size": size, "numerics.time_steps": 8})
        seconds = step_time(case)
        unknowns, assembling, factorising = multiplications(case)
        floor = (assembling + factorising) / rate
        row = {"unknowns": unknowns, "multiplications": assembling + factorising, "in factors": factorising}
        rows.append(row | {"floor, s": floor, "a step, s": seconds, "ratio": seconds / floor, "rate": rate})
    say_table(rows)

"""Orders of convergence on the moving, non-symmetric manufactured solution of the paper's section 5.2."""

from typing import Any

import numpy as np

import dcis_fem
from dcis_fem.arrays import Array
from dcis_fem.cli.console import say_table
from dcis_fem.forward.fem.adaptation.resolution import first_mesh, mesh_sizes
from dcis_fem.meshing.sizes import any_size
from dcis_fem.model.fields import FormulaField
from dcis_fem.model.formula import Formula

QUANTITIES = ("sigma", "pressure", "interface")
REGULAR_CELL = {2: np.sqrt(3) / 4, 3: np.sqrt(2) / 12}  # the size of one with edges of length 1


def errors(example: str, keys: dict[str, Any], **numerics: float) -> tuple[float, Array]:
    """The mean cell size, and the L² errors of σ, ϖ and the interface's radius at the end time."""
    case = dcis_fem.load_example(example, keys | {f"numerics.{key}": value for key, value in numerics.items()})
    run, problem, exact = dcis_fem.simulate(case), case.problem, case.manufactured
    assert run.status == "completed" and run.details["remeshes"] == 0
    sizes = mesh_sizes(problem, case.numerics, problem.uptakes(case.consumption))
    mesh, frame = first_mesh(problem, sizes, case.numerics.degree, any_size), run.frames[-1]
    values, weights = mesh.element.at_quadrature[0], mesh.element.sizes(frame.points[mesh.cells]).ravel()
    points = (values @ frame.points[mesh.cells]).reshape(-1, problem.dimension)

    def true(formula: Formula, places: Array) -> Array:
        return FormulaField(formula, problem.coordinates)(places, frame.time)

    found = [
        np.sqrt(weights @ ((field[mesh.cells] @ values.T).ravel() - true(formula, points)) ** 2)
        for field, formula in ((frame.sigma, exact.sigma), (frame.pressure, exact.pressure))
    ]
    radial = problem.coordinates.curvilinear(frame.interface)["r"] - true(exact.radius, frame.interface)
    size = (weights.sum() / len(mesh.cells) / REGULAR_CELL[problem.dimension]) ** (1 / problem.dimension)
    return float(size), np.array([*found, np.sqrt(np.mean(radial**2))])


def in_space(degree: int, refinements: tuple[float, ...], steps: int) -> tuple[Array, Array]:
    """Mean cell sizes, and the errors at each."""
    found = [errors("2d-cubic", {}, degree=degree, mesh_size=0.4, refinement=r, time_steps=steps) for r in refinements]
    return np.array([size for size, _ in found]), np.array([own for _, own in found])


def in_time(order: int, steps: tuple[int, ...], degree: int = 6, size: float = 0.25) -> tuple[Array, Array]:
    """Time steps, and the errors at each."""
    found = [
        errors("2d-cubic", {}, degree=degree, mesh_size=size, time_order=order, time_steps=count)[1] for count in steps
    ]
    return 1 / np.array(steps), np.array(found)


def orders(sizes: Array, found: Array) -> Array:
    """The slopes of log error against log size."""
    return np.polyfit(np.log(sizes), np.log(found), 1)[0]


def _show(label: str, studies: dict[int, tuple[Array, Array]]) -> None:
    rows = []
    for key, (sizes, found) in studies.items():
        rows += [
            {label: key, "size": size, **dict(zip(QUANTITIES, row, strict=True))}
            for size, row in zip(sizes, found, strict=True)
        ]
        rows.append({label: key, "size": "order", **dict(zip(QUANTITIES, orders(sizes[-2:], found[-2:]), strict=True))})
    say_table(rows)


def main() -> None:
    plans = {1: ((4, 8, 16), 20), 2: ((2, 4, 8), 40), 3: ((1.5, 3, 6), 80), 4: ((1, 2, 4), 160)}
    _show("degree", {degree: in_space(degree, *plan) for degree, plan in plans.items()})
    _show("BDF", {order: in_time(order, (20, 40, 80), size=0.25 if order < 4 else 0.15) for order in (1, 2, 3, 4)})

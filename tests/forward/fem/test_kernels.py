"""The compiled code, against the plain statement of each thing that it computes."""

import numpy as np
import pytest
import shapely
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve
from scipy.spatial.distance import cdist
from support import ROOT, trefoil

import dcis_fem
from dcis_fem.forward.fem.adaptation.resolution import first_mesh
from dcis_fem.forward.fem.assembly.assembler import CellResults
from dcis_fem.forward.fem.assembly.tuned import TUNED, checked_kernel
from dcis_fem.forward.fem.linear.condensed import CondensedSystem
from dcis_fem.forward.fem.linear.sparse import SolveError
from dcis_fem.forward.fem.linear.systems import NodalUnknowns, Term
from dcis_fem.geometry.curves.distances import Segments, self_distance
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.meshing.element import simplex
from dcis_fem.meshing.locate import CurvedCells, shape_functions
from dcis_fem.meshing.quality import cell_shapes
from dcis_fem.meshing.sizes import Sizes, any_size
from dcis_fem.runtime.parallel import alone
from scripts.check_kernels import ROUNDING, difference


def mesh_of(example, degree, size):
    problem = dcis_fem.load_example(example).problem
    return DistributedMesh(first_mesh(problem, Sizes(size, size, size, 2.0), degree, any_size), alone())


@pytest.fixture(scope="module", params=[("oval", 1), ("oval", 4), ("twist", 2)], ids=str)
def mesh(request):
    return mesh_of(*request.param, size=0.9)


def same(expected):
    return pytest.approx(expected, rel=0, abs=1e-11 * np.abs(expected).max())


@pytest.mark.slow
@pytest.mark.parametrize("integrals", TUNED, ids=lambda integrals: integrals.name)
def test_a_tuned_kernel_computes_its_forms(integrals, mesh):
    assert difference(integrals, mesh) < ROUNDING


@pytest.mark.parametrize("dimension", [2, 3])
def test_todays_forms_are_those_that_the_kernels_were_checked_against(dimension):
    """If this fails, FFCx's slower kernels are running. Bring tuned.c into line, and run `make signatures`."""
    assert all(checked_kernel(integrals, dimension, 4) for integrals in TUNED)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_regular_cell_has_the_shape_one_and_its_mirror_image_minus_one(dimension):
    corners = np.linalg.cholesky((np.eye(dimension) + 1) / 2)  # edges of length one, at 60° to each other
    element = simplex(dimension, 2)
    cells = np.array([element.nodes @ corners, element.nodes @ corners * [-1, *[1] * (dimension - 1)]])
    assert cell_shapes(element, cells, np.ones((2, 1))) == pytest.approx([1, -1])


@pytest.mark.slow
def test_points_are_found_where_they_were_put(mesh):
    element, random = mesh.whole.element, np.random.default_rng(0)
    cells = random.integers(len(mesh.cells), size=200)
    reference = random.dirichlet(np.ones(element.dimension + 1), 200)[:, 1:]
    assert shape_functions(element, reference) == same(element.tabulate(reference)[0])
    targets = (element.tabulate(reference)[0][:, None] @ mesh.reference[mesh.cells[cells]])[:, 0]
    found = CurvedCells(element, mesh.reference[mesh.cells]).locate(targets)
    assert found.cell.tolist() == cells.tolist() and found.reference == pytest.approx(reference, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("example", "degree", "size"), [("oval", 1, 0.1), ("oval", 4, 0.15), ("twist", 3, 0.8)])
def test_condensation_solves_as_scipy_does(example, degree, size):
    """Two fields, of which the second is only on the interface. The last mesh has patches that need wide panels."""
    mesh, random = mesh_of(example, degree, size), np.random.default_rng(0)
    cells, nodes = CellResults(mesh, None), mesh.cells.shape[1]
    present, fixed = np.zeros((2, 2, mesh.size), dtype=bool)
    present[0], present[1, mesh.free], fixed[0, ::7] = True, True, True
    terms = [
        Term(
            cells,
            random.normal(size=(len(mesh.cells), nodes, nodes)) + 3 * nodes * (row == column) * np.eye(nodes),
            row,
            column,
        )
        for row, column in np.ndindex(2, 2)
    ]
    system, weights = CondensedSystem("any", mesh, terms, NodalUnknowns(present, fixed)), [1, 0.5, -1, 2]
    system.update(weights)
    load, given = random.normal(size=(2, 2, mesh.size)) * present

    matrix = 0
    for term, weight in zip(terms, weights, strict=True):
        places = np.broadcast_arrays(
            mesh.cells[..., None] + term.row_field * mesh.size, mesh.cells[:, None] + term.column_field * mesh.size
        )
        matrix += coo_array(
            (weight * term.matrices.ravel(), [part.ravel() for part in places]), (load.size,) * 2
        ).tocsr()
    free, expected = np.flatnonzero(present & ~fixed), (given * fixed).ravel()
    expected[free] = spsolve(matrix[free][:, free], (load.ravel() - matrix @ expected)[free])
    assert system.solve(load, given, 0.0).ravel() == same(expected)
    with pytest.raises(SolveError, match="singular"):
        system.update([0, 0, 0, 0])


def test_distances_between_polygons_are_shapelys():
    wall, lumen = (curve.polygon for curve in trefoil().problem.plane.curves)
    for shift in np.random.default_rng(0).uniform(-0.4, 0.4, (10, 2)):
        rings, moved = shapely.linearrings(lumen[::16] + shift), Segments([lumen[::16] + shift])
        assert moved.gap(Segments([wall])) == pytest.approx(rings.distance(shapely.linearrings(wall)), rel=1e-12)
        assert moved.distances(wall[::50]) == same(shapely.distance(rings, shapely.points(wall[::50])))


def test_the_gap_to_a_wavy_wall_is_shapelys():
    random = np.random.default_rng(0)

    def ring(count, radius, depth, waves):
        theta = np.arange(count) * 2 * np.pi / count
        return (radius + depth * np.cos(waves * theta + random.uniform(0, 7)))[:, None] * np.c_[
            np.cos(theta), np.sin(theta)
        ]

    for waves in [2, 3, 5, 8, 20, 50, 64, 100] * 10:
        wall, lumen = (
            ring(2048, 2, random.choice([0.002, 0.02, 0.1]), waves),
            ring(256, random.uniform(1, 1.8), 0.07, 2),
        )
        exact = shapely.distance(shapely.linearrings(wall), shapely.linearrings(lumen))
        assert Segments([lumen]).gap(Segments([wall])) == pytest.approx(exact, abs=2e-5)  # a chord's sag is 1e-4


def test_a_dumbbell_is_nearest_to_itself_at_its_neck():
    theta = np.arange(400) * np.pi / 200
    distances, partners = self_distance(
        (0.5 + 0.4 * np.cos(2 * theta))[:, None] * np.c_[np.cos(theta), np.sin(theta)], 3
    )
    assert distances.min() == pytest.approx(0.2) and partners[100] == 300


@pytest.mark.parametrize("detour", [np.pi, 6])
def test_no_return_of_a_curve_to_itself_is_ruled_out_wrongly(detour):
    random, theta, returning = np.random.default_rng(0), np.arange(500) * np.pi / 250, 0
    for _ in range(60):
        width, depth = 10 ** random.uniform(-1.7, 0), random.uniform(0, 0.9)
        radius = 1 - depth * np.exp(-(((theta - 3) / width) ** 2)) + 0.05 * np.cos(random.integers(2, 9) * theta)
        polygon = radius[:, None] * np.c_[np.cos(theta), random.uniform(0.1, 1) * np.sin(theta)]
        arcs = np.cumsum(np.hypot(*(polygon - np.roll(polygon, 1, axis=0)).T))
        along, apart = np.abs(arcs - arcs[:, None]), cdist(polygon, polygon)
        expected = np.where(np.minimum(along, arcs[-1] - along) > detour * apart, apart, np.inf).min(axis=1)
        assert self_distance(polygon, detour)[0] == pytest.approx(expected)
        returning += np.isfinite(expected).any()
    assert 10 < returning < 50


@pytest.mark.slow
def test_a_kink_in_the_law_does_not_hold_the_steps_down():
    """With an interpolated slope in Newton's method, this took over 2,000 steps."""
    run = dcis_fem.simulate(dcis_fem.load_case(ROOT / "benchmarks/ordinary/duct-06.toml"))
    assert run.status == "completed" and run.details["time_steps"] < 500


def test_a_loose_tolerance_grows_no_cusp():
    keys = {"numerics.refinement": 0.5, "numerics.time_tolerance": 2e-4}
    assert dcis_fem.simulate(dcis_fem.load_case(ROOT / "benchmarks/ordinary/duct-11.toml", keys)).status == "completed"

"""The compiled code, against the plain statement of each thing that it computes."""

import numpy as np
import pytest
import shapely
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve
from support import ROOT, trefoil

import dcis_fem
from dcis_fem.forward.fem import forms
from dcis_fem.forward.fem.assembly.assembler import Assembler
from dcis_fem.forward.fem.assembly.plain import plain_kernel
from dcis_fem.forward.fem.assembly.tuned import tuned_kernels
from dcis_fem.forward.fem.linear.condensed import CondensedSystem
from dcis_fem.forward.fem.linear.sparse import SolveError
from dcis_fem.forward.fem.linear.terms import Term, Unknowns
from dcis_fem.forward.fem.meshes.resolution import first_mesh
from dcis_fem.geometry.curves.distances import Segments, self_distance
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.meshing.locate import CurvedCells, shape_functions
from dcis_fem.meshing.quality import cell_shapes
from dcis_fem.meshing.sizes import Sizes, any_size
from dcis_fem.runtime.parallel import alone


def mesh_of(example, degree, size):
    problem = dcis_fem.load_example(example).problem
    return DistributedMesh(first_mesh(problem, Sizes(size, size, size, 2.0), degree, any_size), alone())


@pytest.fixture(scope="module", params=[("oval", 1), ("oval", 4), ("twist", 2)], ids=str)
def mesh(request):
    return mesh_of(*request.param, size=0.9)


def plain(form, mesh, facets=None, **data):
    return Assembler(plain_kernel(form, mesh.whole.dimension, mesh.whole.degree), mesh, facets)(**data)


def same(expected):
    return pytest.approx(expected, rel=0, abs=1e-11 * np.abs(expected).max())


def test_the_kernels_of_cells_compute_the_plain_forms(mesh):
    random, nodes = np.random.default_rng(0), mesh.cells.shape[1]
    kernels = tuned_kernels(mesh.whole.dimension, mesh.whole.degree)
    storage, source, sigma = random.normal(size=(3, mesh.size))
    moving = {"diffusion": 0.3, "shift": random.normal(size=mesh.reference.shape)}

    pressure = Assembler(kernels.pressure, mesh)(density=source)
    assert pressure[..., :nodes] == same(plain(forms.stiffness, mesh))
    assert pressure[..., nodes] == same(plain(forms.load, mesh, density=source))

    nutrient = Assembler(kernels.nutrient, mesh)(storage=storage, source=source, sigma=sigma, **moving)
    stored = plain(forms.mass, mesh) * storage[mesh.cells][:, None]
    assert nutrient[..., :nodes] == same(stored + plain(forms.transport, mesh, **moving))
    assert nutrient[..., nodes] == same(plain(forms.nutrient_residual, mesh, source=source, sigma=sigma, **moving))


def test_the_kernel_of_the_interface_computes_the_plain_forms(mesh):
    random, nodes, whole = np.random.default_rng(0), mesh.cells.shape[1], mesh.whole
    advance, pressure, offset = random.normal(size=(3, mesh.size))
    direction, facets = 0.1 * random.uniform(size=mesh.reference.shape), whole.facets_on(whole.free_roles)
    direction[mesh.free] += whole.directions[mesh.free_places]
    bent, given = {"advance": advance, "pressure": pressure}, {"gamma": 0.7, "direction": direction}
    assembler = Assembler(tuned_kernels(whole.dimension, whole.degree).interface, mesh, facets)
    first, second = assembler(offset=offset, **bent, **given).swapaxes(0, 1)
    assert first[..., :nodes] == same(plain(forms.coupling, mesh, facets, direction=direction))
    assert second[..., :nodes] == same(plain(forms.bending, mesh, facets, **bent, **given))
    assert second[..., nodes] == same(plain(forms.tension, mesh, facets, offset=offset, **given))


def test_the_survey_gives_volumes_and_shapes_of_folded_cells_too(mesh):
    element, points = mesh.whole.element, mesh.reference + np.random.default_rng(0).normal(0, 0.2, mesh.reference.shape)
    survey = Assembler(tuned_kernels(element.dimension, element.degree).survey, mesh)
    survey.set_by_cell("orientation", mesh.orientation)
    mesh.move_to(points)
    found = survey()
    mesh.move_to(mesh.reference)
    assert found[:, :-1] == same(element.sizes(points[mesh.cells]) @ element.at_quadrature[0])
    assert found[:, -1] == same(cell_shapes(element, points[mesh.cells], mesh.orientation)) and found[:, -1].min() < 0


def test_points_are_found_where_they_were_put(mesh):
    element, random = mesh.whole.element, np.random.default_rng(0)
    cells = random.integers(len(mesh.cells), size=200)
    reference = random.dirichlet(np.ones(element.dimension + 1), 200)[:, 1:]
    assert shape_functions(element, reference) == same(element.tabulate(reference)[0])
    targets = (element.tabulate(reference)[0][:, None] @ mesh.reference[mesh.cells[cells]])[:, 0]
    found = CurvedCells(element, mesh.reference[mesh.cells]).locate(targets)
    assert found.cell.tolist() == cells.tolist() and found.reference == same(reference)


@pytest.mark.parametrize(("example", "degree", "size"), [("oval", 1, 0.1), ("oval", 4, 0.15), ("twist", 3, 0.8)])
def test_condensation_solves_as_scipy_does(example, degree, size):
    """Two fields, of which the second is only on the interface. The last mesh has patches that need wide panels."""
    mesh, random = mesh_of(example, degree, size), np.random.default_rng(0)
    cells, nodes = Assembler(tuned_kernels(mesh.whole.dimension, degree).survey, mesh), mesh.cells.shape[1]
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
    system, weights = CondensedSystem("any", mesh, terms, Unknowns(present, fixed)), [1, 0.5, -1, 2]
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


def test_a_dumbbell_is_nearest_to_itself_at_its_neck():
    theta = np.arange(400) * np.pi / 200
    distances, partners = self_distance(
        (0.5 + 0.4 * np.cos(2 * theta))[:, None] * np.c_[np.cos(theta), np.sin(theta)], 3
    )
    assert distances.min() == pytest.approx(0.2) and partners[100] == 300


def test_a_kink_in_the_law_does_not_hold_the_steps_down():
    """With an interpolated slope in Newton's method, this took over 2,000 steps."""
    run = dcis_fem.simulate(dcis_fem.load_case(ROOT / "benchmarks/ordinary/duct-06.toml"))
    assert run.status == "completed" and run.details["time_steps"] < 500


def test_a_loose_tolerance_grows_no_cusp():
    keys = {"numerics.refinement": 0.5, "numerics.time_tolerance": 2e-4}
    assert dcis_fem.simulate(dcis_fem.load_case(ROOT / "benchmarks/ordinary/duct-11.toml", keys)).status == "completed"

"""The initial values of a species or a state on a mesh."""

import numpy as np
from scipy.spatial import KDTree

from dcis_fem.arrays import Array
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.element import lattice
from dcis_fem.model.fields import Field
from dcis_fem.model.initial import Features

_DIVISIONS = {2: 48, 3: 12}  # divisions of a cell's edge, by dimension, which give some 2,000 samples in the cell
_CELLS_AT_ONCE = 200


def first_field(initial: Field, features: Features, mesh: CurvedMesh) -> Array:
    """An initial field's nodal values, corrected by the amount that interpolation misses round a narrow feature.

    No polynomial follows a jump, so interpolation alone would leave a spot's amount wrong by a few per cent for the
    whole run. What each cell lacks is shared among its vertices, and added as a linear field.
    """
    values = initial(mesh.points, 0.0)
    if not len(features.places):
        return values
    element, dimension = mesh.element, mesh.dimension
    vertices = mesh.cells[:, : dimension + 1]
    corners, volumes = mesh.points[vertices], mesh.sizes(mesh.points[mesh.cells]).sum(axis=1)
    distances, nearest = KDTree(features.places).query(corners.mean(axis=1))
    near = np.flatnonzero(distances < np.ptp(corners, axis=1).max(axis=1) + features.sizes[nearest])
    points, pieces = lattice(dimension, _DIVISIONS[dimension])
    shapes, lacking = element.tabulate(points[pieces].mean(axis=1))[0], np.zeros(len(volumes))
    for block in np.array_split(near, 1 + len(near) // _CELLS_AT_ONCE):
        cells = mesh.cells[block]
        places = shapes @ mesh.points[cells]
        missed = initial(places.reshape(-1, dimension), 0.0).reshape(places.shape[:2]) - values[cells] @ shapes.T
        weights = mesh.system.weight(places) + 0 * missed
        lacking[block] = volumes[block] * (missed * weights).mean(axis=1) / weights.mean(axis=1)
    amounts, weights = (
        np.bincount(vertices.ravel(), np.repeat(part, dimension + 1), len(values)) for part in (lacking, volumes)
    )
    correction = np.zeros_like(values)
    correction[mesh.cells] = (amounts[vertices] / weights[vertices]) @ element.barycentric.T
    return values + np.nan_to_num(correction)

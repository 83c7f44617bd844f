"""The distortion of a mesh of tetrahedra."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.step.discretisation import Discretisation
from dcis_fem.forward.fem.time_level import TimeLevel
from dcis_fem.geometry.surfaces.facets import dot, length, unit
from dcis_fem.meshing.tetrahedra.faces import Faces

# A mesh is renewed when any of these is reached. The reasons are as in the plane.
_SHAPE_LOST = 0.6  # the share of a cell's shape quality (mean ratio) that is lost
_STRETCH = 1.8  # the factor by which an interface edge has grown or shrunk
_TILT = 0.2  # the fall in the cosine of the angle between the normal and d
_TURN = 0.25  # the increase, in radians, of the normal's departure from its mean over a face

_SHARPEST = 4e-3  # the shortest interface edge of a default mesh, as a fraction of the outer radius


class SurfaceDistortion:
    """The `Distortion` of a mesh of tetrahedra, judged by the cells' shapes and the interface's faces."""

    def __init__(self, discretisation: Discretisation) -> None:
        self._discretisation, whole = discretisation, discretisation.whole
        assert isinstance(whole.front, Faces)
        self._faces = whole.front
        signs = np.array([-role.sign for role in whole.free_roles])[self._faces.of_face]
        self._outward = signs[:, None, None] * self._faces.at_quadrature(whole.directions)
        self._lengths, self._cosines, self._turns = self._of_each_face(whole.points[whole.free_nodes])

    def _of_each_face(self, nodes: Array) -> tuple[Array, Array, Array]:
        """For each face: its edges' lengths, the least cosine between its normal and d, and its normal's turn."""
        areas = self._faces.area_vectors(nodes)
        normals = unit(areas)
        turns = length(normals - unit(areas.sum(axis=1, keepdims=True))).max(axis=1)
        return self._faces.edge_lengths(nodes), dot(normals, self._outward).min(axis=1), turns

    def __call__(self, level: TimeLevel) -> float:
        lengths, cosines, turns = self._of_each_face(self._discretisation.whole.interface(level.rho))
        shape_lost = 1 - self._discretisation.shape_kept(level.points)
        stretch = np.abs(np.log(lengths / self._lengths)).max()
        tilt = (self._cosines - cosines).max()
        turn = (turns - self._turns).max()
        return max(shape_lost / _SHAPE_LOST, stretch / np.log(_STRETCH), tilt / _TILT, turn / _TURN)

    def cusp(self, level: TimeLevel, finest: float) -> Array | None:
        nodes = self._discretisation.whole.interface(level.rho)
        lengths, _, turns = self._of_each_face(nodes)
        sizes = np.where(turns > self._turns, lengths.max(axis=1), np.inf)
        return nodes[self._faces.nodes[sizes.argmin(), 0]] if sizes.min() <= _SHARPEST * finest else None

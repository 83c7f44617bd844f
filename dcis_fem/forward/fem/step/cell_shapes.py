"""The sizes and shapes of a mesh's cells, wherever its nodes have moved."""

from functools import cached_property

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.meshing.quality import cell_shapes


class CellShapes:
    """The shapes and volumes of this rank's cells, with the nodes at `points`. Each is computed on first use."""

    def __init__(self, mesh: DistributedMesh, points: Array) -> None:
        self._mesh, self.points = mesh, points
        self._cell_points = points.T.take(mesh.cells.T, axis=1).T  # the memory order that `jacobian` reads fastest

    @cached_property
    def shapes(self) -> Array:
        """Each cell's shape quality, from `cell_shapes`."""
        return cell_shapes(self._mesh.whole.element, self._cell_points, self._mesh.orientation)

    @cached_property
    def volumes(self) -> Array:
        """The integral of each cell's shape functions."""
        whole = self._mesh.whole
        return np.asarray(whole.sizes(self._cell_points) @ whole.element.at_quadrature[0])

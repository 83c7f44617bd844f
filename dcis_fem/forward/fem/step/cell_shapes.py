"""The sizes and shapes of a mesh's cells, wherever its nodes have moved."""

from functools import cached_property

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.meshing.quality import cell_shapes


class CellShapes:
    """This rank's cells, with the local nodes at some points. Each answer is worked out when it is first asked for."""

    def __init__(self, mesh: DistributedMesh, points: Array) -> None:
        self._mesh, self.points = mesh, points
        self._cell_points = points.T.take(mesh.cells.T, axis=1).T  # in the order that `jacobian` reads quickest

    @cached_property
    def shapes(self) -> Array:
        """As `cell_shapes` gives them."""
        return cell_shapes(self._mesh.whole.element, self._cell_points, self._mesh.orientation)

    @cached_property
    def volumes(self) -> Array:
        """The integral of each cell's shape functions."""
        whole = self._mesh.whole
        return np.asarray(whole.sizes(self._cell_points) @ whole.element.at_quadrature[0])

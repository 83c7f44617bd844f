"""A mesh of curved triangles."""

from functools import cached_property

import numpy as np

from dcis_fem.arrays import Indices
from dcis_fem.geometry.roles import Role
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.triangles.chains import Chains


class TriangleMesh(CurvedMesh):
    """The nodes of each boundary run anticlockwise from a vertex."""

    @cached_property
    def front(self) -> Chains:
        return Chains(self.degree, [len(self.boundaries[role]) for role in self.free_roles])

    def facets_on(self, roles: list[Role]) -> Indices:
        vertices = [self.boundaries[role][:: self.degree] for role in roles]
        return np.vstack([np.column_stack([loop, np.roll(loop, -1)]) for loop in vertices])

    @property
    def sides(self) -> Indices:
        return self.cells[:, self.element.along_edges]

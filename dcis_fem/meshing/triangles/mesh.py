"""A mesh of curved triangles."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from dcis_fem.arrays import Indices
from dcis_fem.geometry.roles import Role
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.triangles.aiming import angles_round, unit_vectors
from dcis_fem.meshing.triangles.chains import Chains


class TriangleMesh(CurvedMesh):
    """A mesh in the plane. The nodes of each closed boundary run anticlockwise, starting from a vertex."""

    bounded_by = "curves"

    @cached_property
    def front(self) -> Chains:
        return Chains(self.degree, [len(self.boundaries[role]) for role in self.free_roles])

    def aimed(self) -> Self:
        front, normals = self.front, self.directions @ np.array([1, 1j])
        angles = [angles_round(normals[chain], front.positions[chain], self.degree) for chain in front.slices]
        return replace(self, directions=unit_vectors(np.concatenate(angles)))

    def facets_on(self, roles: list[Role]) -> Indices:
        vertices = [self.boundaries[role][:: self.degree] for role in roles]
        return np.vstack([np.column_stack([loop, np.roll(loop, -1)]) for loop in vertices])

    @property
    def sides(self) -> Indices:
        return self.cells[:, self.element.along_edges]

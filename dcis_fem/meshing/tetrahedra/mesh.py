"""A mesh of curved tetrahedra."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcis_fem.arrays import Indices, Record, nest_all
from dcis_fem.geometry.roles import SEALED_END, Role
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.element import simplex
from dcis_fem.meshing.tetrahedra.faces import Faces


@dataclass(frozen=True, eq=False)
class TetrahedronMesh(CurvedMesh):
    """A mesh in space. The nodes of each boundary are listed in ascending order.

    Attributes:
        faces: The nodes of each boundary's curved triangles, anticlockwise as seen from outside what it encloses.
        ends: The nodes of the sealed ends' triangles, anticlockwise as seen from beyond them.
    """

    bounded_by = "surfaces"
    faces: Mapping[Role, Indices]
    ends: Indices

    @cached_property
    def front(self) -> Faces:
        return Faces(self.degree, [np.searchsorted(self.boundaries[one], self.faces[one]) for one in self.free_roles])

    def facets_on(self, roles: list[Role]) -> Indices:
        return np.vstack([self.faces[role][:, :3] for role in roles])

    @property
    def end_facets(self) -> Indices:
        return self.ends[:, :3]

    @property
    def sides(self) -> Indices:
        opposite, second, first = simplex(2, self.degree).along_edges
        round_a_face = np.concatenate([first[:-1], opposite[:-1], second[:0:-1]])
        return self.cells[:, np.array(self.element.nodes_on[2])[:, round_a_face]]

    @cached_property
    def drawn(self) -> tuple[Indices, ...]:
        pieces = simplex(2, self.degree).pieces
        parts = {role.number: faces[:, pieces[:, :: -role.sign]] for role, faces in self.faces.items()}
        parts[SEALED_END] = self.ends[:, pieces]
        numbers = np.repeat(list(parts), [part.size // 3 for part in parts.values()])
        return np.vstack([part.reshape(-1, 3) for part in parts.values()]).astype(np.int32), numbers, self.pieces

    def record(self) -> Record:
        faces = nest_all("faces", [{"nodes": nodes} for nodes in self.faces.values()])
        return super().record() | faces | {"ends": self.ends}

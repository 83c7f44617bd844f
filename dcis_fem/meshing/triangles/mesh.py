"""A mesh of curved triangles."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dcis_fem.arrays import Indices
from dcis_fem.geometry.roles import Role
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.triangles.chains import Chains

_AVERAGED_EDGES = 6  # on either side: about as many as go round a tip
_GREATEST_TURN = 0.9  # radians from the normal, so that d still crosses the interface well


class TriangleMesh(CurvedMesh):
    """The nodes of each boundary run anticlockwise from a vertex."""

    @cached_property
    def front(self) -> Chains:
        return Chains(self.degree, [len(self.boundaries[role]) for role in self.free_roles])

    def aimed(self) -> Self:
        """Normals meet at a tip's centre of curvature, so its edges would vanish before it had moved by its own radius.

        Directions that are averaged over several edges are nearly parallel there, and carry the tip along as it is.
        """
        front, angles = self.front, []
        for normals in front.split(self.directions @ [1, 1j]):
            edges = len(normals) // self.degree
            along = (np.arange(edges)[:, None] + front.shares[:-1]).ravel()
            beyond_a_circle = np.unwrap(np.angle(normals)) - 2 * np.pi * along / edges
            at_vertices = gaussian_filter1d(beyond_a_circle[:: self.degree], _AVERAGED_EDGES, mode="wrap")
            turn = np.interp(along, np.arange(edges), at_vertices, period=edges) - beyond_a_circle
            angles.append(np.angle(normals) + _GREATEST_TURN * np.tanh(turn / _GREATEST_TURN))
        angle = np.concatenate(angles)
        return replace(self, directions=np.column_stack([np.cos(angle), np.sin(angle)]))

    def facets_on(self, roles: list[Role]) -> Indices:
        vertices = [self.boundaries[role][:: self.degree] for role in roles]
        return np.vstack([np.column_stack([loop, np.roll(loop, -1)]) for loop in vertices])

    @property
    def sides(self) -> Indices:
        return self.cells[:, self.element.along_edges]

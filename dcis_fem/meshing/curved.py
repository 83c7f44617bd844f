"""Isoparametric meshes as plain arrays, the same on every rank."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcis_fem.arrays import Array, Indices, Record
from dcis_fem.geometry.boundary import Role, roles
from dcis_fem.geometry.curve import cross
from dcis_fem.meshing.boundary import Chains
from dcis_fem.meshing.element import EDGES, Triangle, jacobians, triangle


@dataclass(frozen=True, eq=False)
class CurvedMesh:
    """Nodes and cells in Basix's order.

    Attributes:
        boundaries: The nodes of each, anticlockwise from a vertex. The outer one is first.
        directions: The unit normal out of the tumour at each of the `free_nodes`.
    """

    degree: int
    points: Array
    cells: Indices
    boundaries: Mapping[Role, Indices]
    directions: Array

    @property
    def element(self) -> Triangle:
        return triangle(self.degree)

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @cached_property
    def free_roles(self) -> list[Role]:
        return [role for role in self.boundaries if role.free]

    @cached_property
    def free_nodes(self) -> Indices:
        """The interface: the nodes of all free boundaries, one after another."""
        return self.nodes_on(self.free_roles)

    @cached_property
    def chains(self) -> Chains:
        """The free boundaries' edges."""
        return Chains(self.degree, [len(self.boundaries[role]) for role in self.free_roles])

    def nodes_on(self, roles: list[Role]) -> Indices:
        return np.concatenate([np.empty(0, dtype=int), *(self.boundaries[role] for role in roles)])

    def facets_on(self, roles: list[Role]) -> Indices:
        """The vertices of each facet of some boundaries."""
        vertices = [self.boundaries[role][:: self.degree] for role in roles]
        return np.vstack([np.column_stack([loop, np.roll(loop, -1)]) for loop in vertices])

    def interface(self, rho: Array) -> Array:
        """The free nodes, displaced to X₀ + ρd."""
        return self.points[self.free_nodes] + rho[:, None] * self.directions

    @cached_property
    def orientation(self) -> Array:
        """+1 for a cell that runs anticlockwise, −1 for the others; shaped (cells, 1)."""
        a, b, c = self.points[self.cells[:, :3]].transpose(1, 0, 2)
        return np.sign(cross(b - a, c - a))[:, None]

    @cached_property
    def pieces(self) -> Indices:
        """Straight anticlockwise triangles through all nodes, for pictures and ParaView."""
        pieces = self.cells[:, self.element.pieces()]
        return np.where(self.orientation[..., None] > 0, pieces, pieces[..., ::-1]).reshape(-1, 3).astype(np.int32)

    def edges(self) -> Array:
        """The points along each side of each cell, shaped (sides, degree + 1, 2)."""
        inner = 3 + np.arange(3 * (self.degree - 1)).reshape(3, self.degree - 1)
        along = np.column_stack([np.array(EDGES)[:, 0], inner, np.array(EDGES)[:, 1]])
        return self.points[self.cells[:, along]].reshape(-1, self.degree + 1, 2)

    def gradient(self, points: Array, values: Array) -> Array:
        """The gradient of a field on the mesh moved to `points`, averaged over the cells at each node."""
        slopes = self.element.slopes_at_nodes
        dx, dy, det = jacobians(slopes, points[self.cells])
        du = values[self.cells] @ slopes.transpose(0, 2, 1)
        components = (du[0] * dy[1] - du[1] * dy[0]) / det, (du[1] * dx[0] - du[0] * dx[1]) / det
        nodes = self.cells.ravel()
        return np.column_stack([np.bincount(nodes, part.ravel()) / np.bincount(nodes) for part in components])

    def record(self) -> Record:
        table = np.array([(*role, len(nodes)) for role, nodes in self.boundaries.items()])
        arrays = {"points": self.points, "cells": self.cells, "directions": self.directions, "boundaries": table}
        return arrays | {"degree": np.array(self.degree), "boundary_nodes": self.nodes_on(list(self.boundaries))}

    @classmethod
    def restore(cls, record: Record) -> "CurvedMesh":
        if "boundaries" in record:
            table = record["boundaries"]
            own = [Role(number, bool(free)) for number, free, _ in table.tolist()]
            loops = np.split(record["boundary_nodes"], np.cumsum(table[:-1, 2]))
        else:  # version 0.1 knew only a ring
            own, loops = roles(1, solid=False), [record["wall"], record["lumen"]]
        boundaries = dict(zip(own, loops, strict=True))
        return cls(int(record["degree"]), record["points"], record["cells"], boundaries, record["directions"])

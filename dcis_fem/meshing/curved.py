"""Isoparametric meshes as plain arrays, the same on every rank."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from dcis_fem.arrays import Array, Indices, Record
from dcis_fem.geometry.domain import Domain
from dcis_fem.geometry.roles import Role
from dcis_fem.geometry.systems import CARTESIAN, CoordinateSystem
from dcis_fem.meshing.element import Simplex, determinant, simplex
from dcis_fem.meshing.front import Front


@dataclass(frozen=True, eq=False)
class CurvedMesh(ABC):
    """A mesh of curved cells, with each cell's nodes in Basix's order.

    Each cell's vertex numbers ascend, so that neighbouring cells orient their shared edges and faces alike.

    Attributes:
        bounded_by: As for a `Domain`.
        boundaries: The nodes of each boundary, by role. The outer one is first.
        directions: The unit vector out of the tumour along which each of the `free_nodes` moves.
    """

    bounded_by: ClassVar[str]
    degree: int
    points: Array
    cells: Indices
    boundaries: Mapping[Role, Indices]
    directions: Array

    @property
    @abstractmethod
    def front(self) -> Front:
        """The free boundaries."""

    @abstractmethod
    def facets_on(self, roles: list[Role]) -> Indices:
        """The vertices of each facet of some boundaries."""

    @property
    @abstractmethod
    def sides(self) -> Indices:
        """For each cell, the nodes along each of its edges; in 3D, those round each of its faces."""

    @property
    def drawn(self) -> tuple[Indices, ...]:
        """The `triangles` of a frame, and in 3D its `sides` and `tetrahedra`."""
        return (self.pieces,)

    @property
    def end_facets(self) -> Indices:
        """The vertices of each facet of the sealed ends."""
        return np.empty((0, self.dimension), dtype=int)

    def aimed(self) -> Self:
        """The mesh with its `directions` chosen so that it can follow a sharply curved interface furthest."""
        return self

    @property
    def system(self) -> CoordinateSystem:
        return CARTESIAN

    @property
    def element(self) -> Simplex:
        return simplex(self.dimension, self.degree)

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

    def nodes_on(self, roles: list[Role]) -> Indices:
        return np.concatenate([np.empty(0, dtype=int), *(self.boundaries[role] for role in roles)])

    def interface(self, rho: Array) -> Array:
        """The free nodes, displaced to X₀ + ρd."""
        return self.at_rest + rho[:, None] * self.directions

    def directions_at(self, rho: Array) -> Array:
        """∂X/∂ρ at the free nodes."""
        return self.directions

    @cached_property
    def held_nodes(self) -> Indices:
        """The boundary nodes, whose displacement is prescribed. The interior nodes follow them."""
        return self.nodes_on(list(self.boundaries))

    def displacements(self, rho: Array) -> Array:
        """The displacements of the `held_nodes`, when the interface is displaced by ρ."""
        moved = np.zeros((len(self.held_nodes), self.dimension))
        moved[len(moved) - len(rho) :] = rho[:, None] * self.directions
        return moved

    def carried(self, made_for: Domain, domain: Domain, with_free: bool) -> tuple[Self, Array]:
        """Carry this mesh over from the domain that it was `made_for` to a similar one.

        The fixed boundaries are carried over, and if `with_free` is set the free ones too.

        Returns:
            The mesh with its `directions` for the new domain, and the displacements of its `held_nodes` that take it
            there.
        """
        displacement, normals = np.zeros_like(self.points), np.zeros_like(self.points)
        normals[self.free_nodes] = self.directions
        for role in made_for.roles:
            if with_free or not role.free:
                nodes = self.boundaries[role]
                moved, normals[nodes] = made_for.carried(role, self.points[nodes], domain)
                displacement[nodes] = moved - self.points[nodes]
        return replace(self, directions=normals[self.free_nodes]), displacement[self.held_nodes]

    def with_points(self, points: Array) -> Self:
        """The mesh with its nodes at other places."""
        return replace(self, points=points)

    @property
    def fingerprint(self) -> bytes:
        """Bytes that tell this mesh from any other, for use as a key."""
        return self.points.tobytes()

    def sizes(self, cell_points: Array) -> Array:
        """The area or volume that belongs to each quadrature point of some cells, shaped (cells, points)."""
        sizes = self.element.sizes(cell_points)
        return (
            sizes * self.system.weight(self.element.at_quadrature[0] @ cell_points) if self.system.revolved else sizes
        )

    @cached_property
    def at_rest(self) -> Array:
        """X₀, the positions of the free nodes when ρ = 0."""
        return self.points[self.free_nodes]

    @cached_property
    def orientation(self) -> Array:
        """+1 for a cell that is oriented as the axes are, −1 for the others; shaped (cells, 1)."""
        first, *others = self.points[self.cells[:, : self.dimension + 1]].transpose(1, 2, 0)
        return np.sign(determinant([vertex - first for vertex in others]))[:, None]

    @cached_property
    def pieces(self) -> Indices:
        """Straight simplices through all nodes, oriented as the axes are, for pictures and ParaView."""
        pieces = self.cells.astype(np.int32)[:, self.element.pieces]
        turned = pieces[..., [1, 0, *range(2, self.dimension + 1)]]
        return np.where(self.orientation[..., None] > 0, pieces, turned).reshape(-1, self.dimension + 1)

    def record(self) -> Record:
        table = np.array(
            [(role.number, role.free, len(nodes), role.split_from) for role, nodes in self.boundaries.items()]
        )
        arrays = {"points": self.points, "cells": self.cells, "directions": self.directions, "boundaries": table}
        return arrays | {"degree": np.array(self.degree), "boundary_nodes": self.nodes_on(list(self.boundaries))}

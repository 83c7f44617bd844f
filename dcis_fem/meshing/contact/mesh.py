"""A mesh whose free curves may end on its enclosure."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from dcis_fem.arrays import Array, Indices, Record, nest_all
from dcis_fem.errors import InputError
from dcis_fem.geometry.contact.domain import ContactDomain
from dcis_fem.geometry.contact.enclosure import Enclosure, Side, SideKind
from dcis_fem.geometry.curves.arc import distances_along
from dcis_fem.geometry.domain import Domain
from dcis_fem.geometry.roles import Role
from dcis_fem.geometry.systems import CoordinateSystem
from dcis_fem.meshing.triangles.aiming import angles_between, angles_round, unit_vectors
from dcis_fem.meshing.triangles.chains import Chains
from dcis_fem.meshing.triangles.mesh import TriangleMesh


class Stretch(NamedTuple):
    """The nodes along a part of one side of the enclosure, anticlockwise. A closed stretch repeats its first node.

    Attributes:
        side: The side's index in the enclosure.
        parameters: The side's parameter at each node.
    """

    side: int
    nodes: Indices
    parameters: Array

    @property
    def shares(self) -> Array:
        """How far along the stretch each node is, from 0 to 1."""
        return np.asarray((self.parameters - self.parameters[0]) / np.ptp(self.parameters))


class Contact(NamedTuple):
    """An end of a free curve. It moves along its side by the distance ρ.

    Attributes:
        place: Its index among the free nodes.
        stretch: The index of the stretch that ends at this contact.
        is_last: Whether it is that stretch's last node, and so covers more by moving anticlockwise.
        parameter: The side's parameter at the contact, when ρ = 0.
        chain: The free nodes of its curve.
        weights: For each node of the chain, the share that it takes of the bend in this contact's path.
    """

    place: int
    side: Side
    stretch: int
    is_last: bool
    parameter: float
    chain: slice
    weights: Array

    @property
    def pace(self) -> float:
        """The change in the side's parameter for a unit of ρ."""
        return (1 if self.is_last else -1) / self.side.curve.length

    def path(self, rho: Array, derivative: int = 0) -> Array:
        """The contact's position after moving by each distance in `rho`; with `derivative` 1, its direction there."""
        return self.side.curve(self.parameter + self.pace * rho, derivative) * self.pace**derivative


@dataclass(frozen=True, eq=False)
class ContactMesh(TriangleMesh):
    """A mesh whose contact points slide along the enclosure, while the nodes behind them spread out evenly.

    The free nodes move on paths X = X₀ + ρd + c(ρ), in which c is the bend in the nearest contacts' paths. In
    `boundaries`, an open free curve lists both its ends, and the wall's nodes are not in order along the wall.
    """

    bounded_by = "pieces"
    enclosure: Enclosure
    stretches: tuple[Stretch, ...]

    @property
    def system(self) -> CoordinateSystem:
        return self.enclosure.system

    @cached_property
    def front(self) -> Chains:
        ends = {int(node) for stretch in self.stretches for node in stretch.nodes[[0, -1]]}
        chains = [self.boundaries[role] for role in self.free_roles]
        return Chains(self.degree, list(map(len, chains)), [int(own[0]) not in ends for own in chains], self.system)

    @cached_property
    def contacts(self) -> list[Contact]:
        ends = {
            int(stretch.nodes[-is_last]): (index, is_last)
            for index, stretch in enumerate(self.stretches)
            for is_last in (False, True)
        }
        found = []
        for chain, closed in zip(self.front.slices, self.front.closed, strict=True):
            shares = np.empty(0) if closed else self._shares_along(chain)
            for place, weights in () if closed else ((chain.start, 1 - shares), (chain.stop - 1, shares)):
                index, is_last = ends[int(self.free_nodes[place])]
                side, _, parameters = self.stretches[index]
                parameter = float(parameters[-is_last])
                found.append(Contact(place, self.enclosure.sides[side], index, is_last, parameter, chain, weights))
        return found

    def _shares_along(self, chain: slice) -> Array:
        """Each node's share of the way along an open chain, from 0 to 1; linear within each edge."""
        along = distances_along(self.at_rest[chain][:: self.degree])
        return np.interp(self.front.positions[chain], np.arange(len(along)), along / along[-1])

    def interface(self, rho: Array) -> Array:
        points = super().interface(rho)
        for contact in self._on_bends:
            own = rho[contact.chain]
            straight = self.at_rest[contact.place] + own[:, None] * self.directions[contact.place]
            points[contact.chain] += contact.weights[:, None] * (contact.path(own) - straight)
        return points

    def directions_at(self, rho: Array) -> Array:
        directions = self.directions.copy() if self._on_bends else self.directions
        for contact in self._on_bends:
            turned = contact.path(rho[contact.chain], 1) - self.directions[contact.place]
            directions[contact.chain] += contact.weights[:, None] * turned
        return directions

    @cached_property
    def _on_bends(self) -> list[Contact]:
        return [contact for contact in self.contacts if not contact.side.straight]

    @cached_property
    def held_nodes(self) -> Indices:
        return np.concatenate([*(stretch.nodes for stretch in self.stretches), self.free_nodes])

    def displacements(self, rho: Array) -> Array:
        slid = [
            self.enclosure.sides[one.side].curve(own) for one, own in zip(self.stretches, self.slid(rho), strict=True)
        ]
        return np.vstack([*slid, self.interface(rho)]) - self.points[self.held_nodes]

    def slid(self, rho: Array) -> list[Array]:
        """For each stretch, its side's parameters at its nodes when the interface is displaced by ρ."""
        return self._with_ends_moved([contact.pace * rho[contact.place] for contact in self.contacts])

    def _with_ends_moved(self, shifts: list[float]) -> list[Array]:
        parameters = [stretch.parameters for stretch in self.stretches]
        for contact, shift in zip(self.contacts, shifts, strict=True):
            shares = self.stretches[contact.stretch].shares
            parameters[contact.stretch] = parameters[contact.stretch] + shift * (
                shares if contact.is_last else 1 - shares
            )
        return parameters

    def stretches_of(self, kind: SideKind) -> list[Stretch]:
        return [stretch for stretch in self.stretches if self.enclosure.sides[stretch.side].kind is kind]

    def facets_on(self, roles: list[Role]) -> Indices:
        closed = dict(zip(self.free_roles, self.front.closed, strict=True))
        paths = [stretch.nodes for role in roles if not role.free for stretch in self.stretches_of(SideKind.WALL)]
        paths += [
            np.append(self.boundaries[role], self.boundaries[role][: int(closed[role])]) for role in roles if role.free
        ]
        return self._facets_along(paths)

    @property
    def end_facets(self) -> Indices:
        return self._facets_along([stretch.nodes for stretch in self.stretches_of(SideKind.END)])

    def _facets_along(self, paths: list[Indices]) -> Indices:
        vertices = [path[:: self.degree] for path in paths]
        return np.vstack([np.empty((0, 2), dtype=int), *(np.column_stack([own[:-1], own[1:]]) for own in vertices)])

    def aimed(self) -> Self:
        """The mesh with its directions d found from the normals. At a contact, d is along the enclosure's side."""
        normals = (
            self.front.normals(self.at_rest) * np.array([role.sign for role in self.free_roles])[self.front.of_node]
        )
        ends = iter([contact.path(np.zeros(1), 1)[0] @ [1, 1j] for contact in self.contacts])
        angles = [
            angles_round(normals[chain], self.front.positions[chain], self.degree)
            if closed
            else angles_between(
                normals[chain], self.front.positions[chain], self._shares_along(chain), (next(ends), next(ends))
            )
            for chain, closed in zip(self.front.slices, self.front.closed, strict=True)
        ]
        return replace(self, directions=unit_vectors(np.concatenate(angles)))

    def carried(self, made_for: Domain, domain: Domain, with_free: bool) -> tuple[Self, Array]:
        """Carry this mesh over to a similar domain. Each node keeps its parameter along its side or its curve.

        Without `with_free`, as for a mesh made later in a run, the free curves move only to follow their ends.
        """
        assert isinstance(made_for, ContactDomain) and isinstance(domain, ContactDomain)
        cover, free, shifts = domain.cover, self.at_rest.copy(), [0.0] * len(self.contacts)
        if with_free:
            if [(one.role, one.curve.closed) for one in cover.free] != [
                *zip(self.free_roles, self.front.closed, strict=True)
            ]:
                raise InputError("the shape has other parts than the one that its mesh was made for")
            old, new = (np.ravel([*one.contacts.values()]) for one in (made_for.cover, cover))
            if (old.astype(int) != new.astype(int)).any():
                raise InputError("the shape touches other sides than the one that its mesh was made for")
            shifts = ((new - old + 0.5) % 1 - 0.5).tolist()
            for role, chain in zip(self.free_roles, self.front.slices, strict=True):
                before, after = made_for.boundary(role).curve, domain.boundary(role).curve
                along = before.parameters_of(free[chain])
                start = after.parameters_of(before.points[:1]) if after.closed else 0.0  # a ring may start anywhere
                free[chain] += after(along + start) - before(along)
        parameters = self._with_ends_moved(shifts)
        stretches = tuple(one._replace(parameters=own) for one, own in zip(self.stretches, parameters, strict=True))
        on_sides = [cover.enclosure.sides[one.side].curve(one.parameters) for one in stretches]
        misses = [on_sides[one.stretch][-one.is_last] - free[one.place] for one in self.contacts]
        for contact, miss in zip(self.contacts, misses, strict=True):
            free[contact.chain] += contact.weights[:, None] * miss
        mesh = replace(self, enclosure=cover.enclosure, stretches=stretches)
        return mesh, np.vstack([*on_sides, free]) - self.points[self.held_nodes]

    def with_points(self, points: Array) -> Self:
        return super().with_points(points).aimed()

    @property
    def fingerprint(self) -> bytes:
        return super().fingerprint + b"".join(side.curve.points.tobytes() for side in self.enclosure.sides)

    def record(self) -> Record:
        """The mesh as arrays. The enclosure is not stored, since it comes from the case."""
        stretches = [{name: np.asarray(own) for name, own in one._asdict().items()} for one in self.stretches]
        return super().record() | nest_all("stretches", stretches)

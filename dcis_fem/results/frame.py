"""The solution of a forward run at one time."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from dcis_fem.arrays import Array, Indices, Record
from dcis_fem.geometry.surfaces.facets import compact
from dcis_fem.geometry.surfaces.surface import Surface
from dcis_fem.model.rates import PRESSURE, SIGMA, Named, restored, stored


@dataclass(frozen=True, eq=False)
class Frame:
    """The fields at one time, at the nodes of the moved mesh.

    From the radial solver, the nodes of a ball or a shell are those of a section through its centre. From the
    axisymmetric one, the points and the velocities are (r, z), and the interface is in the half-plane y = 0.

    Attributes:
        time: The time t.
        points: The coordinates of the nodes, one node in each row.
        triangles: The node indices of straight-edged triangles that join all nodes. On a mesh in 3D they cover only its
            boundary, and face outwards.
        free_nodes: The indices of the nodes on the free boundaries.
        fields: The values at each node, by name. `sigma` and `pressure` are also attributes.
        velocity: The cells' velocity −∇ϖ at each node.
        interface: Points along each free boundary in turn; in 3D, all over each surface.
        curve: For each point of `interface`, the number of the boundary that it is on.
        sides: On a mesh in 3D, the number of the boundary that each triangle is on, or −1 for a sealed end.
        tetrahedra: On a mesh in 3D, the node indices of tetrahedra that join all nodes.
    """

    time: float
    points: Array
    triangles: Indices
    free_nodes: Indices
    fields: Named
    velocity: Array
    interface: Array
    curve: Indices
    sides: Indices = field(default_factory=lambda: np.empty(0, dtype=int))
    tetrahedra: Indices = field(default_factory=lambda: np.empty((0, 4), dtype=int))

    @property
    def sigma(self) -> Array:
        """σ at each node."""
        return self.fields[SIGMA]

    @property
    def pressure(self) -> Array:
        """ϖ at each node."""
        return self.fields[PRESSURE]

    @property
    def outlines(self) -> dict[int, Array]:
        """The points of `interface`, by their curve."""
        return {number: self.interface[self.curve == number] for number in np.unique(self.curve).tolist()}

    def surface(self, number: int) -> Surface:
        """In 3D, the smooth surface through the nodes of one boundary."""
        outwards = self.triangles[self.sides == number]
        return Surface(*compact(self.points, outwards[:, ::-1] if number else outwards))

    def record(self) -> Record:
        others = (entry.name for entry in fields(self) if entry.name != "fields")
        return {name: np.asarray(getattr(self, name)) for name in others} | stored(self.fields)

    @classmethod
    def restore(cls, record: Record) -> "Frame":
        named = restored(record)
        arrays: dict[str, Any] = {name: record[name] for name in record.keys() - stored(named)}
        arrays |= {"time": float(record["time"]), "fields": named}
        if "curve" not in arrays:  # version 0.1 knew only one lumen
            arrays |= {"free_nodes": arrays.pop("lumen"), "curve": np.ones(len(record["interface"]), dtype=int)}
        return cls(**arrays)

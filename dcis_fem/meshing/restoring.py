"""Meshes from their records."""

import numpy as np

from dcis_fem.arrays import Record, parts
from dcis_fem.geometry.contact.domain import ContactDomain
from dcis_fem.geometry.domain import Domain
from dcis_fem.geometry.roles import Role, roles
from dcis_fem.meshing.contact.mesh import ContactMesh, Stretch
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.tetrahedra.mesh import TetrahedronMesh
from dcis_fem.meshing.triangles.mesh import TriangleMesh


def restore_mesh(record: Record, domain: Domain) -> CurvedMesh:
    """Undo `CurvedMesh.record`, for a mesh that was made in a domain."""
    if "boundaries" in record:
        table = record["boundaries"]
        own = [Role(number, bool(free), *origin) for number, free, _, *origin in table.tolist()]  # origin is optional
        nodes = np.split(record["boundary_nodes"], np.cumsum(table[:-1, 2]))
    else:  # a record of version 0.1, which holds one wall and one lumen
        own, nodes = roles(1, solid=False), [record["wall"], record["lumen"]]
    boundaries = dict(zip(own, nodes, strict=True))
    common = int(record["degree"]), record["points"], record["cells"], boundaries, record["directions"]
    if isinstance(domain, ContactDomain):
        stretches = (Stretch(int(one["side"]), one["nodes"], one["parameters"]) for one in parts("stretches", record))
        return ContactMesh(*common, domain.cover.enclosure, tuple(stretches))
    if record["points"].shape[1] == 2:
        return TriangleMesh(*common)
    faces = dict(zip(own, (one["nodes"] for one in parts("faces", record)), strict=True))
    return TetrahedronMesh(*common, faces, record["ends"])

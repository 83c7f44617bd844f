"""The call to the remesher Mmg. It runs in the helper process, so this module imports little, to start quickly."""

from typing import Any

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import MeshingError


def remesh(points: Array, triangles: Indices, sizes: Array, options: dict[str, Any]) -> tuple[Array, Indices]:
    """Remesh a surface, given the edge length that is wanted at each old point."""
    from mmgpy import MmgMeshS

    mesh = MmgMeshS(points, triangles.astype(np.int32))
    mesh["metric"] = sizes[:, None]
    try:
        mesh.remesh(verbose=-1, **options)
    except RuntimeError as error:
        raise MeshingError(f"Mmg could not divide a surface into triangles ({error})") from error
    return mesh.get_vertices(), mesh.get_triangles()

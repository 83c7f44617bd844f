"""The one call to Mmg. It runs in the helper process, which this module keeps quick to start."""

from typing import Any

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import MeshingError


def remesh(points: Array, triangles: Indices, sizes: Array, options: dict[str, Any]) -> tuple[Array, Indices]:
    """New points and triangles, for an edge length at each old point."""
    from mmgpy import MmgMeshS

    mesh = MmgMeshS(points, triangles.astype(np.int32))
    mesh["metric"] = sizes[:, None]
    try:
        mesh.remesh(verbose=-1, **options)
    except RuntimeError as error:
        raise MeshingError(f"Mmg could not divide a surface into triangles ({error})") from error
    return mesh.get_vertices(), mesh.get_triangles()

"""Stating given curves as a displacement of a mesh's free boundaries."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.front.outline import LEAST_COSINE
from dcis_fem.geometry.curves.boundary import Boundary
from dcis_fem.geometry.curves.curve import cross, edges
from dcis_fem.meshing.curved import CurvedMesh

_CANDIDATES = 6  # of the nearest points, from which to start
_NEWTON_STEPS = 30
_FOUND = 1e-10  # in a curve's parameter


def distances_to(boundaries: Sequence[Boundary], mesh: CurvedMesh) -> Array | None:
    """ρ such that the mesh's X₀ + ρd lies on the boundaries; None if d does not meet them."""
    if [boundary.role.number for boundary in boundaries] != [role.number for role in mesh.free_roles]:
        return None
    parts = []
    for own in zip(boundaries, *map(mesh.front.split, (mesh.points[mesh.free_nodes], mesh.directions)), strict=True):
        if (part := _along(*own)) is None:
            return None
        parts.append(part)
    return np.concatenate(parts)


def _along(boundary: Boundary, base: Array, directions: Array) -> Array | None:
    """How far each point must go in its direction to meet the boundary."""
    curve = boundary.curve
    # In a narrow neck the nearest point may be on the other side, which faces the other way.
    near = KDTree(curve.points).query(base, k=min(_CANDIDATES, len(curve.points)))[1]
    same_side = cross(edges(curve.points)[near], directions[:, None]) * boundary.role.sign > 0
    parameter = curve.knots[near[np.arange(len(base)), same_side.argmax(axis=1)]]
    longest = np.diff(curve.knots).max()
    for _ in range(_NEWTON_STEPS):
        with np.errstate(all="ignore"):
            step = cross(curve(parameter) - base, directions) / cross(curve(parameter, 1), directions)
        parameter = parameter - np.clip(np.nan_to_num(step), -longest, longest)
        if np.abs(step).max() < _FOUND:
            facing = (boundary.normal(parameter) * directions).sum(axis=1).min() >= LEAST_COSINE
            return ((curve(parameter) - base) * directions).sum(axis=1) if facing else None
    return None

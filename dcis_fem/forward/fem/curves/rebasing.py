"""Stating given curves as a displacement of a mesh's free boundaries."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward.fem.front.outline import LEAST_COSINE
from dcis_fem.geometry.roles import Role
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.triangles.chains import Chains

_CANDIDATES = 4  # of the nearest nodes, from which to start
_NEWTON_STEPS = 30
_FOUND = 1e-6  # of an edge: a Newton step this short leaves about its square
_LONGEST = 0.5  # of an edge, for a step
_OVERLAP = 0.01  # of an edge: so far beyond its ends it still serves, or a step could hop to and fro across a vertex


def distances_to(chains: Chains, nodes: Array, roles: Sequence[Role], mesh: CurvedMesh) -> Array | None:
    """ρ such that the mesh's X₀ + ρd lies on some chains, which have these nodes and roles; None if d misses them."""
    if [role.number for role in roles] != [role.number for role in mesh.free_roles]:
        return None
    base, direction = (np.ascontiguousarray(one).view(complex)[:, 0] for one in (mesh.at_rest, mesh.directions))
    inward = direction * np.array([role.sign for role in roles])[mesh.front.of_node]
    edge, along = _starts(chains, nodes, mesh, inward)
    polynomials = chains.polynomials(nodes)
    for _ in range(_NEWTON_STEPS):
        offset, tangent = np.zeros((2, len(base)), dtype=complex)
        for coefficient in polynomials.take(edge, axis=1):
            offset, tangent = offset * along + coefficient, tangent * along + offset
        # In these terms d is the real axis.
        offset, turned = (offset - base) / direction, tangent / direction
        with np.errstate(all="ignore"):
            step = np.clip(np.nan_to_num(offset.imag / turned.imag, nan=_LONGEST), -_LONGEST, _LONGEST)
        if np.abs(step).max() < _FOUND:
            is_facing = (inward / tangent).imag >= LEAST_COSINE / np.abs(tangent)
            return (offset - step * turned).real if is_facing.all() else None
        along = along - step
        is_after, is_before = along > 1 + _OVERLAP, along < -_OVERLAP
        edge = np.where(is_after, chains.following[edge], np.where(is_before, chains.preceding[edge], edge))
        along = along - is_after + is_before
    return None


def _starts(chains: Chains, nodes: Array, mesh: CurvedMesh, inward: Array) -> tuple[Indices, Array]:
    """For each of the mesh's free nodes, an edge of its own chain that is near, and a share of the way along that."""
    apart = 4 * np.ptp(nodes)  # a third coordinate keeps the chains this far from each other
    tree = KDTree(np.column_stack([nodes, apart * chains.of_node]), balanced_tree=False, compact_nodes=False)
    near = tree.query(np.column_stack([mesh.at_rest, apart * mesh.front.of_node]), k=_CANDIDATES)[1]
    # In a narrow neck the nearest node may be on the other side, which faces the other way.
    plane = nodes @ [1, 1j]
    is_same_side = (inward[:, None] / (plane[chains.next_node] - plane)[near]).imag > 0
    edge, place = np.divmod(near[np.arange(len(near)), is_same_side.argmax(axis=1)], chains.degree)
    return edge, chains.shares[place]

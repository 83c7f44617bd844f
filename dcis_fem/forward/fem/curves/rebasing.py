"""Expressing given curves as a displacement ρ of a mesh's free boundaries."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward.fem.front.outline import LEAST_COSINE
from dcis_fem.geometry.roles import Role
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.triangles.chains import Chains

_CANDIDATES = 4  # the number of nearest nodes among which Newton's starting point is chosen
_NEWTON_STEPS = 30
_FOUND = 1e-6  # in edge lengths: a Newton step this short leaves an error of about its square
_LONGEST = 0.5  # the longest Newton step, in edge lengths
_BEYOND_AN_END = 0.5  # in edge lengths: how far an open chain's polynomial may be followed past its end
# In edge lengths: how far an edge is still used beyond its ends, so that Newton's method does not hop to and fro across
# a vertex.
_OVERLAP = 0.01


def distances_to(chains: Chains, nodes: Array, roles: Sequence[Role], mesh: CurvedMesh) -> Array | None:
    """ρ such that the mesh's X₀ + ρd lies on some chains, which have these nodes and roles; None if d misses them."""
    assert isinstance(mesh.front, Chains)
    if [role.number for role in roles] != [
        role.number for role in mesh.free_roles
    ] or chains.closed != mesh.front.closed:
        return None
    signs, rho = np.array([role.sign for role in roles])[mesh.front.of_node], np.zeros(len(mesh.at_rest))
    base, direction = _as_complex(mesh.at_rest), _as_complex(mesh.directions)
    edge, along = _starts(chains, nodes, mesh, direction * signs)
    polynomials, paths_bend = chains.polynomials(nodes), not all(chains.closed)
    for _ in range(_NEWTON_STEPS):
        offset, tangent = np.zeros((2, len(base)), dtype=complex)
        for coefficient in polynomials.take(edge, axis=1):
            offset, tangent = offset * along + coefficient, tangent * along + offset
        # Dividing by the direction makes d the real axis.
        offset, turned = (offset - base) / direction, tangent / direction
        with np.errstate(all="ignore"):
            step = np.clip(np.nan_to_num(offset.imag / turned.imag, nan=_LONGEST), -_LONGEST, _LONGEST)
        before, rho = rho, (offset - step * turned).real
        if np.abs(step).max() < _FOUND and not (paths_bend and (np.abs(rho - before) > _FOUND * np.abs(tangent)).any()):
            is_facing = (direction * signs / tangent).imag >= LEAST_COSINE / np.abs(tangent)
            return rho if is_facing.all() and np.abs(along - 0.5).max() < 0.5 + _BEYOND_AN_END else None
        if paths_bend:  # linearise each node's path at the latest ρ
            direction = _as_complex(mesh.directions_at(rho))
            base = _as_complex(mesh.interface(rho)) - rho * direction
        along = along - step
        is_after = (along > 1 + _OVERLAP) & (chains.following[edge] != edge)
        is_before = (along < -_OVERLAP) & (chains.preceding[edge] != edge)
        edge = np.where(is_after, chains.following[edge], np.where(is_before, chains.preceding[edge], edge))
        along = along - is_after + is_before
    return None


def _as_complex(vectors: Array) -> NDArray[np.complex128]:
    return np.ascontiguousarray(vectors).view(complex)[:, 0]


def _starts(chains: Chains, nodes: Array, mesh: CurvedMesh, inward: NDArray[np.complex128]) -> tuple[Indices, Array]:
    """Newton's starting point for each free node of the mesh: a nearby edge of its chain, and the share along it."""
    apart = 4 * np.ptp(nodes)  # a third coordinate keeps the chains this far from each other
    tree = KDTree(np.column_stack([nodes, apart * chains.of_node]), balanced_tree=False, compact_nodes=False)
    near = tree.query(np.column_stack([mesh.at_rest, apart * mesh.front.of_node]), k=_CANDIDATES)[1]
    # In a narrow neck the nearest node may be on the other side, which faces the other way.
    is_same_side = (inward[:, None] / chains.normals(nodes)[near]).real > 0
    start = near[np.arange(len(near)), is_same_side.argmax(axis=1)]
    return chains.edge_of_node[start], chains.share_of_node[start]

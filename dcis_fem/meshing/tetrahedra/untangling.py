"""Bending the inner edges of a mesh, where a curved boundary has flattened or folded its cells."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from dcis_fem.arrays import Array
from dcis_fem.meshing.element import simplex
from dcis_fem.meshing.quality import cell_shapes
from dcis_fem.meshing.tetrahedra.mesh import TetrahedronMesh

_POOR = 0.3  # the mean ratio below which a cell's vertices and edges are moved
_POWER = 3  # the exponent on the inverse of the mean ratio, so that the worst places count most
_SOFTENINGS = 0.1, 0.01  # of a cell's volume: below this, its determinant is rounded off and stays positive
_ITERATIONS = 60
_REGULAR = np.linalg.inv(np.linalg.cholesky((np.eye(3) + 1) / 2))  # takes reference gradients to a regular cell's


def untangled(mesh: TetrahedronMesh) -> TetrahedronMesh:
    """The mesh with a quadratic displacement added near its poor cells, which keeps the order of the elements.

    It minimises Σ (mean ratio)⁻³ over those cells' nodes, with the determinant softened as by Escobar et al. (2003).
    """
    element, quadratic = mesh.element, simplex(3, min(mesh.degree, 2))
    shapes = cell_shapes(element, mesh.points[mesh.cells], mesh.orientation)
    poor = shapes < _POOR
    # A node stands for each vertex, and for each edge.
    handles = mesh.cells[:, [own[0] for parts in element.nodes_within[:2] for own in parts if own]]
    on_the_skin = np.append(mesh.nodes_on(list(mesh.boundaries)), mesh.ends)
    if not len(movable := np.setdiff1d(handles[poor], on_the_skin)):
        return mesh
    near = np.isin(handles, movable).any(axis=1)
    cells = mesh.cells[near]
    which = np.where(np.isin(handles[near], movable), np.searchsorted(movable, handles[near]), len(movable))
    values, *slopes = quadratic.tabulate(element.nodes)
    by_handle = np.einsum("ak,kph->pah", _REGULAR, slopes)
    given = np.einsum("ak,kpn,cni->cpai", _REGULAR, element.slopes_at_nodes, mesh.points[cells], optimize=True)
    sizes = np.sqrt((given**2).sum(axis=(2, 3)).mean(axis=1) / 3)
    reach = np.zeros(len(movable) + 1)
    reach[which] = sizes[:, None]
    reach[-1] = 0

    def displacements(shares: Array) -> Array:
        return (reach[:, None] * np.append(shares, np.zeros(3)).reshape(-1, 3))[which]

    def cost(shares: Array, softening: float) -> tuple[float, Array]:
        jacobians = (given + by_handle @ displacements(shares)[:, None]) / sizes[:, None, None, None]
        energy, stress = _distortion(jacobians, mesh.orientation[near], softening)
        forces = np.einsum("cpai,pah->chi", stress, by_handle, optimize=True) / sizes[:, None, None]
        sums = np.column_stack(
            [np.bincount(which.ravel(), part.ravel(), len(reach)) for part in forces.transpose(2, 0, 1)]
        )
        return float(np.log(energy)), (reach[:, None] * sums)[:-1].ravel() / energy

    shares = np.zeros(3 * len(movable))
    for softening in _SOFTENINGS:
        shares = minimize(cost, shares, (softening,), "L-BFGS-B", jac=True, options={"maxiter": _ITERATIONS}).x
    points = mesh.points.copy()
    points[cells] += values @ displacements(shares)
    # A long cell between a small lumen and a coarse wall is so flat that the softening lets it fold.
    worse = cell_shapes(element, points[cells], mesh.orientation[near]).min() < shapes.min()
    return mesh if worse else replace(mesh, points=points)


def _distortion(jacobians: Array, orientation: Array, softening: float) -> tuple[float, Array]:
    """The sum of (mean ratio)⁻³ over the cells' nodes, and its derivative by the Jacobian at each node."""
    cofactors = np.cross(np.roll(jacobians, -1, axis=2), np.roll(jacobians, -2, axis=2)) * orientation[..., None, None]
    volumes = (cofactors[:, :, 0] * jacobians[:, :, 0]).sum(axis=-1)
    squares = (jacobians**2).sum(axis=(2, 3))
    root = np.hypot(volumes, 2 * softening)
    energies = (squares / 3 / np.cbrt((volumes + root) / 2) ** 2) ** _POWER
    of_logarithm = 2 * jacobians / squares[..., None, None] - 2 / 3 * cofactors / root[..., None, None]
    return float(energies.sum()), _POWER * energies[..., None, None] * of_logarithm

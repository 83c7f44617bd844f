"""The distortion of a mesh of triangles."""

import math

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.step.discretisation import Discretisation
from dcis_fem.forward.fem.time_level import TimeLevel
from dcis_fem.geometry.curves.curve import cross, norm
from dcis_fem.meshing.triangles.chains import Chains

# A mesh is renewed when any of these is reached.
_SHAPE_LOST = 0.75  # the share of a cell's shape quality (mean ratio) that is lost, well before it could fold
STRETCH = 1.7  # the factor by which an interface edge has grown: a longer one loses accuracy
SHRINKING = 4  # the factor by which an interface edge has shrunk: a shorter one costs steps
# The factor by which all edges of a curve have shrunk: the cells round a closing lumen become too large for it, and
# lose accuracy.
_CLOSING = 2
_TILT = 0.3  # the share lost from the cosine between the normal and d: ρ describes only an interface that d crosses
_TURN = 0.5  # the increase, in radians, of the interface's turn along one edge: its polynomial cannot follow more

_SHARPEST = 1e-3  # the shortest interface edge of a default mesh, as a fraction of the outer radius
_SHARPEST_HEALING = 3e-6  # the same at a lumen's tip that is filling in, and so gets blunter by itself
_NEARBY = 4  # edges on either side of a tip, which reach its shoulders
_UNEVEN = 10  # at a cusp, the curve's longest edge is at least this many times the edge there


class CurveDistortion:
    """The `Distortion` of a mesh of triangles, judged by the cells' shapes and the interface's edges."""

    def __init__(self, discretisation: Discretisation) -> None:
        self._discretisation, whole = discretisation, discretisation.whole
        assert isinstance(whole.front, Chains)
        self._chains = whole.front
        self._signs = np.array([role.sign for role in whole.free_roles], dtype=float)[whole.front.of_edge]
        self._inward = self._inward_along(whole.directions)
        tangents = self._chains.tangents(whole.points[whole.free_nodes])
        self._lengths, self._turns = norm(tangents), self._turn(tangents)
        self._cosines = cross(tangents, self._inward) / self._lengths

    def _inward_along(self, directions: Array) -> Array:
        return self._chains.at_quadrature(directions) * self._signs[:, None, None]

    def __call__(self, level: TimeLevel) -> float:
        whole = self._discretisation.whole
        tangents = self._chains.tangents(whole.interface(level.rho))
        lengths = norm(tangents)
        shape_lost = 1 - self._discretisation.shape_kept(level.points)
        factors = lengths / self._lengths
        stretch = max(math.log(factors.max(), STRETCH), -math.log(factors.min(), SHRINKING))
        least_shrunk = np.maximum.reduceat(factors.max(axis=1), self._chains.first_edges)
        closing = -math.log(least_shrunk.min(), _CLOSING)
        directions = whole.directions_at(level.rho)
        inward = self._inward if directions is whole.directions else self._inward_along(directions)
        tilt = 1 - (cross(tangents, inward) / lengths / self._cosines).min()
        turn = (self._turn(tangents) - self._turns).max()
        return max(shape_lost / _SHAPE_LOST, stretch, closing, tilt / _TILT, turn / _TURN)

    def cusp(self, level: TimeLevel, finest: float) -> Array | None:
        mesh = self._discretisation.whole
        chains, nodes = self._chains, mesh.interface(level.rho)
        lengths, tangents = chains.edge_lengths(nodes), chains.tangents(nodes)
        longest = np.maximum.reduceat(lengths, chains.first_edges)[chains.of_edge]
        round_a_lumen = self._signs * cross(tangents[:, 0], tangents[chains.following, 0]) > 0
        advance, nearby = level.rate.reshape(-1, mesh.degree).mean(axis=1), self._largest_nearby
        # A tip that is filling in pushes out its own shoulders, so the fastest part nearby decides.
        healing = nearby(advance * round_a_lumen) > np.maximum(nearby(-advance), 0)
        sharp = (lengths <= np.where(healing, _SHARPEST_HEALING, _SHARPEST) * finest) & (longest >= _UNEVEN * lengths)
        # A tip that started sharp may be getting blunter, so a cusp's curvature must also have grown.
        first_curvature = self._turns / chains.edge_lengths(mesh.points[mesh.free_nodes])
        cusps = sharp & (self._turn(tangents) / lengths > nearby(first_curvature))
        return nodes[mesh.degree * np.where(cusps, lengths, np.inf).argmin()] if cusps.any() else None

    def _largest_nearby(self, by_edge: Array) -> Array:
        neighbours = np.array([self._chains.following, self._chains.preceding])
        for _ in range(_NEARBY):
            by_edge = np.maximum(by_edge, by_edge[neighbours].max(axis=0))
        return by_edge

    def _turn(self, tangents: Array) -> Array:
        """The angle, without sign, through which the interface turns along each edge and into the next."""
        unit = np.sign(tangents.view(complex)[..., 0])
        following = self._chains.following
        after = np.where(following == np.arange(len(unit)), unit[:, -1], unit[following, 0])
        unit = np.column_stack([unit, after])
        return np.abs(unit[:, 1:] - unit[:, :-1]).sum(axis=1)

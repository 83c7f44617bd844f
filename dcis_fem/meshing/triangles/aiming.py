"""The directions d along which the nodes of a free curve move, as angles.

Normals meet at a tip's centre of curvature, so its edges would vanish before it had moved by its own radius. Directions
that are averaged over several edges are nearly parallel there, and carry the tip along as it is.

Normals are given as complex numbers, and positions count edges from the curve's start.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from dcis_fem.arrays import Array

_AVERAGED_EDGES = 6  # the standard deviation of the Gaussian average, in edges: about as many as go round a tip
_GREATEST_TURN = 0.9  # the most radians between d and the normal, so that d still crosses the interface well

type Normals = NDArray[np.complex128]


def unit_vectors(angles: Array) -> Array:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def angles_round(normals: Normals, positions: Array, degree: int) -> Array:
    """The angle of d at each node of a closed curve: the normal's angle, averaged along the curve."""
    edges, unwrapped = len(normals) // degree, np.unwrap(np.angle(normals))
    beyond_a_circle = unwrapped - np.sign(unwrapped[-1] - unwrapped[0]) * 2 * np.pi * positions / edges
    at_vertices = gaussian_filter1d(beyond_a_circle[::degree], _AVERAGED_EDGES, mode="wrap")
    turn = np.interp(positions, np.arange(edges), at_vertices, period=edges) - beyond_a_circle
    return np.angle(normals) + _GREATEST_TURN * np.tanh(turn / _GREATEST_TURN)


def angles_between(normals: Normals, positions: Array, shares: Array, ends: tuple[complex, complex]) -> Array:
    """The angle of d at each node of an open curve, whose two `ends` must move in given directions.

    `shares` say how far along the curve each node is. If it can, d turns evenly from one end's direction to the
    other's. It then carries a plug's front down a straight duct, or widens a round patch, for any distance with no
    change of shape.
    """
    own, is_vertex = np.unwrap(np.angle(normals)), positions % 1 == 0
    at_ends = np.angle(np.array(ends) / normals[[0, -1]])
    even = (own[0] + at_ends[0]) * (1 - shares) + (own[-1] + at_ends[1]) * shares
    allowed = max(_GREATEST_TURN, 1.05 * np.abs(at_ends).max())
    if np.abs(own - even).max() <= allowed:
        return even
    departure = (own - even)[is_vertex]
    mirrored = np.concatenate([[0], departure[1:-1], [0], -departure[-2:0:-1]])
    turn = gaussian_filter1d(mirrored, _AVERAGED_EDGES, mode="wrap")[: len(departure)] - departure
    turn[1:-1] = _GREATEST_TURN * np.tanh(turn[1:-1] / _GREATEST_TURN)
    return np.interp(positions, positions[is_vertex], own[is_vertex] + turn)

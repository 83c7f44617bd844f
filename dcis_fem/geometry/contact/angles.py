"""The angles at which free curves meet their enclosure."""

from dataclasses import replace

import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.geometry.contact.cover import Cover
from dcis_fem.geometry.contact.enclosure import Enclosure, SideKind
from dcis_fem.geometry.contact.tracing import Line, rounded
from dcis_fem.geometry.curves.arc import Arc, distances_along
from dcis_fem.geometry.curves.curve import cross

_MOST_LEFT = np.radians(30)  # an end this near its contact angle is not bent, as one cell can turn by that much


def angles_at_ends(points: Array, enclosure: Enclosure) -> Array:
    """The angles to the enclosure, through the tumour, at both ends of a line with the empty space on its left."""
    along, inwards = enclosure.at(enclosure.places_of(points[[0, -1]]), 1), points[[1, -2]] - points[[0, -1]]
    first, last = np.arctan2(cross(along, inwards), (along * inwards).sum(axis=1))
    return np.array([first, np.pi - last])


def with_feet(cover: Cover, contact_angle: float, radius: float) -> tuple[Cover, list[Array]]:
    """The cover with each end that is far from its contact angle bent round to it; and the positions of those ends.

    Surface tension would do that at once, in a small region (a "foot") that starts with no size and grows as ∛(γt).
    A mesh that tried to follow it from there would refine without end.

    Args:
        cover: The tumour, with its ends at any angles.
        contact_angle: The contact angle on the wall, in degrees. On a line of symmetry it is 90.
        radius: The size of a foot.
    """
    enclosure, free, bent = cover.enclosure, list(cover.free), []
    for index, places in cover.contacts.items():
        sign = free[index].role.sign
        points, sides = free[index].curve.points[::sign], [enclosure.sides[int(one)] for one in places[::sign]]
        wanted = np.radians([contact_angle if side.kind is SideKind.WALL else 90.0 for side in sides])
        for end in np.flatnonzero(np.abs(wanted - angles_at_ends(points, enclosure)) > _MOST_LEFT):
            bent.append(points[-end])
            size = min(radius, distances_along(points)[-1] / 12)
            points = rounded(Line(points, False), shapely.Point(points[-end]), size).points
            turn, order = (wanted - angles_at_ends(points, enclosure))[end], 1 - 2 * end
            points = _bent(points[::order], order * turn, size, enclosure)[::order]
            free[index] = replace(free[index], curve=Arc(points[::sign].copy()))
    return Cover(enclosure, tuple(free)), bent


def _bent(points: Array, turn: float, size: float, enclosure: Enclosure) -> Array:
    """Turn a line's start anticlockwise by an angle that decays over the length `size`, keeping it on the enclosure."""
    along, edges = distances_along(points), np.diff(points @ np.array([1, 1j]))
    changes = edges * (np.exp(1j * turn * np.exp(-(along[1:] + along[:-1]) / 2 / size)) - 1)
    moves = -np.append(np.cumsum(changes[::-1])[::-1], 0)
    moved = points + np.column_stack([moves.real, moves.imag])
    miss = enclosure.at(enclosure.places_of(moved[:1])) - moved[0]
    return np.asarray(moved + np.exp(-((along / (2 * size)) ** 2))[:, None] * miss)

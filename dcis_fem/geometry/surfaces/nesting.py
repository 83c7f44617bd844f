"""Refusing surfaces that do not bound one region with separate lumens."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from dcis_fem.errors import InputError
from dcis_fem.geometry.domain import LARGEST, check_count, place_text
from dcis_fem.geometry.surfaces.facets import length, spread_over
from dcis_fem.geometry.surfaces.surface import Rim, Sheet, Surface

THINNEST = 0.01
"""The thinnest layer of tumour that can be meshed, as a fraction of the outer radius."""
_CHECKED = 4000  # the most points of a surface that are checked
_IN_ONE_PLANE = 1e-3  # of the outer radius: a lumen's rim this near the plane of an end counts as in it
_NO_CONTACT = 'In full 3D they cannot touch; a case that is round about z can, with numerics.solver = "axisymmetric".'


def check_nested(sheets: Sequence[Sheet]) -> None:
    """Refuse the first lumen that is at fault, by its number and with the place. The outer boundary comes first."""
    check_count(count := len(sheets) - 1)
    for sheet in sheets:
        points = sheet.surface.points
        if not (np.abs(points) < LARGEST).all() or np.ptp(points, axis=0).max() < 1 / LARGEST:
            raise InputError(
                f"{sheet.role.name(count)}'s size is out of range; use a unit in which it is between 1e-30 and 1e30"
            )
    outer, outer_name = sheets[0].surface, sheets[0].role.name(count)
    least = THINNEST * outer.radius
    for sheet in sheets[1:]:
        _check_inside(sheet.surface, sheet.role.name(count), outer, outer_name, least)
    for one, other in permutations(sheets[1:], 2):
        points, (low, high) = one.surface.points, (other.surface.tree.mins, other.surface.tree.maxes)
        near = points[((points > low - least) & (points < high + least)).all(axis=1)]
        near = near[spread_over(len(near), _CHECKED)]
        if len(near) and (depths := other.surface.depth(near, exactly=False)).max() > -least:
            first, second = sorted((one.role.number, other.role.number))
            raise InputError(
                f"lumens {first} and {second} {'overlap' if depths.max() > 0 else 'all but touch'} near "
                f"{place_text(near[depths.argmax()])}; leave at least {least:.3g} between them"
            )


def end_of(rim: Rim, lumen: Surface, outer: Surface) -> int | None:
    """The index of the outer surface's rim that surrounds a lumen's rim in the same plane; None if there is none."""
    points = lumen.points[rim.loop]
    in_plane = [
        index
        for index, end in enumerate(outer.rims)
        if np.abs(end.beyond(points)).max() <= _IN_ONE_PLANE * outer.radius and end.normal @ rim.normal > 0
    ]

    def distance(index: int) -> float:
        return float(length(outer.points[outer.rims[index].loop] - rim.centre).mean() / outer.rims[index].radius)

    return min(in_plane, key=distance, default=None)


def _check_inside(lumen: Surface, name: str, outer: Surface, outer_name: str, least: float) -> None:
    on_rims = np.zeros(len(lumen.points), dtype=bool)
    points = lumen.points.copy()
    for rim in lumen.rims:
        if end_of(rim, lumen, outer) is None:
            raise InputError(
                f"{name} has an open end at {place_text(rim.centre)} that is not in the plane of an end of "
                f"{outer_name}; cut both off in the same plane"
            )
        on_rims[rim.loop] = True
        points[rim.loop] -= 2 * _IN_ONE_PLANE * outer.radius * rim.normal
    points = points[np.union1d(spread_over(len(points), _CHECKED), np.flatnonzero(on_rims))]
    depths = outer.depth(points, exactly=False)
    place = place_text(points[depths.argmin()])
    if depths.max() < 0:
        swap = "swap the two, or " * (lumen.volume > outer.volume)
        raise InputError(f"{name}, at {place}, is not inside {outer_name}; {swap}move it inside")
    if depths.min() <= 0:
        raise InputError(f"{name} leaves {outer_name} near {place}; keep it strictly inside. {_NO_CONTACT}")
    if depths.min() < least:
        raise InputError(f"{name} all but touches {outer_name} near {place}; leave at least {least:.3g} between them")
    if lumen.radius < least:
        place = place_text(lumen.centre)
        raise InputError(f"{name}, at {place}, is all but closed; give it a radius of at least {least:.3g}")

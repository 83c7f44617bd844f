"""Refusing curves that do not bound one region with separate holes."""

from collections.abc import Sequence

import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.geometry.domain import LARGEST, check_count, place_text
from dcis_fem.geometry.roles import roles

THINNEST = 1e-3
"""The narrowest strip of tumour that can be meshed, as a fraction of the outer radius."""


def check_nested(polygons: Sequence[Array], solid: bool = False) -> None:
    """Refuse the first curve that is at fault, by its number and with the place.

    Args:
        polygons: The outer boundary, and then the lumens.
        solid: Whether the outer one is a free surface, and not a wall.
    """
    check_count(count := len(polygons) - 1)
    names = [role.name(count) for role in roles(count, solid)]
    for name, polygon in zip(names, polygons, strict=True):
        check_simple(name, polygon)
    outer, *lumens = (shapely.Polygon(polygon) for polygon in polygons)
    if not lumens:
        return
    least = THINNEST * np.sqrt(outer.area / np.pi)
    shapely.prepare([outer, ring := outer.exterior])
    for name, lumen in zip(names[1:], lumens, strict=True):
        if ring.intersects(lumen.exterior):
            place = _place(ring.intersection(lumen.exterior))
            raise InputError(f"{name} crosses or touches {names[0]} near {place}; keep it strictly inside")
        if not outer.contains(lumen):
            swap = "swap the two curves, or " * lumen.contains(outer)
            raise InputError(f"{name}, at {_place(lumen.exterior)}, is not inside {names[0]}; {swap}move it inside")
        if shapely.dwithin(ring, lumen.exterior, least):
            place = _place(shapely.shortest_line(ring, lumen.exterior))
            raise InputError(
                f"{name} all but touches {names[0]} near {place}; leave a rim of at least {least:.3g} between them"
            )
        if lumen.area < np.pi * least**2:
            raise InputError(
                f"{name}, at {_place(lumen.centroid)}, is all but closed; give it a radius of at least {least:.3g}"
            )
    _check_apart(lumens, least)


def check_size(name: str, polygon: Array) -> None:
    """Refuse a curve so large or so small that sixth powers of its size would be out of floating-point range."""
    if not (np.abs(polygon) < LARGEST).all() or (len(polygon) > 2 and np.ptp(polygon, axis=0).max() < 1 / LARGEST):
        raise InputError(f"{name}'s size is out of range; use a unit in which it is between 1e-30 and 1e30")


def check_simple(name: str, polygon: Array) -> None:
    """Refuse a polygon that is not one simple loop."""
    check_size(name, polygon)
    if len(polygon) < 3:
        raise InputError(f"{name} has only {len(polygon)} distinct points; a closed curve needs at least 3")
    if not shapely.LinearRing(polygon).is_simple:
        reason = shapely.is_valid_reason(shapely.Polygon(polygon))
        raise InputError(f"{name} crosses or touches itself ({reason}); redraw it as one simple loop")


def _check_apart(lumens: list[shapely.Polygon], least: float) -> None:
    close = shapely.STRtree(lumens).query(lumens, "dwithin", least).T.tolist()
    if not (pairs := sorted((first, second) for first, second in close if first < second)):
        return
    (one, other), (first, second) = (lumens[index] for index in pairs[0]), (index + 1 for index in pairs[0])
    if one.exterior.intersects(other.exterior):
        place = _place(one.exterior.intersection(other.exterior))
        raise InputError(f"lumens {first} and {second} overlap near {place}; move them apart, or draw them as one")
    if one.intersects(other):
        inner, outer = (second, first) if one.area > other.area else (first, second)
        place = _place(lumens[inner - 1].centroid)
        raise InputError(f"lumen {inner} lies inside lumen {outer}, at {place}; remove it, or move it out")
    place = _place(shapely.shortest_line(one, other))
    raise InputError(f"lumens {first} and {second} all but touch near {place}; leave at least {least:.3g} between them")


def _place(geometry: shapely.Geometry) -> str:
    return place_text(shapely.get_coordinates(geometry)[0])

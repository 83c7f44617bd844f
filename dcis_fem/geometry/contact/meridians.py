"""Tumours that are round about the z axis, as their sections in the half-plane (r, z)."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import shapely

from dcis_fem.arrays import Array, rms
from dcis_fem.errors import InputError
from dcis_fem.geometry.contact.clipping import first_cover
from dcis_fem.geometry.contact.cover import Phase
from dcis_fem.geometry.contact.domain import ContactDomain
from dcis_fem.geometry.contact.enclosure import Enclosure, Side, SideKind
from dcis_fem.geometry.contact.tracing import traced
from dcis_fem.geometry.curves.arc import Arc
from dcis_fem.geometry.curves.nesting import check_size
from dcis_fem.geometry.positive_radii import positive_radii
from dcis_fem.geometry.roles import Role
from dcis_fem.geometry.systems import AXISYMMETRIC

type RadiusAlongAxis = Callable[[Array], Array]
"""A radius of z or of the polar angle φ, or a front's z of r."""

LONGEST = 5000
"""The limit on a duct's length over its radius. Ten centimetres of a narrow duct are about 2,000."""
_SAMPLES, _SAMPLES_IN_A_RADIUS = 1024, 32  # samples along a profile: the fewest, and per radius of a long duct
_FAR = 1e4  # radii from a solid tumour to the sides that close its half-plane. The tumour never reaches them.
_SURFACE, _LUMEN = Role(0, True), Role(1, True)


def duct(
    wall: RadiusAlongAxis, length: float, lumen: RadiusAlongAxis | None, front: RadiusAlongAxis | None
) -> ContactDomain:
    """A duct on 0 ≤ z ≤ length, which is empty where r < lumen(z) and z > front(r).

    `lumen` or `front` may be None. The lumen may cross the wall or the axis.
    """
    radius = rms(_positive(wall, np.linspace(0, length, _SAMPLES + 1), "z"))
    if not 1 / LONGEST < length / radius < LONGEST:
        raise InputError(
            f"the duct is {length / radius:.3g} times as long as its radius; keep that between 1/{LONGEST} and "
            f"{LONGEST}, and check the unit of geometry.length"
        )
    z = np.linspace(0, length, max(_SAMPLES, int(_SAMPLES_IN_A_RADIUS * length / radius)) + 1)
    points = np.column_stack([_positive(wall, z, "z"), z])
    check_size("the wall", points)
    curve = Arc(points if np.ptp(points[:, 0]) else points[[0, -1]])
    corners = [points[-1], (0.0, length), (0.0, 0.0), points[0]]
    kinds = SideKind.END, SideKind.AXIS, SideKind.END
    others = [Side(kind, Arc(np.array(ends))) for kind, ends in zip(kinds, pairwise(corners), strict=True)]
    enclosure = Enclosure((Side(SideKind.WALL, curve), *others), radius, AXISYMMETRIC)

    empty, widest = enclosure.region, points[:, 0].max()
    if lumen:
        radii = _finite(lumen, z, "z", "geometry.lumen")
        behind = min(radii.min(), 0.0) - radius
        empty &= shapely.Polygon([*np.column_stack([radii, z]), (behind, length), (behind, 0.0)])
    if front:
        r = np.linspace(0, widest, _SAMPLES + 1)
        heights = _finite(front, r, "r", "geometry.front")
        beyond = max(heights.max(), length) + radius
        empty &= shapely.Polygon([*np.column_stack([r, heights]), (widest, beyond), (0.0, beyond)])
    if not (lines := traced(empty, Phase.EMPTY, enclosure)):
        fault = "leaves no tumour" if empty.area > enclosure.region.area / 2 else "fills the whole duct"
        raise InputError(f"this {fault}; keep a front between 0 and the length, and a lumen between 0 and the wall")
    cover, notes = first_cover(enclosure, lines, {_LUMEN: lines[0].path})
    return ContactDomain.covering(cover, notes=tuple(notes), given_as="front" if front else "lumen")


def ball(outer: RadiusAlongAxis, lumen: RadiusAlongAxis | None, solid: bool) -> ContactDomain:
    """A solid tumour, or a hollow shell within a wall. Its radii are measured from the origin, and depend on φ."""
    outline = _half_outline(outer)
    check_size("the surface" if solid else "the wall", outline)
    region = shapely.Polygon(outline)
    radius = float(np.cbrt(1.5 * region.area * region.centroid.x))
    if solid:
        corners = _FAR * radius * np.array([(0.0, -1.0), (1.0, -1.0), (1.0, 1.0), (0.0, 1.0), (0.0, -1.0)])
        kinds = SideKind.END, SideKind.END, SideKind.END, SideKind.AXIS
        sides = [Side(kind, Arc(np.array(ends))) for kind, ends in zip(kinds, pairwise(corners), strict=True)]
    else:
        sides = [Side(SideKind.WALL, Arc(outline)), Side(SideKind.AXIS, Arc(outline[[-1, 0]]))]
    enclosure, sources = Enclosure(tuple(sides), radius, AXISYMMETRIC), {_SURFACE: outline} if solid else {}
    if lumen:
        sources[_LUMEN] = _half_outline(lumen)
        region -= shapely.Polygon(sources[_LUMEN])
    if not (lines := traced(region, Phase.TUMOUR, enclosure)):
        raise InputError("the lumen leaves no tumour; make it smaller")
    cover, notes = first_cover(enclosure, lines, sources)
    return ContactDomain.covering(cover, notes=tuple(notes), axial_radius=False)


def _half_outline(radius: RadiusAlongAxis) -> Array:
    """Points (r, z) on the outline with the given radius of φ, from the south pole to the north pole."""
    phi = np.linspace(np.pi, 0, _SAMPLES + 1)
    points = _positive(radius, phi, "phi")[:, None] * np.column_stack([np.sin(phi), np.cos(phi)])
    points[[0, -1], 0] = 0.0
    return points


def _positive(radius: RadiusAlongAxis, places: Array, variable: str) -> Array:
    return positive_radii(radius(places) + 0 * places, **{variable: places})


def _finite(profile: RadiusAlongAxis, places: Array, variable: str, key: str) -> Array:
    values = profile(places) + 0 * places
    if (bad := ~np.isfinite(values)).any():
        raise InputError(f"{key} is not finite at {variable} = {places[bad][0]:.3g}; change it")
    return values

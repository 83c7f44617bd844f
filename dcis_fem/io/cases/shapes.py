"""From the [geometry] table to a domain."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError, about
from dcis_fem.geometry.contact.cover import Phase
from dcis_fem.geometry.contact.domain import ContactDomain
from dcis_fem.geometry.contact.sections import Crossing, reaches_wall, section
from dcis_fem.geometry.curves.curve import PlaneCurve
from dcis_fem.geometry.curves.disc import Disc
from dcis_fem.geometry.curves.domain import PlaneDomain
from dcis_fem.geometry.domain import Domain, check_count
from dcis_fem.geometry.surfaces.domain import SpaceDomain
from dcis_fem.geometry.surfaces.radii import ball, tube
from dcis_fem.geometry.surfaces.surface import Surface
from dcis_fem.io.cases.contact import allowed_to_touch, meridian, patches_of
from dcis_fem.io.cases.drawn import drawn_domain
from dcis_fem.io.cases.schema import Geometry, Lumen
from dcis_fem.io.cases.validation import refuse
from dcis_fem.model.coordinates import Coordinates
from dcis_fem.model.formula import Formula, names_in
from dcis_fem.model.settings import Numerics

_ONLY_FOR_FILES = "this applies only to a mesh or an outline"


class Shapes:
    """The shapes of one case, at any values of its parameters. A mesh or an outline is read and smoothed only once.

    Args:
        folder: Where the case's file lies.
        numerics: The case's numerics. The radial solver takes a ball or a shell as a section through its centre, and
            the axisymmetric solver takes any shape as its section in (r, z).
        length_unit: The case's unit of length, to which an image's calibration is converted.
    """

    def __init__(self, folder: Path, numerics: Numerics, length_unit: str) -> None:
        self._folder, self._numerics, self._length_unit = folder, numerics, length_unit
        self._read: tuple[float, Domain] | None = None
        self._latest: tuple[Geometry, Domain] | None = None

    def domain(self, geometry: Geometry) -> Domain:
        if self._latest is None or self._latest[0] != geometry:
            _check_keys(geometry)
            drawn = geometry.mesh is not None or geometry.outline
            domain = _shifted(self._drawn(geometry) if drawn else self._from_formulas(geometry), geometry)
            # Every trial has the same kind of domain as the declared values, so that a fit's measures stay the same.
            may_touch = self._numerics.at_wall == "touch" or (
                self._latest and isinstance(self._latest[1], ContactDomain)
            )
            self._latest = geometry, allowed_to_touch(domain) if may_touch else domain
        return self._latest[1]

    @property
    def _crossing(self) -> Crossing:
        """Whether a lumen may cross the wall. If the declared lumen is inside the wall, a fit's trials must be too."""
        if self._numerics.at_wall == "touch":
            return Crossing.ASKED_FOR
        if self._latest:
            return Crossing(isinstance(self._latest[1], ContactDomain))
        return Crossing(self._numerics.at_wall != "stop" and self._numerics.solver == "fem")

    def _from_formulas(self, geometry: Geometry) -> Domain:
        refuse("geometry", geometry.model_fields_set & {"pixel_size", "smoothing", "ends"}, _ONLY_FOR_FILES)
        if self._numerics.solver == "axisymmetric":
            return meridian(geometry)
        radial = self._numerics.solver == "radial"
        if geometry.length is not None:
            return _from_radii(geometry, Coordinates.CYLINDRICAL, radial, Crossing.REFUSED)
        if geometry.dimension == 3 and not radial:
            return _from_radii(geometry, Coordinates.SPHERICAL, radial, Crossing.REFUSED)
        if patches := patches_of(geometry):
            return _from_patches(geometry, patches)
        return _from_radii(geometry, Coordinates.POLAR, radial, self._crossing)

    def _drawn(self, geometry: Geometry) -> Domain:
        if not self._read:
            self._read = geometry.pixel_size, drawn_domain(geometry, self._folder, self._length_unit, self._crossing)
        pixel_size, domain = self._read
        return domain if geometry.pixel_size == pixel_size else domain.scaled(geometry.pixel_size / pixel_size)


def _check_keys(geometry: Geometry) -> None:
    given = geometry.model_fields_set
    if geometry.surface is not None:
        refuse("geometry", given & {"wall"}, "a solid tumour has geometry.surface in place of a wall")
    if geometry.lumens:
        refuse("geometry", given & {"lumen"}, "geometry.lumens gives all the lumens")
    with about("geometry.lumens"):
        check_count(len(geometry.lumens))
    if geometry.length is not None and geometry.dimension == 2:
        refuse("geometry", given & {"dimension"}, "geometry.length makes this a duct in 3D")
    if geometry.mesh is None:
        refuse("geometry", given & {"keep_mesh"}, "there is no geometry.mesh to keep")


def _from_radii(geometry: Geometry, coordinates: Coordinates, radial: bool, crossing: Crossing) -> Domain:
    solid, shape = geometry.surface is not None, partial(_shape, coordinates, geometry.length)
    with about(key := "geometry.surface" if solid else "geometry.wall"):
        if geometry.surface is True:
            raise InputError("true is for a mesh or an outline; add one, or give the radius as a formula in theta")
        shapes: list[Any] = [shape(geometry.surface or geometry.wall)]
    for number, lumen in enumerate(geometry.lumens, 1):
        key = "geometry.lumens"
        with about(f"{key}, lumen {number}"):
            shapes.append(_placed(lumen, coordinates, geometry.length))
    if geometry.lumen is not None or not (solid or geometry.lumens):
        with about(key := "geometry.lumen"):
            shapes.append(shape(geometry.lumen))
    with about(key):
        if not solid and _is_on_the_wall(shapes, crossing):
            return section(shapes[0], shapes[1:], Phase.EMPTY)
        if coordinates is Coordinates.POLAR:
            is_disc = radial and solid and len(shapes) == 1 and not names_in(str(geometry.surface)) & {"theta"}
            return (Disc if is_disc else PlaneDomain).of(shapes, solid)
        return SpaceDomain.of(shapes, solid, stretch=(1.0, 1.0, geometry.length or 1.0))


def _is_on_the_wall(curves: Sequence[Any], crossing: Crossing) -> bool:
    """Whether a wall and its lumens are to be taken as pieces that may touch."""
    if crossing is Crossing.IF_NAMED:
        return reaches_wall(curves[0].polygon, [lumen.polygon for lumen in curves[1:]])
    return crossing is Crossing.ASKED_FOR


def _from_patches(geometry: Geometry, patches: Sequence[Lumen | str]) -> Domain:
    key = "geometry.patches" if geometry.patches else "geometry.patch"
    with about("geometry.wall"):
        wall: Any = _shape(Coordinates.POLAR, None, geometry.wall)
    shapes: list[Any] = []
    for number, patch in enumerate(patches, 1):
        with about(f"{key}, patch {number}" if geometry.patches else key):
            shapes.append(_placed(patch, Coordinates.POLAR, None))
    with about(key):
        return section(wall, shapes, Phase.TUMOUR)


def _placed(given: Lumen | str, coordinates: Coordinates, length: float | None) -> PlaneCurve | Surface:
    if not isinstance(given, Lumen):
        raise InputError('only an outline has names; give it as in { centre = [0.5, 0.1], radius = "0.3" }')
    shape = _shape(coordinates, length, given.radius)
    return replace(shape, points=shape.points + _centre(given, coordinates))


def _shape(coordinates: Coordinates, length: float | None, radius: str | None) -> PlaneCurve | Surface:
    if radius is None:
        raise InputError("missing; give both radii as formulas in theta, or lumens, a mesh, an outline, or a surface")
    formula = Formula.parse(radius, coordinates.along_a_surface)
    if coordinates is Coordinates.POLAR:
        return PlaneCurve.polar(formula)
    return tube(formula, length) if length else ball(formula)


def _centre(lumen: Lumen, coordinates: Coordinates) -> Array:
    """The centre of a lumen or a patch. For a tube, it is where the axis meets the plane z = 0."""
    count = 3 if coordinates is Coordinates.SPHERICAL else 2
    if len(centre := lumen.centre or (0.0,) * count) != count:
        raise InputError(f"give its centre as {count} numbers, as in {[0.5, 0.1, 0.0][:count]}")
    return np.array([*centre, *[0.0] * (coordinates is Coordinates.CYLINDRICAL)])


def _shifted(domain: Domain, geometry: Geometry) -> Domain:
    if not geometry.lumen_shift:
        return domain
    with about("geometry.lumen_shift"):
        if not domain.lumen_count:
            raise InputError("this tumour has no lumen; remove it")
        return domain.widened(geometry.lumen_shift)

"""From the [geometry] table to a domain."""

from pathlib import Path

import numpy as np

from dcis_fem.errors import InputError, about
from dcis_fem.geometry.curve import Curve
from dcis_fem.geometry.domain import Domain
from dcis_fem.geometry.nesting import check_count
from dcis_fem.io.cases.files import beside
from dcis_fem.io.cases.schema import Geometry, Lumen, refuse
from dcis_fem.model.formula import Formula


class Shapes:
    """The shapes of one case, at any values of its parameters. A mesh or an outline is read and smoothed only once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._read: tuple[float, Domain] | None = None
        self._latest: tuple[Geometry, Domain] | None = None

    def domain(self, geometry: Geometry) -> Domain:
        if self._latest is None or self._latest[0] != geometry:
            _check_keys(geometry)
            drawn = geometry.mesh is not None or geometry.outline
            self._latest = geometry, _shifted(self._drawn(geometry) if drawn else _polar(geometry), geometry)
        return self._latest[1]

    def _drawn(self, geometry: Geometry) -> Domain:
        if geometry.dimension == 3:
            raise InputError("geometry.dimension: a mesh or an outline is a plane figure; give two radii for a shell")
        self._read = self._read or (geometry.pixel_size, _from_file(geometry, self._folder))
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
    if geometry.mesh is None:
        refuse("geometry", given & {"keep_mesh"}, "there is no geometry.mesh to keep")


def _from_file(geometry: Geometry, folder: Path) -> Domain:
    given, solid = geometry.model_fields_set, geometry.surface is not None
    if geometry.mesh is not None:
        from dcis_fem.io.geometry.meshes import read_mesh

        refuse("geometry", given & {"wall", "lumen", "lumens", "outline"}, "the mesh already gives every boundary")
        if isinstance(geometry.surface, str):
            raise InputError("geometry.surface: the mesh already gives it; write surface = true to set it free")
        if geometry.keep_mesh:
            refuse("geometry", given & {"lumen_shift"}, "the lumen of a mesh that is kept cannot be moved")
        with about("geometry.mesh"):
            path = beside(folder, geometry.mesh)
            return read_mesh(path, solid, geometry.pixel_size, geometry.keep_mesh, geometry.smoothing)
    from dcis_fem.io.geometry.outlines import read_outline

    lumens = [name for name in (geometry.lumen, *geometry.lumens) if isinstance(name, str)]
    if len(lumens) < len(geometry.lumens):
        raise InputError('geometry.lumens: with an outline, give the names of its polygons, as in ["a", "b"]')
    outer = geometry.surface if isinstance(geometry.surface, str) else geometry.wall
    with about("geometry.outline"):
        paths = [beside(folder, name) for name in geometry.outline]
        return read_outline(paths, outer, lumens, solid, geometry.pixel_size, geometry.smoothing)


def _polar(geometry: Geometry) -> Domain:
    solid = geometry.surface is not None
    refuse(
        "geometry", geometry.model_fields_set & {"pixel_size", "smoothing"}, "this applies only to a mesh or an outline"
    )
    with about(key := "geometry.surface" if solid else "geometry.wall"):
        if geometry.surface is True:
            raise InputError("true is for a mesh or an outline; add one, or give the radius as a formula in theta")
        curves = [_curve(geometry.surface or geometry.wall)]
    for number, lumen in enumerate(geometry.lumens, 1):
        key = "geometry.lumens"
        with about(f"{key}, lumen {number}"):
            if not isinstance(lumen, Lumen):
                raise InputError('only an outline has names; give it as in { centre = [0.5, 0.1], radius = "0.3" }')
            curves.append(Curve(_curve(lumen.radius).points + np.array(lumen.centre)))
    if geometry.lumen is not None or not (solid or geometry.lumens):
        with about(key := "geometry.lumen"):
            curves.append(_curve(geometry.lumen))
    with about(key):
        return Domain.of(curves, solid)


def _curve(radius: str | None) -> Curve:
    if radius is None:
        raise InputError("missing; give both radii as formulas in theta, or lumens, a mesh, an outline, or a surface")
    return Curve.polar(Formula.parse(radius, ("theta",)))


def _shifted(domain: Domain, geometry: Geometry) -> Domain:
    if not geometry.lumen_shift:
        return domain
    with about("geometry.lumen_shift"):
        if not domain.lumens:
            raise InputError("this tumour has no lumen; remove it")
        return domain.with_curves([domain.outer, *(lumen.widened(geometry.lumen_shift) for lumen in domain.lumens)])

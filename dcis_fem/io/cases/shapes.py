"""From the [geometry] table to a duct or a solid tumour."""

from dataclasses import replace
from pathlib import Path

from dcis_fem.errors import InputError, about
from dcis_fem.geometry.curve import Curve
from dcis_fem.geometry.duct import Duct
from dcis_fem.geometry.solid import Solid
from dcis_fem.io.cases.files import beside
from dcis_fem.io.cases.schema import Geometry, refuse
from dcis_fem.model.formula import Formula


class Shapes:
    """The shapes of one case, at any values of its parameters. A mesh or an outline is read and smoothed only once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._read: tuple[float, Duct] | None = None
        self._latest: tuple[Geometry, Duct | Solid] | None = None

    def shape(self, geometry: Geometry) -> Duct | Solid:
        if self._latest is None or self._latest[0] != geometry:
            self._latest = geometry, self._duct(geometry) if geometry.surface is None else _solid(geometry)
        return self._latest[1]

    def _duct(self, geometry: Geometry) -> Duct:
        from_file = geometry.mesh is not None or geometry.outline
        if from_file and geometry.dimension == 3:
            raise InputError("geometry.dimension: a mesh or an outline is a plane figure; give two radii for a shell")
        return _shifted(self._drawn(geometry) if from_file else _polar(geometry), geometry)

    def _drawn(self, geometry: Geometry) -> Duct:
        self._read = self._read or (geometry.pixel_size, _from_file(geometry, self._folder))
        pixel_size, duct = self._read
        return duct if geometry.pixel_size == pixel_size else duct.scaled(geometry.pixel_size / pixel_size)


def _solid(geometry: Geometry) -> Solid:
    others = geometry.model_fields_set - {"surface", "dimension", "chamber"}
    refuse("geometry", others, "a solid tumour is given by the radius in geometry.surface alone")
    with about("geometry.surface"):
        return Solid(Curve.polar(Formula.parse(geometry.surface or "", ("theta",))))


def _from_file(geometry: Geometry, folder: Path) -> Duct:
    given = geometry.model_fields_set
    if geometry.mesh is not None:
        from dcis_fem.io.geometry.meshes import read_mesh

        refuse("geometry", given & {"wall", "lumen", "outline"}, "the mesh already gives the wall and the lumen")
        if geometry.keep_mesh:
            refuse("geometry", given & {"lumen_shift"}, "the lumen of a mesh that is kept cannot be moved")
        with about("geometry.mesh"):
            return read_mesh(beside(folder, geometry.mesh), geometry.pixel_size, geometry.keep_mesh, geometry.smoothing)
    from dcis_fem.io.geometry.outlines import read_outline

    refuse("geometry", given & {"keep_mesh"}, "there is no geometry.mesh to keep")
    with about("geometry.outline"):
        paths = [beside(folder, name) for name in geometry.outline]
        return read_outline(paths, geometry.wall, geometry.lumen, geometry.pixel_size, geometry.smoothing)


def _polar(geometry: Geometry) -> Duct:
    given, curves = geometry.model_fields_set, []
    refuse("geometry", given & {"keep_mesh"}, "there is no geometry.mesh to keep")
    refuse("geometry", given & {"pixel_size", "smoothing"}, "this applies only to a mesh or an outline")
    for name, text in (("wall", geometry.wall), ("lumen", geometry.lumen)):
        with about(f"geometry.{name}"):
            if text is None:
                raise InputError("missing; give both radii as formulas in theta, or a mesh, an outline, or a surface")
            curves.append(Curve.polar(Formula.parse(text, ("theta",))))
    with about("geometry.lumen"):
        return Duct(curves[0], curves[1])


def _shifted(duct: Duct, geometry: Geometry) -> Duct:
    with about("geometry.lumen_shift"):
        return replace(duct, lumen=duct.lumen.widened(geometry.lumen_shift)) if geometry.lumen_shift else duct

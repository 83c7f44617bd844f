"""From the files that the [geometry] table names to a domain. Each reader is imported only for its own files."""

from pathlib import Path

from dcis_fem.errors import InputError, about
from dcis_fem.geometry.contact.sections import Crossing
from dcis_fem.geometry.domain import Domain
from dcis_fem.io.cases.contact import patches_of
from dcis_fem.io.cases.named_files import beside
from dcis_fem.io.cases.schema import Geometry
from dcis_fem.io.cases.validation import refuse
from dcis_fem.io.geometry.mesh_data import SURFACE_SUFFIXES, MeshData, load_mesh
from dcis_fem.io.geometry.unread import suffix_of


def drawn_domain(geometry: Geometry, folder: Path, length_unit: str, crossing: Crossing) -> Domain:
    """The domain in the mesh or outline files that [geometry] names. The files decide the dimension."""
    given = geometry.model_fields_set
    refuse("geometry", given & {"length"}, "the file already gives the ends")
    if geometry.mesh is not None:
        refuse("geometry", given & {"outline"}, "the mesh already gives every boundary")
        if geometry.keep_mesh:
            refuse("geometry", given & {"lumen_shift"}, "the lumen of a mesh that is kept cannot be moved")
        with about("geometry.mesh"):
            mesh = load_mesh(path := beside(folder, geometry.mesh))
        if mesh.is_flat:
            return _flat_mesh(geometry, mesh, path.name)
        return _in_space(geometry, "geometry.mesh", {path.name: mesh})
    if all(suffix_of(Path(name)) in SURFACE_SUFFIXES for name in geometry.outline):
        with about("geometry.outline"):
            meshes = {name: load_mesh(beside(folder, name)) for name in geometry.outline}
        return _in_space(geometry, "geometry.outline", meshes)
    from dcis_fem.io.geometry.outlines import Names, read_outline

    _check_flat(geometry)
    outer, lumens = _names(geometry)
    if len(patches := [name for name in patches_of(geometry) if isinstance(name, str)]) < len(patches_of(geometry)):
        raise InputError('geometry.patch: with a file, give the name of its polygons, as in patch = "tumour"')
    with about("geometry.outline"):
        paths = [beside(folder, name) for name in geometry.outline]
        solid, pixel_size = geometry.surface is not None, geometry.pixel_size if "pixel_size" in given else None
        names = Names(outer, lumens, patches, solid, crossing)
        return read_outline(paths, names, pixel_size, geometry.smoothing, length_unit)


def _names(geometry: Geometry) -> tuple[str | None, list[str]]:
    """The polygons' names or tags that the case gives for the outer boundary and for the lumens."""
    lumens = [name for name in (geometry.lumen, *geometry.lumens) if isinstance(name, str)]
    if len(lumens) < len(geometry.lumens):
        raise InputError('geometry.lumens: with a file, give the names of its polygons or tags, as in ["a", "b"]')
    return geometry.surface if isinstance(geometry.surface, str) else geometry.wall, lumens


def _check_flat(geometry: Geometry) -> None:
    if geometry.dimension == 3:
        raise InputError("geometry.dimension: the file holds a plane figure; remove this, or give a 3D mesh or surface")
    refuse("geometry", geometry.model_fields_set & {"ends"}, "a plane figure has no ends")


def _flat_mesh(geometry: Geometry, mesh: MeshData, name: str) -> Domain:
    from dcis_fem.io.geometry.meshes import plane_domain

    _check_flat(geometry)
    refuse("geometry", geometry.model_fields_set & {"wall", "lumen", "lumens"}, "the mesh already gives every boundary")
    if isinstance(geometry.surface, str):
        raise InputError("geometry.surface: the mesh already gives it; write surface = true to set it free")
    with about("geometry.mesh"):
        solid = geometry.surface is not None
        return plane_domain(mesh, name, solid, geometry.pixel_size, geometry.keep_mesh, geometry.smoothing)


def _in_space(geometry: Geometry, key: str, meshes: dict[str, MeshData]) -> Domain:
    from dcis_fem.io.geometry.solids import Tags, space_domain

    refuse("geometry", geometry.model_fields_set & {"patch", "patches"}, "in full 3D a tumour cannot touch the wall")
    if geometry.dimension == 2:
        refuse("geometry", geometry.model_fields_set & {"dimension"}, f"{next(iter(meshes))} is in 3D")
    outer, lumens = _names(geometry)
    with about(key):
        tags, solid = Tags([outer] if outer else [], lumens, geometry.ends), geometry.surface is not None
        return space_domain(meshes, tags, solid, geometry.pixel_size, geometry.keep_mesh, geometry.smoothing)

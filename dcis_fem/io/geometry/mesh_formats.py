"""The nodes and cells of a mesh file, by the reader that knows it best. `read` runs in a process of its own."""

import contextlib
import io
import re
import tempfile
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from dcis_fem.arrays import Indices
from dcis_fem.errors import InputError, RunError
from dcis_fem.io.geometry.mesh_data import MAX_BYTES, MAX_CELLS, Block, MeshData, by_number, heavy_data
from dcis_fem.io.geometry.polydata import is_polydata, read_legacy, read_vtp
from dcis_fem.io.geometry.polygon_soups import read_obj, read_off, read_ply
from dcis_fem.io.geometry.unread import MESH_FORMATS, suffix_of
from dcis_fem.io.text import chunks, read_text

_GMSH_HEADER = b"$MeshFormat"
_READERS = {".obj": read_obj, ".off": read_off, ".ply": read_ply, ".vtp": read_vtp}
_HEAD = 4096
_FAMILIES = {"tri": "triangle", "qua": "quad", "lin": "line", "pol": "line", "tet": "tetra"}


def load_libraries(path: Path) -> None:
    """Import the library for this file's format, before memory is limited: loading it takes address space."""
    if path.suffix.lower() in (".msh", ".gz"):
        try:
            import gmsh  # noqa: F401
        except OSError as error:
            raise RunError(f"gmsh cannot load ({error}). Run `dcis-fem doctor` for the fix.") from None
    elif path.suffix.lower() in (".xdmf", ".xmf"):
        import h5py  # noqa: F401


def read(path: Path) -> MeshData:
    if path.name.lower().endswith((".msh", ".msh.gz")) and (content := _gmsh_content(path)):
        return _by_gmsh(path, content)
    if heavy_data(path) and (mesh := _first_xdmf_grid(path)):
        return mesh
    suffix = suffix_of(path)
    if reader := read_legacy if suffix == ".vtk" and is_polydata(path) else _READERS.get(suffix):
        return reader(path)
    if suffix == ".stl":
        return _stl(path)
    if not any(path.name.lower().endswith(known) for known in (*meshio.extension_to_filetypes, ".msh.gz")):
        raise InputError(
            f"{path.name} is in no format that is read as a mesh. Those are {MESH_FORMATS}; "
            "a drawing or a mask goes in geometry.outline"
        )
    return _by_meshio(path)


def _stl(path: Path) -> MeshData:
    """Read an STL file through meshio, from a copy that is in ASCII if the file is text.

    meshio decodes text by the locale, and takes a byte-order mark for part of the first line.
    """
    content = b"".join(chunks(path, MAX_BYTES))
    if re.search(rb"outer\s+loop\s+vertex", content[:_HEAD].replace(b"\0", b"")):  # without UTF-16's zeros
        content = read_text(path, MAX_BYTES).encode("ascii", errors="replace")
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder) / "surface.stl").write_bytes(content)
        return _by_meshio(copy, path.name)


def _gmsh_content(path: Path) -> bytes | None:
    """The bytes of a gmsh mesh, with any editor's change of encoding undone; None if the file is not gmsh's.

    gmsh must not be given any other text, which it would run as a script.
    """
    content = b"".join(chunks(path, MAX_BYTES))
    if not re.match(rb"\$MeshFormat\r?\n[\d.]+ 1 ", content):
        with contextlib.suppress(InputError):
            content = read_text(path, MAX_BYTES).lstrip().encode()
    if content.startswith(b"$Comments"):
        content = content.partition(b"$EndComments")[2].lstrip()
    if not content.startswith(_GMSH_HEADER):
        return None
    if b"$EndElements" not in content:
        raise InputError(f"{path.name} is truncated, or holds no cells; mesh it, and export it again")
    return content + b"\n"


def _by_gmsh(path: Path, content: bytes) -> MeshData:
    import gmsh

    # gmsh would also run a script called NAME.opt that lay beside the file, so it gets a copy.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "mesh.msh"
        copy.write_bytes(content)
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        try:
            gmsh.open(str(copy))
        except Exception:  # gmsh raises nothing narrower. It refuses some files that meshio writes and can read.
            return _by_meshio(copy, path.name)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    order, blocks = np.argsort(tags), []
    for kind, numbers, nodes in zip(*gmsh.model.mesh.getElements(), strict=True):
        name, dimension, _, count, *_ = gmsh.model.mesh.getElementProperties(kind)
        cells = order[np.searchsorted(tags, nodes, sorter=order)].reshape(-1, count)
        blocks.append(
            Block(_family(name), dimension, cells, _physical_groups(gmsh, kind, numbers) if dimension == 2 else {})
        )
    return MeshData(coordinates.reshape(-1, 3), blocks)


def _physical_groups(gmsh: Any, kind: int, numbers: Indices) -> dict[str, Indices]:
    """For the faces of one element type, the indices of those in each physical group, by its name and its number."""
    tags: dict[str, Indices] = {}
    for _, group in gmsh.model.getPhysicalGroups(2):
        entities = gmsh.model.getEntitiesForPhysicalGroup(2, group)
        members = [gmsh.model.mesh.getElementsByType(kind, entity)[0] for entity in entities]
        chosen = np.flatnonzero(np.isin(numbers, np.concatenate([numbers[:0], *members])))
        tags |= dict.fromkeys(filter(None, [gmsh.model.getPhysicalName(2, group), str(group)]), chosen)
    return tags


def _first_xdmf_grid(path: Path) -> MeshData | None:
    """The first mesh in an XDMF file. DOLFINx adds further grids for tags or fields, which meshio does not read."""
    import h5py
    from defusedxml.ElementTree import fromstring

    def array(item: Any) -> Any:
        name, _, inside = item.text.strip().rpartition(":")
        with h5py.File(path.parent / name, "r") as file:
            if len(file[inside]) > 4 * MAX_CELLS:
                raise InputError(f"{path.name} is past the limit of {MAX_CELLS:,} cells; coarsen it")
            return file[inside][()]

    for grid in fromstring(read_text(path, MAX_BYTES).strip()).iter("Grid"):
        topology, geometry = grid.find("Topology"), grid.find("Geometry/DataItem")
        if topology is not None and geometry is not None:
            kind = _family(topology.get("TopologyType") or topology.get("Type"))
            if kind not in ("triangle", "quad", "tetra") or geometry.get("Format") != "HDF":
                return None
            return MeshData(
                array(geometry), [Block(kind, 3 if kind == "tetra" else 2, array(topology.find("DataItem")))]
            )
    return None


def _by_meshio(path: Path, name: str | None = None) -> MeshData:
    said = io.StringIO()
    with contextlib.redirect_stderr(said):
        mesh = meshio.read(path)
    if "not closed" in said.getvalue():
        raise InputError(f"{name or path.name} is truncated: a section has no end; export it again")
    numbered = enumerate(mesh.cells)
    return MeshData(mesh.points, [Block(_family(one.type), one.dim, one.data, _tags(mesh, at)) for at, one in numbered])


def _tags(mesh: meshio.Mesh, block: int) -> dict[str, Indices]:
    """The tags of a block of faces: its named sets, and the values of its first integer cell data."""
    if mesh.cells[block].dim != 2:
        return {}
    sets = {name: own[block] for name, own in mesh.cell_sets.items() if ":" not in name and len(own) > block}
    tags = {name: np.asarray(members, dtype=int) for name, members in sets.items() if members is not None}
    physical_first = sorted(mesh.cell_data, key=lambda name: "physical" not in name)
    fields = [np.ravel(mesh.cell_data[name][block]) for name in physical_first]
    for values in [one for one in fields if one.dtype.kind in "iu" and len(one) == len(mesh.cells[block])][:1]:
        tags |= by_number(values)
    for name, entry in mesh.field_data.items():  # gmsh's names, each with its number and dimension
        if np.shape(entry) == (2,) and entry[1] == 2 and str(entry[0]) in tags:
            tags[name] = tags[str(entry[0])]
    return tags


def _family(name: str) -> str:
    """A cell type's family, whatever its order and spelling: "triangle", "quad", "line", "tetra" or its first word."""
    name = name.lower().removeprefix("vtk_lagrange_")
    return "polygon" if name.startswith("polygon") else _FAMILIES.get(name[:3], name.split()[0])

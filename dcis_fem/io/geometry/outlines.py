"""A tumour from outlines or a mask, whichever program drew them."""

import csv
import struct
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dcis_fem.errors import InputError
from dcis_fem.geometry.curves.domain import PlaneDomain
from dcis_fem.geometry.curves.repair import without_flaws
from dcis_fem.geometry.curves.smoothing import smoothed_domain
from dcis_fem.geometry.domain import LARGEST, check_count
from dcis_fem.geometry.roles import roles
from dcis_fem.io.geometry.picking import Picker
from dcis_fem.io.geometry.shapes import Drawing, Shape
from dcis_fem.io.tables.grid import is_workbook
from dcis_fem.io.text import MEGABYTE, check_file, read_text

MAX_BYTES = 100 * MEGABYTE
MAX_POINTS = 200_000
_IMAGES = (b"\x89PNG", b"II*\0", b"MM\0*", b"II+\0", b"GIF8", b"\xff\xd8\xff")
# How Python and the libraries fail on a file whose parts are missing, or are not what its format says.
_MALFORMED = (
    *(ValueError, SyntaxError, KeyError, TypeError, IndexError, AttributeError, RuntimeError, OverflowError),
    *(OSError, EOFError, struct.error, csv.Error, zlib.error, zipfile.BadZipFile),
)


def read_outline(
    paths: Sequence[Path],
    outer: str | None,
    lumens: Sequence[str],
    solid: bool,
    pixel_size: float,
    smoothing: float | None,
) -> PlaneDomain:
    """The tumour between the named polygons; with no names, the only one that the files hold.

    Args:
        paths: The files, each in any of the formats that the manual lists.
        outer: A name of the outer polygon.
        lumens: Names of inner ones. One name may stand for several.
        solid: Whether the outer polygon is a free surface, and not a wall.
        pixel_size: The length of one unit of the files.
        smoothing: The length below which details are removed; None to choose it from the edges.
    """
    drawings = [_checked(_drawing(path), path) for path in paths]
    shapes = [shape for drawing in drawings for shape in drawing.shapes]
    picker = Picker(shapes, all(drawing.in_pixels for drawing in drawings))
    picked = picker.solid(outer, lumens) if solid else picker.duct(outer, lumens)
    check_count(count := len(picked.polygons) - 1)
    notes = [*dict.fromkeys(note for drawing in drawings for note in drawing.notes), *picked.notes]
    polygons = []
    for role, polygon in zip(roles(count, solid), picked.polygons, strict=True):
        name = role.name(count)
        if len(polygon) > MAX_POINTS:
            raise InputError(f"a curve has {len(polygon):,} points, past the limit of {MAX_POINTS:,}; simplify it")
        if not 1 / LARGEST < np.ptp(polygon) * pixel_size < LARGEST:
            raise InputError(f"{name}'s size is out of range; check the file, and geometry.pixel_size")
        repaired, moved, (x, y) = without_flaws(polygon * pixel_size)
        if len(repaired) != len(polygon) or moved:
            repair = f"near ({x:.6g}, {y:.6g}); the repair moved it by {moved:.3g}"
            notes.append(f"{name.capitalize()} touched itself {repair}.")
        polygons.append(repaired)
    domain = smoothed_domain(polygons, solid, smoothing, on_curves=False)
    return replace(domain, notes=tuple(notes), y_down=all(drawing.on_image for drawing in drawings))


def _drawing(path: Path) -> Drawing:
    """The format is told from the content. Each reader is imported only for its own files."""
    check_file(path, MAX_BYTES)
    with path.open("rb") as file:
        head = file.read(4)
    try:
        if head.startswith(_IMAGES) or (head.startswith(b"BM") and path.suffix.lower() == ".bmp"):
            from dcis_fem.io.geometry.masks import read_mask

            return read_mask(path)
        if head == b"Iout" or _is_roi_set(path):
            from dcis_fem.io.geometry.imagej import read_imagej

            return read_imagej(path, MAX_BYTES)
        text = "" if is_workbook(path) else read_text(path, MAX_BYTES).lstrip("\n ")
        if text.lstrip().startswith("<"):
            from dcis_fem.io.geometry.slide_xml import read_slide_xml

            return read_slide_xml(text.strip())
        if text.lstrip().startswith(("{", "[")):
            from dcis_fem.io.geometry.geojson import read_geojson

            return read_geojson(text)
        from dcis_fem.io.geometry.points import read_points

        return read_points(path, text)
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{path.name} is too large for the memory at hand; export only the duct") from None
    except _MALFORMED as error:
        raise InputError(f"{path.name} is truncated or malformed ({str(error)[:120]}); export it again") from None


def _is_roi_set(path: Path) -> bool:
    if not (is_workbook(path) and zipfile.is_zipfile(path)):
        return False
    with zipfile.ZipFile(path) as archive:
        return any(name.endswith(".roi") for name in archive.namelist())


def _checked(drawing: Drawing, path: Path) -> Drawing:
    """The drawing's polygons, each also named after its file."""
    rings = [ring for shape in drawing.shapes for ring in shape.rings]
    if not all(ring.ndim == 2 and ring.shape[1] == 2 and (np.abs(ring) < LARGEST).all() for ring in rings):
        raise InputError(f"{path.name} has coordinates that are not pairs of finite numbers; export it again")

    def is_polygon(ring: np.ndarray) -> bool:
        return len(ring) - np.array_equal(ring[0], ring[-1]) >= 3

    polygons = [shape for shape in drawing.shapes if is_polygon(shape.rings[0])]
    if not polygons:
        raise InputError(f"{path.name} holds no polygon of three or more points; export the annotations as polygons")
    stem = Path(path.name.removesuffix(".gz")).stem
    shapes = [
        Shape((*shape.names, f"{stem} {number}", stem), list(filter(is_polygon, shape.rings)), shape.plane)
        for number, shape in enumerate(polygons, 1)
    ]
    return replace(drawing, shapes=shapes)

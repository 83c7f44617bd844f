"""A tumour from outlines or a mask, whichever program drew them."""

import csv
import struct
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.geometry.contact.cover import Phase
from dcis_fem.geometry.contact.sections import Crossing, drawn_section
from dcis_fem.geometry.curves.domain import PlaneDomain
from dcis_fem.geometry.curves.repair import with_slit_closed, without_flaws
from dcis_fem.geometry.curves.smoothing import smoothed_domain
from dcis_fem.geometry.domain import LARGEST, check_count
from dcis_fem.geometry.roles import roles
from dcis_fem.io.geometry.drawn_shapes import Calibration, Drawing, Shape
from dcis_fem.io.geometry.picking import Picked, Picker
from dcis_fem.io.geometry.unread import refuse_unread
from dcis_fem.io.tables.grid import is_workbook
from dcis_fem.io.text import MEGABYTE, check_file, check_unpacked, read_text
from dcis_fem.measurements.labels import label_unit
from dcis_fem.measurements.units import Dimension

MAX_BYTES = 100 * MEGABYTE
MAX_POINTS = 200_000
_IMAGES = (b"\x89PNG", b"II*\0", b"MM\0*", b"II+\0", b"GIF8", b"\xff\xd8\xff")
# How Python and the libraries fail on a file whose parts are missing, or are not what its format says.
_MALFORMED = (
    *(ValueError, SyntaxError, KeyError, TypeError, IndexError, AttributeError, RuntimeError, OverflowError),
    *(OSError, EOFError, struct.error, csv.Error, zlib.error, zipfile.BadZipFile),
)


class Names(NamedTuple):
    """What a case says of the polygons that it wants.

    Attributes:
        outer: A name of the outer polygon.
        lumens: Names of the lumens' polygons. One name may stand for several.
        patches: Names of polygons that are themselves the tumour, as patches within a wall.
        solid: Whether the outer polygon is a free surface, and not a wall.
        crossing: Whether lumens may cross the wall.
    """

    outer: str | None = None
    lumens: Sequence[str] = ()
    patches: Sequence[str] = ()
    solid: bool = False
    crossing: Crossing = Crossing.REFUSED


def read_outline(
    paths: Sequence[Path], names: Names, pixel_size: float | None, smoothing: float | None, length_unit: str = ""
) -> PlaneDomain:
    """The tumour between the named polygons; with no names, the only one that the files hold.

    Args:
        paths: The files, each in any of the formats that the manual lists.
        names: Which polygons to take.
        pixel_size: The length of one unit of the files, if the case gives it.
        smoothing: The length below which details are removed; None to choose it from the edges.
        length_unit: The case's unit of length; empty if it has none.
    """
    drawings, picked = _picked([_checked(_drawing(path), path) for path in paths], names)
    check_count(count := len(picked.polygons) - 1)
    pixel_size, calibrated = _scale(_calibration_of(drawings), pixel_size, length_unit)
    notes = [*dict.fromkeys(note for drawing in drawings for note in drawing.notes), *calibrated, *picked.notes]
    polygons = []
    for role, polygon in zip(roles(count, names.solid), picked.polygons, strict=True):
        name = f"patch {role.number}" if names.patches and role.free else role.name(count)
        if len(polygon) > MAX_POINTS:
            raise InputError(f"a curve has {len(polygon):,} points, past the limit of {MAX_POINTS:,}; simplify it")
        if not 1 / LARGEST < np.ptp(polygon) * pixel_size < LARGEST:
            raise InputError(f"{name}'s size is out of range; check the file, and geometry.pixel_size")
        repaired, moved, (x, y) = without_flaws(polygon * pixel_size)
        if len(repaired) != len(polygon) or moved:
            repair = f"near ({x:.6g}, {y:.6g}); the repair moved it by {moved:.3g}"
            notes.append(f"{name.capitalize()} touched itself {repair}.")
        polygons.append(repaired)
    domain: PlaneDomain
    if picked.on_wall:
        domain = drawn_section(polygons[0], polygons[1:], Phase.TUMOUR if names.patches else Phase.EMPTY, smoothing)
    else:
        domain = smoothed_domain(polygons, names.solid, smoothing, on_curves=False)
    return replace(domain, notes=(*notes, *domain.notes), y_down=all(drawing.on_image for drawing in drawings))


def read_free_curves(
    paths: Sequence[Path], names: Sequence[str], solid: bool, pixel_size: float | None, length_unit: str
) -> tuple[list[Array], list[str]]:
    """The vertices of a tumour's free boundaries as drawn, and notes. The arguments are as for `read_outline`.

    With no `names`, the curves are a solid tumour's surface and holes, or a duct's lumens. A duct's wall is left out.
    """
    drawings = [_checked(_drawing(path), path) for path in paths]
    picker = Picker([shape for one in drawings for shape in one.shapes], all(one.in_pixels for one in drawings))
    picked = picker.free(names, solid)
    pixel_size, calibrated = _scale(_calibration_of(drawings), pixel_size, length_unit)
    curves = [own[:-1] if np.array_equal(own[0], own[-1]) else own for own in picked.polygons]
    if not 1 / LARGEST < max(map(np.ptp, curves)) * pixel_size < LARGEST:
        raise InputError("its size is out of range; check the file, and pixel_size")
    notes = [*dict.fromkeys(note for one in drawings for note in one.notes), *calibrated, *picked.notes]
    return [own * pixel_size for own in curves], notes


def _picked(drawings: list[Drawing], names: Names) -> tuple[list[Drawing], Picked]:
    """Pick the polygons from the first reading of the files that has them. If none has, raise the first one's error."""

    def readings() -> Iterator[list[Drawing]]:
        yield drawings
        yield [drawing.otherwise or drawing for drawing in drawings]
        if not names.solid:
            yield [_with_slits_closed(drawing, also_open=True) for drawing in drawings]

    errors = []
    for reading in readings():
        shapes = [shape for drawing in reading for shape in drawing.shapes]
        picker = Picker(shapes, all(drawing.in_pixels for drawing in reading))
        try:
            if names.solid:
                return reading, picker.solid(names.outer, names.lumens)
            on_wall = picker.on_wall(names.outer, names.lumens, names.patches, names.crossing)
            return reading, on_wall or picker.duct(names.outer, names.lumens)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _with_slits_closed(drawing: Drawing, also_open: bool) -> Drawing:
    """Turn each polygon that touches itself along a slit into a ring with a hole.

    With `also_open`, narrow open slits are closed too. That is a last resort, as such a polygon may be meant as a C.
    """

    def closed(shape: Shape) -> Shape:
        ring, *holes = shape.rings
        if holes or shape.on_request or len(np.unique(ring, axis=0)) < 3:
            return shape
        rings = with_slit_closed(ring) if also_open or not shapely.LinearRing(ring).is_simple else [ring]
        return replace(shape, rings=rings) if len(rings) > 1 else shape

    shapes = list(map(closed, drawing.shapes))
    note = ["A ring that was drawn as one polygon had its slit closed."] * (shapes != drawing.shapes)
    return replace(drawing, shapes=shapes, notes=drawing.notes + note)


def _calibration_of(drawings: Sequence[Drawing]) -> Calibration | None:
    """The first file's size of a pixel, which scales the polygons of all. So those that state one must agree."""
    stated = [one.calibration for one in drawings if one.calibration]
    for width, height, unit in stated[1:]:
        size = np.multiply([width, height], unit.factor_to(stated[0].unit) or np.nan)
        if not np.allclose(size, stated[0][:2], 1e-3, 0):
            raise InputError("the images state different sizes of a pixel; export them all at one scale")
    return drawings[0].calibration


def _scale(calibration: Calibration | None, given: float | None, length_unit: str) -> tuple[float, list[str]]:
    """A pixel's width in the case's unit, and a note. A case with no unit stays in pixels, unless they are oblong."""
    if calibration is None:
        return given or 1.0, []
    width, height, unit = calibration
    wanted, oblong = label_unit(length_unit, Dimension.SIZE), not np.isclose(width, height, 1e-3, 0)
    factor = unit.factor_to(wanted) if wanted else None
    stated = f"The image's pixels are {width:.4g} by {height:.4g} {unit.name}"
    if given is None and (factor or (oblong and not length_unit)):
        return width * (factor or 1.0), [f"{stated}, and were scaled so."]
    kept = ", and their shape was kept" * oblong
    return given or 1.0, [f"{stated}{kept}. Their width was taken as {given or 1.0:g}; geometry.pixel_size sets that."]


def _drawing(path: Path) -> Drawing:
    """Read a file of outlines, telling its format from its content. Each reader is imported only when needed."""
    check_file(path, MAX_BYTES)
    refuse_unread(path)
    with path.open("rb") as file:
        head = file.read(4)
    try:
        if head.startswith(_IMAGES) or (head.startswith(b"BM") and path.suffix.lower() == ".bmp"):
            from dcis_fem.io.geometry.masks import read_mask

            return read_mask(path)
        members = _members(path)
        if head == b"Iout" or any(name.endswith(".roi") for name in members):
            from dcis_fem.io.geometry.imagej import read_imagej

            return read_imagej(path, MAX_BYTES)
        if members and not {"[Content_Types].xml", "mimetype"} & set(members):  # which mark a workbook
            from dcis_fem.io.geometry.geojson import read_geojson

            return read_geojson(_zipped_json(path, members), path.name)
        text = "" if is_workbook(path) else read_text(path, MAX_BYTES).lstrip("\n ")
        if text.lstrip().startswith("<"):
            from dcis_fem.io.geometry.slide_xml import read_slide_xml

            return read_slide_xml(text.strip())
        if text.lstrip().startswith(("{", "[")):
            from dcis_fem.io.geometry.geojson import read_geojson

            return read_geojson([text], path.name)
        from dcis_fem.io.geometry.points import read_points

        return read_points(path, text)
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{path.name} is too large for the memory at hand; export only the duct") from None
    except _MALFORMED as error:
        raise InputError(f"{path.name} is truncated or malformed ({str(error)[:120]}); export it again") from None


def _members(path: Path) -> list[str]:
    """The names of the files in a zip archive; none if the file is no such archive."""
    if not (is_workbook(path) and zipfile.is_zipfile(path)):
        return []
    with zipfile.ZipFile(path) as archive:
        return [name for name in archive.namelist() if not name.startswith("__MACOSX")]


def _zipped_json(path: Path, members: list[str]) -> list[str]:
    if not (chosen := [name for name in members if name.lower().endswith((".geojson", ".json"))]):
        raise InputError(f"{path.name} holds neither GeoJSON nor ImageJ's ROIs; unpack it, and name the file within")
    with zipfile.ZipFile(path) as archive:
        check_unpacked(path, sum(archive.getinfo(name).file_size for name in chosen), MAX_BYTES)
        return [archive.read(name).decode("utf-8-sig") for name in chosen]


def _checked(drawing: Drawing, path: Path) -> Drawing:
    """Check a drawing's coordinates, keep its polygons, name each after the file too, and close any slits."""
    rings = [ring for shape in drawing.shapes for ring in shape.rings]
    if not all(ring.ndim == 2 and ring.shape[1] == 2 and (np.abs(ring) < LARGEST).all() for ring in rings):
        raise InputError(f"{path.name} has coordinates that are not pairs of finite numbers; export it again")

    def is_polygon(ring: np.ndarray) -> bool:
        return len(ring) - np.array_equal(ring[0], ring[-1]) >= 3

    polygons = [shape for shape in drawing.shapes if is_polygon(shape.rings[0])]
    if all(shape.on_request for shape in polygons):
        raise InputError(f"{path.name} holds no polygon of three or more points; export the annotations as polygons")
    stem = Path(path.name.removesuffix(".gz").removesuffix(".geojson.zip")).stem
    shapes = [
        replace(shape, names=(*shape.names, f"{stem} {number}", stem), rings=list(filter(is_polygon, shape.rings)))
        for number, shape in enumerate(polygons, 1)
    ]
    otherwise = drawing.otherwise and _checked(drawing.otherwise, path)
    return _with_slits_closed(replace(drawing, shapes=shapes, otherwise=otherwise), also_open=False)

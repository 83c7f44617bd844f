"""ImageJ's regions of interest: one in a .roi file, or several in a RoiSet.zip."""

import logging
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi

from dcis_fem.geometry.curves.curve import PlaneCurve, signed_area
from dcis_fem.io.geometry.drawn_shapes import Drawing, Shape, box, named, oval, plane
from dcis_fem.io.text import check_unpacked

_AREAS = (ROI_TYPE.POLYGON, ROI_TYPE.RECT, ROI_TYPE.OVAL, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)
logging.getLogger("roifile").addHandler(logging.NullHandler())


def read_imagej(path: Path, limit: int) -> Drawing:
    if not zipfile.is_zipfile(path):
        return Drawing(list(_shapes(ImagejRoi.frombytes(path.read_bytes()), "")))
    with zipfile.ZipFile(path) as archive:
        check_unpacked(path, sum(member.file_size for member in archive.infolist()), limit)
        names = [name for name in archive.namelist() if name.endswith(".roi") and not name.startswith("__MACOSX")]
        regions = [(ImagejRoi.frombytes(archive.read(name)), Path(name).stem) for name in names]
    return Drawing([shape for region in regions for shape in _shapes(*region)])


def _shapes(region: ImagejRoi, stem: str) -> Iterator[Shape]:
    if region.roitype not in _AREAS:
        return
    corners = np.array([[region.left, region.top], [region.right, region.bottom]], dtype=float)
    if region.subpixelrect:
        corners = np.array([region.xd, region.yd]) + np.array([[0, 0], [region.widthd, region.heightd]])
    if region.composite or region.roitype not in (ROI_TYPE.OVAL, ROI_TYPE.RECT):
        rings = [np.asarray(ring, dtype=float) for ring in region.coordinates(multi=True)]
    else:
        rings = [oval(corners) if region.roitype == ROI_TYPE.OVAL else box(corners)]
    if region.options & ROI_OPTIONS.SPLINE_FIT and len(rings[0]) > 3:
        rings = [PlaneCurve(rings[0]).polygon]
    place = plane(max(region.z_position, region.position, 1) - 1, max(region.t_position, 1) - 1)
    # A composite region lists its outlines and its holes alike.
    shapes: list[Shape] = []
    for ring in sorted((ring for ring in rings if len(ring) > 2), key=lambda ring: -abs(signed_area(ring))):
        holder = next((one for one in shapes if shapely.contains_xy(shapely.Polygon(one.rings[0]), *ring[0])), None)
        if holder:
            holder.rings.append(ring)
        else:
            shapes.append(Shape(named(region.name, stem), [ring], place))
    yield from shapes

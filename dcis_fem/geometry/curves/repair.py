"""Mending the small flaws of a traced contour."""

import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.geometry.curves.smoothing import distances

_FLAW = 0.005  # the share of a contour's area that stray loops may enclose. With more, it must be redrawn.
_SLIT = 0.05  # the widest slit that is closed, over the contour's radius. A wider opening is taken as intended.


def without_flaws(polygon: Array) -> tuple[Array, float, Array]:
    """The polygon without whiskers and tiny loops, how far that moved it, and where.

    A polygon that has no such flaws, or whose self-crossings enclose more than a tiny area, is returned unchanged.
    """
    unchanged = polygon, 0.0, polygon[0]
    if len(np.unique(polygon, axis=0)) < 3 or shapely.LinearRing(polygon).is_simple:
        return unchanged
    valid = shapely.make_valid(shapely.Polygon(polygon), method="structure", keep_collapsed=False)
    pieces = [shapely.Polygon(piece.exterior) for piece in shapely.get_parts(valid) if piece.area]
    if not pieces:
        return unchanged
    main = max(pieces, key=lambda piece: piece.area)
    if shapely.symmetric_difference(main, valid).area > _FLAW * main.area:
        return unchanged
    repaired = np.array(main.exterior.coords)[:-1]
    moved = distances(polygon, repaired)
    return repaired, float(moved.max()), polygon[moved.argmax()]


def with_slit_closed(polygon: Array) -> list[Array]:
    """The outline and the holes of a ring that was drawn as one polygon, through a slit; or else the polygon alone."""
    region = shapely.make_valid(shapely.Polygon(polygon), method="structure", keep_collapsed=False)
    if not any(piece.interiors for piece in shapely.get_parts(region)):
        reach = _SLIT / 2 * np.sqrt(region.area / np.pi)
        region = region.buffer(reach, join_style="mitre").buffer(-reach, join_style="mitre")
    if not any(piece.interiors for piece in shapely.get_parts(region)) and not shapely.LinearRing(polygon).is_simple:
        region = shapely.make_valid(shapely.Polygon(polygon), method="linework").buffer(0)  # both loops run one way
    main = max(shapely.get_parts(region), key=lambda piece: piece.area, default=None)
    holes = [ring for ring in main.interiors if shapely.Polygon(ring).area > _FLAW * main.area] if main else []
    return [np.array(ring.coords)[:-1] for ring in (main.exterior, *holes)] if main and holes else [polygon]

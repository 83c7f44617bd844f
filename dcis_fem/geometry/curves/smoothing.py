"""Smoothing drawn polygons into curves with a well-defined curvature."""

from collections.abc import Sequence

import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.geometry.curves.curve import PlaneCurve, edges, norm, signed_area, turning
from dcis_fem.geometry.curves.domain import PlaneDomain, Triangulation
from dcis_fem.geometry.curves.nesting import check_nested
from dcis_fem.geometry.roles import Role, roles

CORNER = np.radians(35)
_SAMPLES = 2048


def tidy(polygon: Array) -> Array:
    """The same polygon, anticlockwise, without repeated points."""
    polygon = polygon[norm(edges(polygon)) > 1e-12 * np.ptp(polygon, axis=0).max()]
    return polygon[::-1] if len(polygon) > 2 and signed_area(polygon) < 0 else polygon


def with_corners(polygon: Array) -> tuple[PlaneCurve, int]:
    """The curve through a polygon's vertices that keeps its sharp turns, and the vertex at which it starts."""
    corners = np.flatnonzero(np.abs(turning(polygon)) > CORNER)
    first = int(corners[0]) if len(corners) else 0
    return PlaneCurve(np.roll(polygon, -first, axis=0), tuple(int(corner) - first for corner in corners)), first


def smoothing_length(polygon: Array) -> float:
    """The default smoothing length: long enough to hide single edges and pixel stairs, but short beside the curve."""
    sides = edges(polygon)
    lengths, eighths = norm(sides), np.arctan2(sides[:, 1], sides[:, 0]) / (np.pi / 4)
    wanted, perimeter = np.median(lengths) / 3.5, lengths.sum()
    if len(polygon) > 24 and np.mean(np.abs(eighths - np.round(eighths)) < 1e-6) > 0.9:
        # A curve that follows pixels stays on one row of them for about √(pixel·radius).
        wanted = 0.6 * np.sqrt(np.quantile(lengths, 0.1) * perimeter / (2 * np.pi))
    return float(np.clip(wanted, perimeter / 300, perimeter / 25))


def smooth(polygon: Array, length: float) -> PlaneCurve:
    """Damp wavenumber k along the polygon by exp(−(k·length)⁴/2), then offset it to restore its area."""
    centre = polygon.mean(axis=0)
    closed = np.vstack([polygon, polygon[:1]]) - centre
    arc = np.concatenate([[0], np.cumsum(norm(edges(polygon)))])
    dense = 8 * _SAMPLES
    samples = np.interp(np.arange(dense) / dense * arc[-1], arc, closed @ [1, 1j])
    modes = np.fft.fftfreq(dense, 1 / dense)
    spectrum = np.fft.fft(samples) * np.exp(-((2 * np.pi * modes * length / arc[-1]) ** 4) / 2)
    curve, tangent = (np.fft.ifft(spectrum * factor)[::8] for factor in (1, 1j * modes))
    area = signed_area(polygon)
    for _ in range(4):
        points = np.column_stack([curve.real, curve.imag])
        curve = curve - 1j * tangent / abs(tangent) * (area - signed_area(points)) / norm(edges(points)).sum()
    return PlaneCurve(np.column_stack([curve.real, curve.imag]) + centre)


def smooth_wall(polygon: Array, length: float | None = None, factor: float = 1.0) -> PlaneCurve:
    """Smooth a wall over `length`, or by default over `factor` times a length that only removes pixel stairs.

    That is enough, because a wall's curvature plays no part in the model.
    """
    return smooth(polygon, length or factor * min(smoothing_length(polygon), norm(edges(polygon)).sum() / 200))


def smoothed_domain(polygons: Sequence[Array], solid: bool, length: float | None, on_curves: bool) -> PlaneDomain:
    """The domain inside the first polygon and outside the others.

    Args:
        polygons: The outer boundary, and then the lumens.
        solid: Whether the outer one is free.
        length: Details below this length are removed. With None, each curve takes its `smoothing_length`, and these
            are halved up to three times until the curves stay apart.
        on_curves: Whether the vertices lie on the true curves, as a mesh's do, so that each curve starts from the
            spline through them. Otherwise the polygons themselves were drawn, and each curve keeps its polygon's area.
    """
    polygons = [tidy(polygon) for polygon in polygons]
    check_nested(polygons, solid)
    given = list(zip(roles(len(polygons) - 1, solid), polygons, strict=True))
    for role, polygon in given:
        if length and role.free and length > norm(edges(polygon)).sum() / 6:
            raise InputError(f"geometry.smoothing is as large as {role.name(len(given) - 1)} itself; lower it")

    def smoothed(role: Role, polygon: Array, factor: float) -> PlaneCurve:
        if role.free:
            own = length or factor * smoothing_length(polygon)
            return smooth(with_corners(polygon)[0].polygon if on_curves else polygon, own)
        return with_corners(polygon)[0] if on_curves else smooth_wall(polygon, length, factor)

    failure = None
    for factor in (1,) if length else (1, 1 / 2, 1 / 4, 1 / 8):
        try:
            return drawn_as(polygons, [smoothed(role, polygon, factor) for role, polygon in given], solid)
        except InputError as error:
            failure = error
    raise InputError(f"after smoothing, {failure}; or lower geometry.smoothing")


def drawn_as(
    polygons: Sequence[Array], curves: list[PlaneCurve], solid: bool, kept: Triangulation | None = None
) -> PlaneDomain:
    """The domain that some curves bound, with a record of how far they are from the polygons they were made from."""
    outer, *lumens = map(moved, polygons, curves)
    return PlaneDomain.of(curves, solid, triangles=kept, outer_moved=outer, lumens_moved=max(lumens, default=0.0))


def moved(polygon: Array, curve: PlaneCurve) -> float:
    """The Hausdorff distance between a polygon and the curve made from it."""
    return max(distances(polygon, curve.polygon).max(), distances(curve.polygon, polygon).max())


def distances(points: Array, *polygons: Array) -> Array:
    """The distance from each point to the nearest of some closed polygons."""
    sides = [np.stack([polygon, np.roll(polygon, -1, axis=0)], axis=1) for polygon in polygons]
    segments = shapely.linestrings(np.vstack(sides))
    return shapely.STRtree(segments).query_nearest(shapely.points(points), return_distance=True, all_matches=False)[1]

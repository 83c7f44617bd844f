"""Surfaces from formulas: a tube's radius in θ and z, and a closed shape's in θ and the polar angle φ."""

from collections.abc import Callable
from functools import cache

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError
from dcis_fem.geometry.positive_radii import positive_radii
from dcis_fem.geometry.surfaces.facets import area_vectors, dot
from dcis_fem.geometry.surfaces.surface import Surface

type Radius = Callable[..., Array]

_ROUND_A_TUBE, _FEWEST_ROUND = 128, 32  # the most and the fewest samples round a tube. 128 give a circle to 1e-7.
_ON_A_SPHERE = 8192
_MOST_SAMPLES = 60_000
_HEIGHTS = 2049  # values of z at which a tube's radius is first sampled
_FEWEST_RINGS = 9
_LONGEST = 600  # the limit on a tube's length over its radius
_SAME = 1e-8  # of the largest radius: radii that differ by less count as equal


def tube(radius: Radius, length: float) -> Surface:
    """The tube r = radius(theta=θ, z=z), 0 ≤ z ≤ length. Rings of samples crowd where it narrows, for even facets."""
    heights = np.linspace(0, length, _HEIGHTS)
    survey = _radii(radius, theta=np.linspace(0, 2 * np.pi, _ROUND_A_TUBE + 1), z=heights[:, None])
    _check_closes(survey)
    rises = np.hypot(np.diff(survey, axis=0), heights[1]) / survey[1:]
    slenderness = np.append(0, np.cumsum(rises.mean(axis=1)))
    if not 1 / _LONGEST < slenderness[-1] < _LONGEST:
        raise InputError(
            f"the tube is {slenderness[-1]:.3g} times as long as its radius; keep that between 1/{_LONGEST} and "
            f"{_LONGEST}, and check the unit of geometry.length"
        )
    around = int(np.clip(np.sqrt(2 * np.pi * _MOST_SAMPLES / slenderness[-1]), _FEWEST_ROUND, _ROUND_A_TUBE))
    rings = max(round(slenderness[-1] * around / (2 * np.pi)) + 1, _FEWEST_RINGS)
    z = np.interp(np.linspace(0, slenderness[-1], rings), slenderness, heights)[:, None]
    theta = np.arange(around) * 2 * np.pi / around
    r = _radii(radius, theta=theta, z=z)
    points = np.stack([r * np.cos(theta), r * np.sin(theta), z + 0 * r], axis=-1)
    here = np.arange(r.size).reshape(r.shape)
    beside = np.roll(here, -1, axis=1)
    halves = [here[:-1], beside[:-1], beside[1:]], [here[:-1], beside[1:], here[1:]]
    return Surface(points.reshape(-1, 3), np.vstack([np.stack(half, axis=-1).reshape(-1, 3) for half in halves]))


def ball(radius: Radius) -> Surface:
    """The closed surface r = radius(theta=θ, phi=φ)."""
    survey = _radii(radius, theta=np.linspace(0, 2 * np.pi, 129), phi=np.linspace(0, np.pi, 65)[:, None])
    _check_closes(survey)
    if np.ptp(survey[[0, -1]], axis=1).max() > _SAME * survey.max():
        raise InputError(
            "the surface does not close: at a pole its radius depends on theta; multiply those terms by sin(phi)"
        )
    directions, triangles = _unit_sphere()
    x, y, z = directions.T
    return Surface(_radii(radius, theta=np.arctan2(y, x), phi=np.arccos(z))[:, None] * directions, triangles)


def on_a_sphere(count: int) -> Array:
    """Evenly spread points of the unit sphere, on Fibonacci's spiral."""
    z = 1 - (2 * np.arange(count) + 1) / count
    theta, ring = np.pi * (3 - np.sqrt(5)) * np.arange(count), np.sqrt(1 - z**2)
    return np.column_stack([ring * np.cos(theta), ring * np.sin(theta), z])


@cache
def _unit_sphere() -> tuple[Array, Indices]:
    from scipy.spatial import ConvexHull

    points = on_a_sphere(_ON_A_SPHERE)
    triangles = ConvexHull(points).simplices
    outward = dot(area_vectors(points, triangles), points[triangles[:, 0]]) > 0
    return points, np.where(outward[:, None], triangles, triangles[:, ::-1])


def _radii(radius: Radius, **places: Array) -> Array:
    return positive_radii(radius(**places), **places)


def _check_closes(survey: Array) -> None:
    if np.abs(survey[:, -1] - survey[:, 0]).max() > _SAME * survey.max():
        raise InputError(
            "the surface does not close: its radius differs at theta = 0 and at 2*pi; "
            "use whole multiples of theta inside sin and cos"
        )

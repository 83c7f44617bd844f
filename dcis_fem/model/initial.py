"""Narrow features of the initial σ: surveyed before a run starts, so that no mesh can pass over a spot.

The formula is sampled on a fine grid, and round each place at which one of its parts comes nearest to zero. Where it is
far from a polynomial, it is sampled again twice as finely, and so on.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain, islice, product

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.geometry.domain import Domain
from dcis_fem.model.fields import Field, FormulaField

_FIRST_EDGE = 1 / 5  # as a fraction of the tumour's thickness. What such edges resolve needs no local refinement.
_NODES_ON_AN_EDGE = 4
_STENCIL = np.array([1, -6, 15, -20, 15, -6, 1])  # a sixth difference: what a cell of degree 4 or 5 cannot follow
_SMOOTH = 0.01  # the limit on that difference, as a fraction of σ's range. A cell's own error is about 1/100 of it.
_GRID_POINTS = {2: 100_000, 3: 200_000}
_HALVINGS = 12
_LARGEST_FEATURE = {2: 64, 3: 100}  # in cells. A jump is never resolved, so refinement stops once so many lie on it.
_MOST_CELLS = {2: 4000, 3: 1000}
_MOST_PARTS, _MOST_ZEROS, _ZOOMS = 200, 8, 12  # per formula; per part; each zoom is a quarter as wide as the last
_SURVEYS_KEPT = 8


@dataclass(frozen=True, eq=False)
class Features:
    """The places at which an initial field needs short mesh edges.

    Attributes:
        places: The points, each in or next to the tumour.
        sizes: The edge length that each point needs.
        extremes: The sampled points with the least and the greatest σ; or one at which σ is undefined, if there is any.
        too_fine: A point at which σ has a pulse or waves too fine to be resolved, if there is one.
    """

    places: Array
    sizes: Array
    extremes: Array
    too_fine: Array | None = None

    @classmethod
    def none(cls, dimension: int) -> "Features":
        return cls(np.empty((0, dimension)), np.empty(0), np.empty((0, dimension)))


@lru_cache(maxsize=_SURVEYS_KEPT)
def features_of(sigma: Field, domain: Domain) -> Features:
    """Find the narrow features of an initial field within a tumour."""
    if not isinstance(sigma, FormulaField) or sigma.is_uniform:
        return Features.none(domain.dimension)
    (low, high), dimension = domain.box, domain.dimension
    step = float(np.prod(high - low) / _GRID_POINTS[dimension]) ** (1 / dimension)
    axes = [np.arange(start, end + step, step) for start, end in zip(low, high, strict=True)]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    seeds = np.vstack([_blips(sigma, grid), _near_zeros(sigma, grid, step)])
    seeds = seeds[domain.distance_outside(seeds) <= 0] if len(seeds) else seeds
    sampled = np.vstack([domain.some_points, seeds])
    values = sigma(sampled, 0.0)
    extremes = sampled[[values.argmin(), values.argmax()]]  # NaN counts as both
    if not 0 < (span := float(np.ptp(values))) < np.inf:
        return replace(Features.none(dimension), extremes=extremes)
    return _refined(sigma, domain, seeds, span, extremes)


def _blips(sigma: Field, grid: Array) -> Array:
    """The grid points at which the fourth difference of σ has a clear local peak."""
    from scipy.ndimage import minimum_filter

    dimension = grid.shape[-1]
    values = np.nan_to_num(sigma(grid.reshape(-1, dimension), 0.0), posinf=0, neginf=0).reshape(grid.shape[:-1])
    bends = sum(
        np.pad(np.abs(np.diff(values, 4, axis)), [(2 * (one == axis),) * 2 for one in range(dimension)])
        for axis in range(dimension)
    )
    peaks = (bends == -minimum_filter(-bends, len(_STENCIL))) & (bends > _SMOOTH / 100 * np.ptp(values))
    return grid[peaks][: _MOST_CELLS[dimension]]


def _near_zeros(sigma: FormulaField, grid: Array, step: float) -> Array:
    """Points that close in on the zeros of the formula's parts.

    A narrow spot is nearly always written round a zero of a sum, as exp(−((x − 1.6)² + y²)/1e-8) is.
    """
    from scipy.ndimage import minimum_filter

    dimension, found = grid.shape[-1], [np.empty((0, grid.shape[-1]))]
    coarse = grid[(slice(None, None, 4),) * dimension]
    offsets = np.array(list(product(np.linspace(-1, 1, 9), repeat=dimension)))
    names = sigma.coordinates.names
    for formula in islice(chain(sigma.formula.crossings_in(*names), sigma.formula.parts_in(*names)), _MOST_PARTS):
        part = replace(sigma, formula=formula)
        sizes = np.nan_to_num(np.abs(part(coarse.reshape(-1, dimension), 0.0)), nan=np.inf).reshape(coarse.shape[:-1])
        places = coarse[sizes == minimum_filter(sizes, 3)]
        places = places[:: 1 + len(places) // _MOST_ZEROS]
        for reach in 4 * step * 0.25 ** np.arange(_ZOOMS):
            tried = places[:, None] + reach * offsets
            sizes = np.nan_to_num(np.abs(part(tried.reshape(-1, dimension), 0.0)), nan=np.inf)
            places = tried[np.arange(len(tried)), sizes.reshape(len(tried), -1).argmin(axis=1)]
            found.append(places)
    return np.vstack(found)


def _refined(sigma: Field, domain: Domain, seeds: Array, span: float, extremes: Array) -> Features:
    """Halve the edge length round each rough point, until each feature is resolved or has too many cells."""
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    dimension, edge = domain.dimension, _FIRST_EDGE * domain.thickness
    around = np.array(list(product((-1, 0, 1), repeat=dimension)))
    active, places, sizes, too_fine = seeds, [np.empty((0, dimension))], [np.empty(0)], None
    for halvings in range(_HALVINGS + 1):
        lines = _along_axes(sigma, active, edge / _NODES_ON_AN_EDGE)
        rough = np.abs(np.nan_to_num(lines @ _STENCIL)).max(axis=0, initial=0.0) > _SMOOTH * span
        active, lines, edge = active[rough], lines[:, rough], edge / 2
        if not len(active):
            break
        cells, cell_of = np.unique(np.round(active / edge), axis=0, return_inverse=True)
        feature = connected_components(
            KDTree(cells).sparse_distance_matrix(KDTree(cells), 2.9, output_type="coo_matrix")
        )[1]
        crowded = sum(map(len, sizes)) + len(cells) > _MOST_CELLS[dimension]
        left = ((np.bincount(feature)[feature] > _LARGEST_FEATURE[dimension]) | crowded | (halvings == _HALVINGS))[
            cell_of
        ]
        pulses = left & (2 * np.abs(lines[..., -1] - lines[..., 0]).max(axis=0) < np.ptp(lines, axis=-1).max(axis=0))
        too_fine = active[pulses.argmax()] if too_fine is None and 2 * pulses.sum() > left.sum() else too_fine
        if crowded:
            break
        places.append(edge * cells)
        sizes.append(np.full(len(cells), edge))
        neighbours = edge * np.unique((cells[cell_of[~left], None] + around).reshape(-1, dimension), axis=0)
        inside = neighbours[domain.distance_outside(neighbours) <= 0] if len(neighbours) else neighbours
        active = np.unique(np.vstack([active[~left], inside]), axis=0)
    return Features(np.vstack(places), np.concatenate(sizes), extremes, too_fine)


def _along_axes(sigma: Field, points: Array, step: float) -> Array:
    """σ at a stencil's points along each axis, shaped (axes, points, stencil)."""
    dimension, shifts = points.shape[1], step * (np.arange(len(_STENCIL)) - len(_STENCIL) // 2)
    stencils = points[:, None] + shifts[:, None] * np.eye(dimension)[:, None, None]
    return sigma(stencils.reshape(-1, dimension), 0.0).reshape(stencils.shape[:-1])

"""Dense output: quantities at many times, by cubic interpolation whose knots are refined where they bend."""

from collections.abc import Callable

import numpy as np

from dcis_fem.arrays import Array, Indices

_STENCIL = 4  # knots for a cubic; one more gives an estimate of its error
_FEW = 2  # an interval with no more wanted times than this is read directly, which costs less than halving it


def dense_output(
    read: Callable[[Array], Array],
    knots: Array,
    times: Array,
    wanted: tuple[Indices, Indices],
    allowed: Callable[[Array], Array],
) -> Array:
    """Selected entries of the table `read(times)`, by cubics through the knots if the times outnumber the knots.

    An interval is halved if its cubic's estimated error is too large, as happens where a necrotic core sets in. Each
    halving doubles the error that is allowed, so that noise in the readings is not pursued.

    Args:
        read: Maps ascending times to a table with a row for each time.
        knots: The ends of a solver's steps.
        times: Ascending, and within those steps.
        wanted: The row and the column of each entry.
        allowed: Maps the table at the knots to the error that each column may have.
    """
    if len(times) <= max(len(knots), _STENCIL + 1):
        return read(times)[wanted]
    if len(knots) <= _STENCIL:
        knots = np.linspace(knots[0], knots[-1], _STENCIL + 1)
    table = read(knots)
    limits, slack = allowed(table), np.ones(len(knots) - 1)
    while True:
        differences, first_rows = _divided_differences(knots, table), times.searchsorted(knots)
        first_rows[[0, -1]] = 0, len(times)
        held, in_doubt = np.diff(first_rows), ~(_errors(knots, differences[-1]) <= slack[:, None] * limits).all(axis=1)
        if not len(halved := np.flatnonzero(in_doubt & (held > _FEW))):
            break
        middles = (knots[halved] + knots[halved + 1]) / 2
        if ((middles <= knots[halved]) | (middles >= knots[halved + 1])).any():  # as close as rounding allows
            break
        slack[halved] *= 2
        order = np.argsort(knots := np.concatenate([knots, middles]))
        knots, table = knots[order], np.vstack([table, read(middles)])[order]
        slack = np.concatenate([slack, [0.0], slack[halved]])[order[:-1]]
    (rows, columns), starts = wanted, np.repeat(_stencils(knots), held)
    entries, found = starts[rows] * table.shape[1] + columns, np.zeros(len(rows))
    for degree in reversed(range(_STENCIL)):
        found = found * (times - knots[starts + degree])[rows] + differences[degree].take(entries)
    if (is_read := np.repeat(in_doubt, held)).any():
        own = np.flatnonzero(is_read[rows])
        found[own] = read(times[is_read])[np.cumsum(is_read)[rows[own]] - 1, columns[own]]
    return found


def _stencils(knots: Array) -> Indices:
    """For each interval, the first knot of its cubic."""
    return np.clip(np.arange(len(knots) - 1) - 1, 0, len(knots) - _STENCIL)


def _divided_differences(knots: Array, table: Array) -> list[Array]:
    differences = [table]
    for degree in range(1, _STENCIL + 1):
        latest = differences[-1]
        differences.append((latest[1:] - latest[:-1]) / (knots[degree:] - knots[:-degree])[:, None])
    return differences


def _errors(knots: Array, fourth: Array) -> Array:
    """Estimate each cubic's error at mid-interval: how far one more knot, on either side, would move it."""
    starts, middles = _stencils(knots), (knots[1:] + knots[:-1]) / 2
    spans = np.abs(middles[:, None] - knots[starts[:, None] + np.arange(_STENCIL)]).prod(axis=1)
    sizes = np.abs(fourth)
    return spans[:, None] * np.maximum(sizes[np.maximum(starts - 1, 0)], sizes[np.minimum(starts, len(sizes) - 1)])

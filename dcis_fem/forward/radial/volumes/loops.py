"""Small operations on arrays. NumPy's own each take Numba about a second to compile."""

import numpy as np

from dcis_fem.arrays import Array


def assign(target: Array, source: Array) -> None:
    """target[...] = source, for contiguous arrays of one size."""
    into, out_of = target.ravel(), source.ravel()
    for i in range(len(out_of)):
        into[i] = out_of[i]


def largest(values: Array) -> float:
    """The greatest magnitude; NaN if any value is NaN."""
    found, total = 0.0, 0.0
    for i in range(len(values)):
        size = abs(values[i])
        found = size if size > found else found
        total += size
    return total if total != total else found


def extremes(values: Array) -> tuple[float, float]:
    """The least and the greatest value."""
    least = greatest = values[0]
    for i in range(len(values)):
        least, greatest = min(least, values[i]), max(greatest, values[i])
    return least, greatest


def clipped(value: float, low: float, high: float) -> float:
    """The value, clipped to a range. NaN stays NaN."""
    return low if value < low else high if value > high else value


def interval_of(nodes: Array, place: float, near: int) -> int:
    """The index of the interval that holds a place, or else of the nearest one. The search starts at `near`."""
    last = len(nodes) - 2
    if nodes[near] <= place:
        if near == last or place < nodes[near + 1]:
            return near
        if near + 1 == last or place < nodes[near + 2]:
            return near + 1
    low, high = 0, last
    while low < high:
        middle = (low + high + 1) // 2
        if nodes[middle] <= place:
            low = middle
        else:
            high = middle - 1
    return low


def along_lines(nodes: Array, values: Array, places: Array, found: Array) -> None:
    """found = np.interp(places, nodes, values)"""
    left = 0
    for i in range(len(places)):
        left = interval_of(nodes, places[i], left)
        share = clipped((places[i] - nodes[left]) / (nodes[left + 1] - nodes[left]), 0.0, 1.0)
        found[i] = values[left] + share * (values[left + 1] - values[left])


def spread_between(inner: float, outer: float, fractions: Array) -> Array:
    """The places at some fractions of the way from one radius to another."""
    places = np.empty(len(fractions))
    for i in range(len(fractions)):
        places[i] = inner + fractions[i] * (outer - inner)
    return places


def even_fractions(pieces: int) -> Array:
    """np.linspace(0, 1, pieces + 1)"""
    fractions = np.empty(pieces + 1)
    for i in range(pieces + 1):
        fractions[i] = i / pieces
    return fractions


def merged(one: Array, other: Array) -> Array:
    """Two ascending arrays as one, with no value twice."""
    both, count, i, j = np.empty(len(one) + len(other)), 0, 0, 0
    while i < len(one) or j < len(other):
        if j == len(other) or (i < len(one) and one[i] <= other[j]):
            value, i = one[i], i + 1
        else:
            value, j = other[j], j + 1
        if count == 0 or value > both[count - 1]:
            both[count], count = value, count + 1
    return both[:count]


def solve_tridiagonal(below: Array, diagonal: Array, above: Array, right: Array) -> bool:
    """Overwrite `right` with the solution, and `diagonal` with its working; False if the matrix is singular.

    There is no pivoting, which a dominant diagonal does not need. Each row waits for a division in the row before, so
    elimination runs from both ends at once, and the processor overlaps the two chains.
    """
    last = len(right) - 1
    middle, down, up = last // 2, 0.0, 0.0
    from_first = from_last = 0.0
    for done in range(last - middle):
        i, j = done, last - done
        if i < middle:
            diagonal[i] = 1 / (diagonal[i] - down)
            right[i] = (right[i] - from_first) * diagonal[i]
            down, from_first = below[i] * above[i] * diagonal[i], below[i] * right[i]
        diagonal[j] = 1 / (diagonal[j] - up)
        right[j] = (right[j] - from_last) * diagonal[j]
        up, from_last = below[j - 1] * above[j - 1] * diagonal[j], above[j - 1] * right[j]
    pivot = diagonal[middle] - down - up
    inwards = outwards = right[middle] = (right[middle] - from_first - from_last) / pivot
    for done in range(1, last - middle + 1):
        i, j = middle - done, middle + done
        if i >= 0:
            inwards = right[i] = right[i] - above[i] * diagonal[i] * inwards
        outwards = right[j] = right[j] - below[j - 1] * diagonal[j] * outwards
    return pivot != 0 and abs(pivot) != np.inf


def enclosed(radius: float, dimension: int) -> float:
    """r^d"""
    return radius * radius * radius if dimension == 3 else radius * radius


def radius_of(size: float, dimension: int) -> float:
    """Undo `enclosed`."""
    return size ** (1 / 3) if dimension == 3 else size**0.5

"""Integrals over a round tumour, in pieces within which no law jumps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward.radial.volumes.laws import first_switch
from dcis_fem.forward.radial.volumes.loops import even_fractions, interval_of, merged, spread_between
from dcis_fem.forward.radial.volumes.machine import evaluate
from dcis_fem.forward.radial.volumes.radial_fields import RadialFields, values_at
from dcis_fem.forward.radial.volumes.tumour import FIELDS, Tumour

_POINTS = 3
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_POINTS)
_PARTS, _ZOOMS = 12, 2  # a cell is divided this finely, this often. A chord then places a zero to 1e-5 of the cell.


class Integrand(NamedTuple):
    """A profile at the Gauss points of some pieces, each of which lies within one shell.

    Attributes:
        edges: The radii between the pieces.
        owners: The index of each piece's shell.
        weights: Each point's quadrature weight, for ∫ · r^(d−1) dr.
        values: The table of values at the points. A state has its shell's mean.
    """

    edges: Array
    owners: Indices
    weights: Array
    values: Array


def crossings_of(tumour: Tumour, profile: RadialFields, program: int, level: float, radii: Array) -> tuple[Array, bool]:
    """The radii at which a program's result crosses a level, and whether it is above that level at the first radius.

    Args:
        tumour: The problem.
        profile: The fields.
        program: A program that reads no switches.
        level: The threshold.
        radii: Radii across the tumour, with at most one crossing between neighbours.
    """
    with_states = False
    for row in range(FIELDS + len(tumour.fields), first_switch(tumour)):
        with_states |= tumour.programs.reads[program, row]
    coarse = evaluate(tumour.programs, program, values_at(tumour, profile, radii, with_states))
    found, count = np.empty(len(radii)), 0
    for cell in range(len(radii) - 1):
        if (coarse[cell] > level) == (coarse[cell + 1] > level):
            continue
        near, far, at_near, at_far = radii[cell], radii[cell + 1], coarse[cell], coarse[cell + 1]
        for _ in range(_ZOOMS):
            places = spread_between(near, far, even_fractions(_PARTS))
            fine = evaluate(tumour.programs, program, values_at(tumour, profile, places, with_states))
            fine[0], fine[-1] = at_near, at_far  # rounding must not undo the change
            after = 1
            while (fine[after] > level) == (at_near > level):
                after += 1
            near, far, at_near, at_far = places[after - 1], places[after], fine[after - 1], fine[after]
        share = (at_near - level) / (at_near - at_far)
        found[count], count = near + (far - near) * (share if share == share else 0.5), count + 1
    return found[:count], coarse[0] > level


def integrand_of(tumour: Tumour, profile: RadialFields, wanted: NDArray[np.bool_]) -> Integrand:
    """A profile's quadrature, cut wherever a switch flips. Only switches whose rows are `wanted` may then be read."""
    first = first_switch(tumour)
    edges = breaks = merged(profile.radii, profile.faces)
    changes, counts = np.empty((tumour.switches, len(breaks))), np.zeros(tumour.switches, np.int64)
    starts_on = np.zeros(tumour.switches, np.int64)
    for switch in range(tumour.switches):
        if wanted[first + switch]:
            zeros, starts_on[switch] = crossings_of(tumour, profile, switch, 0.0, breaks)
            edges, counts[switch] = merged(edges, zeros), len(zeros)
            for i in range(len(zeros)):
                changes[switch, i] = zeros[i]
    pieces = len(edges) - 1
    places, weights, owners = np.empty(_POINTS * pieces), np.empty(_POINTS * pieces), np.empty(pieces, np.int64)
    for piece in range(pieces):
        half = (edges[piece + 1] - edges[piece]) / 2
        owners[piece] = interval_of(profile.faces, edges[piece], owners[piece - 1] if piece else 0)
        for point in range(_POINTS):
            radius = places[_POINTS * piece + point] = edges[piece] + half * (1 + _NODES[point])
            weights[_POINTS * piece + point] = (
                half * _WEIGHTS[point] * radius * (radius if tumour.dimension == 3 else 1)
            )
    integrand = Integrand(edges, owners, weights, values_at(tumour, profile, places, False))
    for state in range(len(tumour.states)):
        set_state(tumour, integrand, state, profile.shells[1 + state])
    for switch in range(tumour.switches):
        passed = 0
        for piece in range(pieces if wanted[first + switch] else 0):
            while passed < counts[switch] and changes[switch, passed] <= edges[piece]:
                passed += 1
            for point in range(_POINTS):
                integrand.values[first + switch, _POINTS * piece + point] = (starts_on[switch] + passed) & 1
    return integrand


def set_state(tumour: Tumour, integrand: Integrand, state: int, means: Array) -> None:
    """Overwrite a state in the integrand with the given mean in each shell."""
    values, owners = integrand.values[FIELDS + len(tumour.fields) + state], integrand.owners
    for piece in range(len(owners)):
        for point in range(_POINTS):
            values[_POINTS * piece + point] = means[owners[piece]]


def by_piece(tumour: Tumour, integrand: Integrand, program: int) -> Array:
    """∫ program·r^(d−1) dr over each piece."""
    rates, weights = evaluate(tumour.programs, program, integrand.values), integrand.weights
    integrals = np.empty(len(integrand.owners))
    for piece in range(len(integrals)):
        total = 0.0
        for point in range(_POINTS * piece, _POINTS * piece + _POINTS):
            total += weights[point] * rates[point]
        integrals[piece] = total
    return integrals


def shell_sizes(integrand: Integrand, count: int) -> Array:
    """∫ r^(d−1) dr over each of `count` shells."""
    sizes = np.zeros(count)
    for piece in range(len(integrand.owners)):
        for point in range(_POINTS):
            sizes[integrand.owners[piece]] += integrand.weights[_POINTS * piece + point]
    return sizes


def by_shell(tumour: Tumour, integrand: Integrand, program: int, sizes: Array) -> Array:
    """A program's mean in each shell."""
    integrals, means = by_piece(tumour, integrand, program), np.zeros(len(sizes))
    for piece in range(len(integrals)):
        means[integrand.owners[piece]] += integrals[piece]
    for shell in range(len(means)):
        means[shell] /= sizes[shell]
    return means

"""Compiled functions by which Python reads values, sizes and integrals from many profiles at once."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.volumes.loops import assign, enclosed
from dcis_fem.forward.radial.volumes.quadrature import by_piece, by_shell, crossings_of, integrand_of, shell_sizes
from dcis_fem.forward.radial.volumes.radial_fields import RadialHistory, fields_of, read_at
from dcis_fem.forward.radial.volumes.tumour import Tumour
from dcis_fem.runtime.native.borrowing import borrowed
from dcis_fem.runtime.native.jit import compiled


@compiled
def results_at(tumour: Tumour, profiles: RadialHistory, program: int, radii: Array) -> Array:
    """A program's result in each profile, at its own row of radii."""
    tumour, profiles, found = borrowed(tumour), borrowed(profiles), np.empty(radii.shape)
    for index in range(len(radii)):
        assign(found[index], read_at(tumour, fields_of(profiles, index), program, radii[index]))
    return found


@compiled
def sizes_above(tumour: Tumour, profiles: RadialHistory, program: int, level: float) -> Array:
    """For each profile, the size of the part in which a program's result is above a level, over the unit ball's."""
    tumour, profiles, sizes = borrowed(tumour), borrowed(profiles), np.zeros(len(profiles.times))
    for index in range(len(sizes)):
        profile = fields_of(profiles, index)
        crossings, is_above = crossings_of(tumour, profile, program, level, profile.radii)
        start = profile.radii[0]
        for piece in range(len(crossings) + 1):
            end = crossings[piece] if piece < len(crossings) else profile.radii[-1]
            sizes[index] += is_above * (enclosed(end, tumour.dimension) - enclosed(start, tumour.dimension))
            start, is_above = end, not is_above
    return sizes


@compiled
def integrals(tumour: Tumour, profiles: RadialHistory, program: int) -> tuple[Array, Array, Array, Array]:
    """∫ program·r^(d−1) dr over each profile, of which there must be at least one.

    For the last profile it also gives the edges of the quadrature's pieces, the integral over each piece, and the mean
    in each shell.
    """
    tumour, profiles, totals = borrowed(tumour), borrowed(profiles), np.empty(len(profiles.times))
    for index in range(len(totals)):
        integrand = integrand_of(tumour, fields_of(profiles, index), tumour.programs.reads[program])
        pieces = by_piece(tumour, integrand, program)
        totals[index] = pieces.sum()
    sizes = shell_sizes(integrand, profiles.faces.shape[1] - 1)
    return totals, integrand.edges, pieces, by_shell(tumour, integrand, program, sizes)

"""The radii at which a round tumour's run may end."""

from typing import NamedTuple

import numpy as np

from dcis_fem.forward.radial.symmetry import Round
from dcis_fem.forward.stops import CONTACT, VANISHED, Stop, closed, met, probe_reached, vanished
from dcis_fem.geometry.curves.curve import norm
from dcis_fem.geometry.roles import roles
from dcis_fem.model.problem import Problem

_ON_THE_SURFACE = 1e-5  # of the radius: a probe no further out than this is still in a solid tumour


class RadialLimits(NamedTuple):
    """The radii at which a run may end. A scheme steps on unchecked while they are not passed (see `is_within`).

    Attributes:
        nearest_probe: The least distance of a probe from the centre.
        farthest_probe: The greatest such distance in a solid tumour; 0 in a duct.
        least_lumen: The radius at which the lumen counts as closed.
        least_rim: The thickness at which a duct's rim counts as gone.
        least_radius: The radius at which a solid tumour counts as gone.
    """

    nearest_probe: float
    farthest_probe: float
    least_lumen: float
    least_rim: float
    least_radius: float


def limits_for(problem: Problem) -> RadialLimits:
    first = Round.of(problem)
    probes, contact = norm(problem.probes - first.centre).tolist(), CONTACT * first.outer
    farthest = max(probes) / (1 + _ON_THE_SURFACE) * problem.solid
    rim = min(contact, (first.outer - first.inner) / 4) * problem.walled
    return RadialLimits(min(probes), farthest, min(contact, first.inner / 4), rim, VANISHED * first.outer)


def holds_the_probes(limits: RadialLimits, inner: float, outer: float) -> bool:
    """Whether all probes lie within a tumour with these radii."""
    return inner <= limits.nearest_probe and outer >= limits.farthest_probe


def is_within(limits: RadialLimits, inner: float, outer: float) -> bool:
    """Whether these radii pass none of the limits, so that the run surely goes on. The finite volumes compile this."""
    is_thick = outer - inner >= limits.least_rim and outer >= limits.least_radius
    return holds_the_probes(limits, inner, outer) and inner >= limits.least_lumen and is_thick


def ending(
    problem: Problem, limits: RadialLimits, time: float, ends: tuple[float, float], growth: float
) -> Stop | None:
    """The stop, if a run ends at these inner and outer radii and this mean of G; otherwise None."""
    inner, outer = ends
    if not holds_the_probes(limits, inner, outer):
        probes, by_surface = norm(problem.probes - Round.of(problem).centre), inner <= limits.nearest_probe
        return probe_reached(problem.probes[probes.argmax() if by_surface else probes.argmin()], time, by_surface)
    if inner < limits.least_lumen:  # the lumen's size falls at a finite rate to the end, so it extrapolates well
        loss = growth * ((outer / inner) ** problem.dimension - 1)
        if (closing := time + 1 / loss if loss > 0 else np.inf) <= problem.end_time:
            return closed(closing)
    if outer - inner < limits.least_rim:
        wall, lumen = roles(1, solid=False)
        return met(lumen, wall, 1, time, limits.least_rim)
    return vanished(time, limits.least_radius) if outer < limits.least_radius else None

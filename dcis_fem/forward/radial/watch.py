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
    """A scheme takes steps without being asked, while its tumour `is_calm`.

    Attributes:
        nearest_probe: The least distance of one from the centre.
        farthest_probe: The greatest, if the surface is free; or else 0.
        least_lumen: The radius at which it counts as closed.
        least_rim: The thickness at which a duct's counts as gone.
        least_radius: That at which a solid tumour does.
    """

    nearest_probe: float
    farthest_probe: float
    least_lumen: float
    least_rim: float
    least_radius: float


def watch_for(problem: Problem) -> RadialLimits:
    first = Round.of(problem)
    probes, contact = norm(problem.probes - first.centre).tolist(), CONTACT * first.outer
    farthest = max(probes) / (1 + _ON_THE_SURFACE) * problem.solid
    rim = min(contact, (first.outer - first.inner) / 4) * problem.walled
    return RadialLimits(min(probes), farthest, min(contact, first.inner / 4), rim, VANISHED * first.outer)


def holds_the_probes(watch: RadialLimits, inner: float, outer: float) -> bool:
    """Whether a tumour with these radii does."""
    return inner <= watch.nearest_probe and outer >= watch.farthest_probe


def is_calm(watch: RadialLimits, inner: float, outer: float) -> bool:
    """Whether a run surely goes on from these radii. The finite volumes compile it."""
    is_thick = outer - inner >= watch.least_rim and outer >= watch.least_radius
    return holds_the_probes(watch, inner, outer) and inner >= watch.least_lumen and is_thick


def ending(problem: Problem, watch: RadialLimits, time: float, ends: tuple[float, float], growth: float) -> Stop | None:
    """Why a run ends with this inner and outer radius, and this mean of G, if it does."""
    inner, outer = ends
    if not holds_the_probes(watch, inner, outer):
        probes, by_surface = norm(problem.probes - Round.of(problem).centre), inner <= watch.nearest_probe
        return probe_reached(problem.probes[probes.argmax() if by_surface else probes.argmin()], time, by_surface)
    if inner < watch.least_lumen:  # the lumen's size falls at a finite rate to the end, so it extrapolates well
        loss = growth * ((outer / inner) ** problem.dimension - 1)
        if (closing := time + 1 / loss if loss > 0 else np.inf) <= problem.end_time:
            return closed(closing)
    if outer - inner < watch.least_rim:
        wall, lumen = roles(1, solid=False)
        return met(lumen, wall, 1, time, watch.least_rim)
    return vanished(time, watch.least_radius) if outer < watch.least_radius else None

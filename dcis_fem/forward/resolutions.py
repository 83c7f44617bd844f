"""A case at a finer resolution, to check a run; and at a coarser one, for the many solves of a fit or a forecast."""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil

from dcis_fem.model.case import Case

_FINER_SCAN = 25  # times as many samples of the boundary data, which makes a million
_ROUGH_TOLERANCE = 2e-4  # the rough model's time tolerance, at which it takes about half as many steps
_ROUGH_RING = {"radial_scheme": "volumes", "radial_points": 128, "refinement": 1.0, "time_steps": None}
"""The numerics of a ring's rough model. It has as many cells as a spheroid's."""
_ALREADY_ROUGH = 0.7  # at this refinement or below, a coarser mesh would save too little
_FINER_IN_SPACE = 1.5  # halving would cost 16 times the run. At degree 4 this leaves about a seventh of the error.


def refined(case: Case) -> Case:
    """The case with half the mesh size and time step, or two thirds in 3D; a kept mesh gets one degree more.

    Its boundary data are scanned more finely too, so that it does not miss the same pulse.
    """
    numerics, domain = case.numerics, case.problem.domain
    finer = _FINER_IN_SPACE if case.problem.in_space else 2
    changes = {
        "refinement": finer * numerics.refinement,
        "time_steps": numerics.time_steps and ceil(finer * numerics.time_steps),
        "time_tolerance": numerics.time_tolerance / finer ** (numerics.time_order + 1),
        "degree": min(numerics.degree + bool(domain and domain.keeps_mesh), 6),
    }
    problem = replace(case.problem, scan=_FINER_SCAN * case.problem.scan)
    return replace(case, problem=problem, numerics=numerics.model_copy(update=changes))


def coarsened(case: Case) -> Case | None:
    """The rough model: the case at a fraction of the cost.

    None if the case is cheap already, or if the user chose its mesh or its steps. A ring that is solved by
    collocation gets the finite volumes, whatever its points.
    """
    numerics, problem = case.numerics, case.problem
    if numerics.solver == "radial" and problem.is_the_papers and not numerics.radial_scheme:
        # Collocation cannot repeat its steps for another law, and crawls over the kinks of a drawn one.
        return None if problem.sources or not problem.end_time else _with_looser_steps(case, _ROUGH_RING)
    if numerics.solver == "radial":  # a shape at rest is cheap
        costly = problem.end_time > 0
    else:
        costly = problem.domain is not None and not problem.domain.keeps_mesh
    is_chosen = numerics.mesh_size or numerics.time_steps or numerics.radial_points
    if not costly or is_chosen or numerics.refinement <= _ALREADY_ROUGH:
        return None
    return _with_looser_steps(case, {"refinement": min(numerics.refinement / 2, 1.0)})


def _with_looser_steps(case: Case, in_space: Mapping[str, object]) -> Case:
    tolerance = max(case.numerics.time_tolerance, _ROUGH_TOLERANCE)
    return replace(case, numerics=case.numerics.model_copy(update={**in_space, "time_tolerance": tolerance}))

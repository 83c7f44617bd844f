"""A case at other resolutions, and how far a run can be trusted: its distance from a finer run."""

from dataclasses import replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.geometry.curve import Curve
from dcis_fem.geometry.smoothing import distances
from dcis_fem.model.case import Case
from dcis_fem.model.laws import Law
from dcis_fem.results.run import Run

_FINER_SCAN = 25


def refined(case: Case) -> Case:
    """The case with half the mesh size and half the time step; a mesh that is kept gets one degree more instead.

    Its boundary data are scanned more finely too, so that it does not miss the same pulse.
    """
    numerics, duct = case.numerics, case.problem.duct
    changes = {
        "refinement": 2 * numerics.refinement,
        "time_steps": numerics.time_steps and 2 * numerics.time_steps,
        "time_tolerance": numerics.time_tolerance / 2 ** (numerics.time_order + 1),
        "degree": min(numerics.degree + bool(duct and duct.triangles), 6),
    }
    problem = replace(case.problem, scan=_FINER_SCAN * case.problem.scan)
    return replace(case, problem=problem, numerics=numerics.model_copy(update=changes))


def coarsened(case: Case) -> Case | None:
    """The case at a fraction of the cost. None if it is cheap already, or if its user chose the mesh or the steps."""
    numerics, problem = case.numerics, case.problem
    if numerics.solver == "radial":  # collocation is cheap, and so is a shape at rest
        costly = problem.end_time > 0 and not problem.is_the_papers
    else:
        costly = problem.duct is not None and not problem.duct.triangles
    if not costly or numerics.mesh_size or numerics.time_steps or numerics.radial_points:
        return None
    changes = {"refinement": min(numerics.refinement / 2, 1.0), "time_tolerance": max(numerics.time_tolerance, 2e-4)}
    return replace(case, numerics=numerics.model_copy(update=changes)) if numerics.refinement > 0.7 else None


def overdrawn(run: Run, law: Law) -> str | None:
    """A warning if the law has consumed nutrient that was not there."""
    problem, least = run.case.problem, run.response.sigma_range[0]
    if problem.sources or least > -1e-3 * problem.sigma_scale or problem.sigma_range[0] < 0:
        return None
    if not problem.uptake(law)(np.zeros(1))[0] > 0:
        return None
    return (
        f"σ fell to {least:.3g}, as f(0) is above zero. For a constant uptake k, use k*sigma/(K + sigma) with K small."
    )


def difference(run: Run, finer: Run) -> dict[str, float | None]:
    """Estimates of a run's errors: in the trace, over its largest value; in the last interface; and in the end time."""
    end = min(run.response.times[-1], finer.response.times[-1])
    times = np.union1d(np.linspace(0, end, 401), _after_settling(finer, end))
    times = np.union1d(times, run.trace.times[run.trace.times < end])
    ours, theirs = run.response(times), finer.response(times)
    trace = float((np.abs(ours - theirs).max(axis=0) / np.maximum(np.abs(theirs).max(axis=0), 1e-300)).max())
    interface = None
    if run.frames and run.status == finer.status == "completed":
        ours, theirs = run.frames[-1].interface, finer.frames[-1].interface
        if run.case.problem.dimension == 3:  # both are the same points, on two spheres
            interface = float(np.linalg.norm(ours - theirs, axis=1).max())
        else:
            interface = float(distances(ours, Curve(theirs)(np.arange(20_000) / 20_000)).max())
    return {"trace": trace, "interface": interface, "end_time": abs(run.end_time - finer.end_time)}


def _after_settling(run: Run, end: float) -> Array:
    """The times of a run's steps up to `end`, but for those in the unresolved layer of a sudden start."""
    problem, steps = run.case.problem, run.response.times
    return steps[(steps > (0.0 if problem.well_mixed or problem.steady else problem.settling_time)) & (steps < end)]

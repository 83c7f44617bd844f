"""Planning a measurement: the band that each probe position would give."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import RunError
from dcis_fem.inverse.bands import half_width
from dcis_fem.inverse.least_squares import NUDGE
from dcis_fem.inverse.observations import SOLVER_ACCURACY
from dcis_fem.inverse.splines import SplineLaw, Splines
from dcis_fem.model.laws import Law
from dcis_fem.model.settings import Recovery
from dcis_fem.parallel import parallel_map
from dcis_fem.results.response import ForwardModel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_LEAST_BEND = 0.05


@dataclass(frozen=True)
class ProbeScore:
    """A position, the band's half-width that it would give as a fraction of f, and the range of σ that it would see."""

    point: tuple[float, float]
    band: float
    interval: tuple[float, float]


def score_probes(
    model: ForwardModel, points: Array, law: Law, times: Array, noise: float, settings: Recovery, comm: Intracomm | None
) -> list[ProbeScore]:
    """Rank the model's probes, best first, for an expected law and a noise of the given standard deviation.

    All share one Jacobian's solves, one prior, and one range of σ: the whole range that it takes.
    """
    first = model.respond(law)
    if first.status != "completed":
        raise RunError(f"{first.message} Probes can be ranked only for a run that reaches its end time.")
    sigma = np.linspace(*first.sigma_range, 201)
    unit = float(np.sqrt(np.mean(law(sigma) ** 2))) or 1.0
    space = Splines.over(first.sigma_range, first.sigma_range, settings, unit)
    centre = space.approximate(law)
    trials = [centre, *(centre + NUDGE * np.eye(len(centre)))]
    base, *others = parallel_map(lambda x: model.respond(SplineLaw(space, x), first.schedule)(times), trials, comm)
    sensitivities = (np.array(others) - base).transpose(2, 1, 0) / NUDGE / noise
    # The prior lets f leave a straight line by about as much as the expected law does.
    rough = space.roughness > 0
    bend = max(float(np.linalg.norm(centre[rough])), _LEAST_BEND)
    prior = np.diag(space.roughness / space.roughness[rough].min() / bend**2 + 1e-6)
    scores = []
    for point, design, trace in zip(points.tolist(), sensitivities, base.T, strict=True):
        half = half_width(space.values(sigma), np.linalg.inv(design.T @ design + prior))
        least = float(trace.min())
        seen = least if abs(least) > SOLVER_ACCURACY * np.abs(trace).max() else 0.0, float(trace.max())
        scores.append(ProbeScore(tuple(point), float(np.sqrt(np.mean(half**2)) / unit), seen))
    return sorted(scores, key=lambda score: score.band)

"""Ranking measurements before they are made."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dcis_fem.api.simulation import law_of, run_forward
from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.forward.solvers import Model
from dcis_fem.model.case import Case
from dcis_fem.model.free_law import for_a_free_law
from dcis_fem.model.problem import Problem
from dcis_fem.runtime.parallel import launched_world
from dcis_fem.runtime.turns import in_turn

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from dcis_fem.inverse.design import ProbeScore

_MOST_SIGNALS, _MOST_PAIRED = 50, 300
_MOST_SAMPLES = 100_000


@in_turn
def rank_probes(
    case: Case,
    points: Sequence[Sequence[float]] | None = None,
    *,
    noise: float = 0.01,
    samples: int = 200,
    pairs: bool = False,
    signals: Sequence[str] = (),
    comm: Intracomm | None = None,
) -> list[ProbeScore]:
    """Rank planned measurements, best first, by the band that each would give if the case's law is about right.

    The band includes the doubt about the case's uncertain parameters.

    Args:
        case: The experiment, with the law that is expected.
        points: Where a probe could stand. By default some on the wall and inside are tried. Points that a moving
            boundary reaches are left out.
        noise: The noise of a sample, as a fraction of the largest σ in the data.
        samples: How many each probe takes.
        pairs: Rank every pair of points, in place of each point alone.
        signals: Formulas to try in place of the value on the boundary that feeds the tumour.
        comm: The ranks that share the solves.

    Returns:
        A score for each signal and each point or pair.

    Raises:
        InputError: If the case has no law or is a chamber, or a point is outside the tumour.

    Examples:
        >>> scores = dcis_fem.rank_probes(dcis_fem.load_example("trefoil"), [(2.0, 0.0), (1.6, 0.0)])
        >>> len(scores), scores[0].band <= scores[1].band
        (2, True)
    """
    from dcis_fem.forward.experiments.candidates import lasting_points, with_signal
    from dcis_fem.inverse.design import ExperimentScorer
    from dcis_fem.inverse.observations.traces import MIN_SAMPLES
    from dcis_fem.inverse.question import question_of

    if case.problem.well_mixed:
        raise InputError("a chamber is well mixed, so every probe position is the same; rank probes in a duct")
    if not case.problem.end_time:
        raise InputError("probes are ranked over a run, and this is a shape at rest; give model.end_time")
    if case.problem.is_section:
        raise InputError('to rank probes in a round ball or shell, set numerics.solver = "fem"')
    case = replace(case, data=())
    case = for_a_free_law(case)[0] if case.recovery.law == "free" else case
    if not (0 < noise < np.inf and MIN_SAMPLES <= samples <= _MOST_SAMPLES):
        raise InputError(f"give a noise above zero, and between {MIN_SAMPLES} and {_MOST_SAMPLES:,} samples")
    paired = len(points) if pairs and points is not None else 0
    if isinstance(signals, str) or len(signals) > _MOST_SIGNALS or paired > _MOST_PAIRED:
        raise InputError(f"give a list of at most {_MOST_SIGNALS} signals, and at most {_MOST_PAIRED} points to pair")
    law, times = law_of(case), np.linspace(0, case.problem.end_time, samples)
    safe = _with_probes(case, case.problem.geometry.safe_probe[None])
    runs = {text: run_forward(with_signal(safe, text) if text else safe, None, None) for text in (None, *signals)}
    reached = [end for run in runs.values() for end in run.response.sigma_range]
    scorer = ExperimentScorer(question_of([case], case.recovery)[0], law, (min(reached), max(reached)))
    scores = []
    for text, run in runs.items():
        probes = lasting_points(run, points)
        if pairs and len(probes) < 2:
            raise InputError("pairs need at least two points that the lumen does not reach; give more")
        with closing(Model(_with_probes(run.case, probes))) as model:
            found = scorer.score(
                model, probes, times, noise * case.problem.sigma_scale, 1 + pairs, comm or launched_world()
            )
        scores += [replace(score, signal=text) for score in found]
    return sorted(scores, key=lambda score: score.band)


def _with_probes(case: Case, probes: Array) -> Case:
    """The case with its probes elsewhere. Those on the wall stay on it if a parameter moves it."""
    on_wall = np.array([case.problem.geometry.on_wall(probe) for probe in probes])

    def placed(problem: Problem) -> Array:
        return probes if problem.domain is case.problem.domain else problem.geometry.pinned(probes, on_wall)

    return case.changed(lambda problem: replace(problem, probes=placed(problem)))

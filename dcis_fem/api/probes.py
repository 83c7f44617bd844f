"""Ranking measurements before they are made."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import product
from math import comb, prod
from typing import TYPE_CHECKING

import numpy as np

from dcis_fem.api.many_runs import checked_times, finite_numbers, free_parameters, names_among
from dcis_fem.api.simulation import law_of, run_forward
from dcis_fem.arrays import Array
from dcis_fem.errors import InputError, about
from dcis_fem.forward.solvers import CaseModel
from dcis_fem.model.case import Case
from dcis_fem.model.case_laws import own_law_at
from dcis_fem.model.case_values import with_values
from dcis_fem.model.data import DataTable
from dcis_fem.model.free_law import for_a_free_law
from dcis_fem.model.measures import measure_names
from dcis_fem.model.problem import Problem
from dcis_fem.runtime.parallel import launched_world
from dcis_fem.runtime.turns import in_turn

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from dcis_fem.inverse.design import ProbeScore

_MOST_SIGNALS, _MOST_PAIRED, _MOST_CONDITIONS = 50, 300, 200
_MOST_SAMPLES = 100_000
_MOST_DESIGNS = 100_000  # for each signal, which take about half a minute to score


@in_turn
def rank_probes(
    case: Case,
    points: Sequence[Sequence[float]] | None = None,
    *,
    noise: float = 0.01,
    samples: int = 200,
    pairs: bool = False,
    signals: Sequence[str] = (),
    measures: Sequence[str] = (),
    times: Sequence[Sequence[float]] = (),
    vary: Mapping[str, Sequence[float]] | None = None,
    experiments: int = 1,
    comm: Intracomm | None = None,
) -> list[ProbeScore]:
    """Rank planned measurements, best first, by the bands that each would give if the case is about right.

    The bands are the 95 % bands that a fit would give for the consumption law and for the case's [functions]. They
    allow for the case's uncertain parameters. A design is one choice of probes, signal, times and experiments.

    Args:
        case: The experiment, with the law and the functions that are expected.
        points: Candidate positions of a probe. By default some on the wall and inside the tumour are tried, or none if
            `measures` is given. Points that a moving boundary reaches are left out.
        noise: The noise of a sample, as a fraction of the largest σ in the data, or of a measure's largest value.
        samples: The number of samples of each probe and measure, spaced evenly over the run.
        pairs: Rank every pair of points, in place of each point alone.
        signals: Formulas to try in place of the value on the boundary that feeds the tumour.
        measures: Columns of measures.csv, such as "radius", that every design takes.
        times: Lists of times to try, in place of the even samples. A time that is listed twice is measured twice.
        vary: For some parameters, such as a bath or a dose, the values to try. Each combination is an experiment.
        experiments: How many of the experiments from `vary` each design includes.
        comm: The MPI ranks that share the solves; by default all that `mpiexec` started.

    Returns:
        A score for each signal, each point or pair, each list of times and each choice of experiments.

    Raises:
        InputError: If the case has no law, a point is outside the tumour, or the designs are too many.

    Examples:
        >>> scores = dcis_fem.rank_probes(dcis_fem.load_example("trefoil"), [(2.0, 0.0), (1.6, 0.0)])
        >>> len(scores), scores[0].band <= scores[1].band
        (2, True)
    """
    from dcis_fem.forward.readouts.candidates import lasting_points, with_signal
    from dcis_fem.inverse.design import Choices, ExperimentScorer
    from dcis_fem.inverse.question import question_of

    probed = points is not None or not measures
    if case.problem.well_mixed and (points is not None or pairs or signals or measures or not (len(times) or vary)):
        raise InputError(
            "a chamber is well mixed, so every probe position is the same; rank probes in a duct, or give the chamber "
            "some --times or --vary"
        )
    _check_request(case, probed, noise, samples, signals, len(points) if pairs and points is not None else 0)
    with about("measures"):
        measures = names_among(measure_names(case.problem), measures) if measures else []
    plans = _plans(times, case.problem.end_time) or [np.linspace(0, case.problem.end_time, samples)]
    conditions = _conditions(case, vary or {}, experiments)
    _check_count(for_each_place := comb(len(conditions), experiments) * len(plans))
    case = replace(case, data=())
    case = for_a_free_law(case)[0] if case.recovery.law == "free" else case
    safe = case if case.problem.well_mixed else _with_probes(case, _safe_probes(case.problem))
    cases = [with_values(safe, own) if own else safe for own in conditions]
    cases = [replace(one, consumption=own_law_at(one, {})) if one.given and one.consumption else one for one in cases]
    runs = {
        text: [run_forward(with_signal(one, text) if text else one, None, None) for one in cases]
        for text in (None, *signals)
    }
    reached = [end for own in runs.values() for run in own for end in run.response.sigma_range]
    question = question_of(cases[:1], case.recovery, probed)[0]
    scorer, scores = ExperimentScorer(question, law_of(case), (min(reached), max(reached)), bool(measures)), []
    for text, own in runs.items():
        probes = lasting_points(own, points) if probed else np.empty((0, 2))
        if pairs and len(probes) < 2:
            raise InputError("pairs need at least two points that the lumen does not reach; give more")
        choices = Choices(conditions, experiments, probes, probed * (1 + pairs), plans)
        _check_count(for_each_place * comb(len(probes), choices.together))
        found = []
        for run in own:
            with closing(CaseModel(_measuring(run.case, probes, measures, choices.times), traced=probed)) as model:
                found.append(scorer.linearised(model, len(probes), choices.times, comm or launched_world()))
        sizes = np.abs([one.values for one in found]).max(axis=(0, 2))
        sizes[: len(probes)] = max(one.problem.sigma_scale for one in cases)
        scored = scorer.scores(choices, found, noise * np.where(sizes > 0, sizes, 1.0))
        scores += [replace(score, signal=text, times=score.times * bool(len(times))) for score in scored]
    # A formula with no unknown in it has no band, so the widths of the parameters' intervals break the tie.
    return sorted(scores, key=lambda score: (score.band, prod(score.parameters.values())))


def _check_request(case: Case, probed: bool, noise: float, samples: int, signals: Sequence[str], paired: int) -> None:
    from dcis_fem.inverse.observations.traces import MIN_SAMPLES

    if not case.problem.end_time:
        raise InputError("probes are ranked over a run, and this is a shape at rest; give model.end_time")
    if probed and case.problem.is_section:
        raise InputError(
            'to rank probes in a round ball or shell, set numerics.solver = "fem"; to rank measurements of its size, '
            "give --measure, as in --measure radius"
        )
    fewest = MIN_SAMPLES if probed else 2
    if not (0 < noise < np.inf and fewest <= samples <= _MOST_SAMPLES):
        raise InputError(f"give a noise above zero, and between {fewest} and {_MOST_SAMPLES:,} samples")
    if isinstance(signals, str) or len(signals) > _MOST_SIGNALS or paired > _MOST_PAIRED:
        raise InputError(f"give a list of at most {_MOST_SIGNALS} signals, and at most {_MOST_PAIRED} points to pair")


def _check_count(designs: int) -> None:
    if designs > _MOST_DESIGNS:
        raise InputError(f"that is {designs:,} designs, past the limit of {_MOST_DESIGNS:,}; offer fewer choices")


def _plans(times: Sequence[Sequence[float]], end_time: float) -> list[Array]:
    with about("times"):
        if len(times) and all(np.ndim(one) == 0 for one in times):
            raise InputError("give a list for each plan, as in [[1, 2, 3], [2, 4, 6]]")
        plans = [np.sort(checked_times(one)) for one in times]
        if (last := max((one[-1] for one in plans), default=0.0)) > end_time:
            raise InputError(f"{last:g} is past model.end_time = {end_time:g}; raise that, or measure earlier")
        if sum(map(len, plans)) > _MOST_SAMPLES:
            raise InputError(f"give at most {_MOST_SAMPLES:,} in all")
    return plans


def _conditions(case: Case, vary: Mapping[str, Sequence[float]], experiments: int) -> list[dict[str, float]]:
    """Each combination of the values that are to be tried."""
    with about("vary"):
        names = free_parameters(case, list(vary)) if vary else []
        values = [np.unique(finite_numbers(own)).tolist() for own in vary.values()]
        if (count := prod(map(len, values))) > _MOST_CONDITIONS:
            raise InputError(f"that is {count:,} combinations, past the limit of {_MOST_CONDITIONS}; give fewer values")
    if not 1 <= experiments <= count:
        raise InputError(f"experiments: there are {count} to choose from; give 1 to {count}, or vary over more values")
    return [dict(zip(names, own, strict=True)) for own in product(*values)]


def _measuring(case: Case, probes: Array, measures: Sequence[str], times: Array) -> Case:
    """The case with some probes, and with a table that asks for some measures."""
    table = DataTable("", np.arange(len(times)), {"t": times}, {}, dict.fromkeys(measures, np.zeros(len(times))))
    return replace(_with_probes(case, probes) if probes.size else case, data=(table,) * bool(measures))


def _safe_probes(problem: Problem) -> Array:
    return problem.geometry.system.in_space(problem.geometry.safe_probe[None])


def _with_probes(case: Case, probes: Array) -> Case:
    """The case with these probes in place of its own. A probe on the wall stays on it if a parameter moves the wall."""
    probes = case.problem.geometry.system.from_space(probes)
    on_wall = np.array([case.problem.geometry.on_wall(probe) for probe in probes])

    def placed(problem: Problem) -> Array:
        return probes if problem.domain is case.problem.domain else problem.geometry.pinned(probes, on_wall)

    return case.changed(lambda problem: replace(problem, probes=placed(problem)))

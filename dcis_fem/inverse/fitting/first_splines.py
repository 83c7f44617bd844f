"""Where a fit of unknown functions starts: their knots, their units, and the ranges in which they are seen."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dcis_fem.arrays import Array, rms
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.fitting.axes import Axis
from dcis_fem.inverse.fitting.splines import Spline, Splines
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.fitting.unknowns import Unknowns
from dcis_fem.inverse.observations.traces import traces_among
from dcis_fem.inverse.question import Question
from dcis_fem.inverse.trials import FREE_LAW, Trial
from dcis_fem.model.arguments import Calls
from dcis_fem.model.functions import Function, UnknownFunction, of_arrays

_SAMPLES = 201  # the points at which a function is sampled to find its size


def first_spline(
    function: UnknownFunction, start: Function, strength: float = 1.0, called_at: Array | None = None
) -> Spline:
    """The admissible spline nearest to `start` scaled by `strength`, with more knots where it is `called_at`."""
    first, offset = of_arrays(start), function.through[1] if function.through else 0.0
    unit = rms(first(np.linspace(*function.range, _SAMPLES))) or abs(offset) or 1.0
    marks = function.range if called_at is None else _within_range(function, called_at).tolist()
    return Splines.of_a_function(function, marks, unit).admissible(lambda x: offset + strength * (first(x) - offset))


def ranges_seen(functions: Mapping[str, UnknownFunction], calls: Mapping[str, Calls]) -> dict[str, tuple[float, float]]:
    """For each function, the part of its range in which it is called."""
    marks = {name: _within_range(functions[name], own.ends) for name, own in calls.items()}
    return {name: (float(own[0]), float(own[-1])) for name, own in marks.items()}


def _within_range(function: UnknownFunction, called_at: Array) -> Array:
    """The distinct arguments, clipped to the function's range; or that range's ends, if they are unknown or equal."""
    marks = np.unique(np.clip(called_at, *function.range))
    return marks if len(marks) > 1 and np.isfinite(marks).all() else np.array(function.range)


def spline_fit_from(evaluator: Evaluator, question: Question, axes: Sequence[Axis], start: Trial) -> FitState:
    """A fit that has taken no step yet. The start has a `first_spline` for each of the question's functions."""
    responses = evaluator.calibrate(start)
    calls = evaluator.calls(start)
    splines = {
        name: first_spline(question.functions[name], start.functions[name], 1.0, own.ends)
        for name, own in calls.items()
    }
    spaces, seen = {name: one.space for name, one in splines.items()}, ranges_seen(question.functions, calls)
    if not question.formula:
        lows, highs = zip(*(response.sigma_range for response in responses), strict=True)
        whole, graded = (min(lows), max(highs)), not traces_among(evaluator.evidence.observations)
        unit = float(start.law(np.abs(whole).max())) / np.sqrt(3)
        spaces = {
            FREE_LAW: Splines.of_a_law(whole, evaluator.evidence.interval, question.settings, unit, graded),
            **spaces,
        }
        seen[FREE_LAW] = evaluator.evidence.interval
    unknowns = Unknowns(axes, question.formula, spaces)
    return FitState.starting_at(evaluator, unknowns, unknowns.point_of(replace(start, functions=splines)), seen)

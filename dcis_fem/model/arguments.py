"""The arguments at which a solve calls a case's unknown functions. The data say nothing of a function elsewhere."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.model.fields import FormulaField
from dcis_fem.model.formula import Formula
from dcis_fem.model.laws import FormulaLaw, Law
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import SIGMA, TIME

_SAMPLES = 4096  # combinations of input values at which an argument is evaluated, shared among its inputs
_BEYOND = 0.02  # as a fraction of a range: a function hardly changes over less, and a solver may overshoot by as much


class Calls(NamedTuple):
    """The arguments at which one function is called.

    Attributes:
        ends: The distinct ends of the ranges that its arguments take, ascending. The last is NaN if one is not known.
        at_points: Whether each argument is a constant, as a dose is.
    """

    ends: Array
    at_points: bool

    @classmethod
    def of(cls, name: str, taken: Iterable[tuple[str, Array]]) -> "Calls":
        """Collect one function's calls from the results of `arguments_taken`."""
        ranges = np.array([ends for called, ends in taken if called == name] or [np.full(2, np.nan)])
        return cls(np.unique(ranges), not np.ptp(ranges, axis=1).any())

    def beyond(self, limits: tuple[float, float]) -> tuple[float, float] | None:
        """The range of the arguments, if it is known to go clearly beyond `limits`; otherwise None."""
        known = self.ends[np.isfinite(self.ends)].tolist()
        return (known[0], known[-1]) if known and leaves_range((known[0], known[-1]), limits) else None


def arguments_taken(problem: Problem, law: Law, sigma_range: tuple[float, float]) -> Iterator[tuple[str, Array]]:
    """Yield the function's name and its argument's range, for each call that was not written out as a formula.

    The range is NaN if the argument reads a state, the pressure or a coordinate, whose ranges a solve does not report.
    A species other than σ is taken to range from zero to its scale.
    """
    problem = problem.under(law)
    spans = {name: (0.0, supply.scale) for name, supply in problem.supplies.items()}
    spans |= {
        SIGMA: (max(sigma_range[0], min(problem.sigma_range[0], 0.0)), sigma_range[1]),
        TIME: (0.0, problem.end_time),
    }
    for formula in _formulas(problem, law):
        for name, argument in formula.calls:
            if not argument.names <= spans.keys():
                yield name, np.full(2, np.nan)
                continue
            read = sorted(argument.names)
            count = max(round(_SAMPLES ** (1 / max(len(read), 1))), 2)
            grids = np.meshgrid(*(np.linspace(*spans[one], count) for one in read), sparse=True)
            values = np.ravel(argument(**dict(zip(read, grids, strict=True))))
            yield name, np.array([np.fmin.reduce(values), np.fmax.reduce(values)])


def _formulas(problem: Problem, law: Law) -> Iterator[Formula]:
    yield from (rate.formula for rate in problem.rates)
    if isinstance(law, FormulaLaw) and not law.others:
        yield law.formula.with_definitions(law.parameters)
    data = [one.initial for one in problem.carried]
    data += [condition.data for supply in problem.given_supplies.values() for condition in supply.conditions]
    yield from (one.formula for one in data if isinstance(one, FormulaField))


def leaves_range(reached: tuple[float, float], seen: tuple[float, float]) -> bool:
    """Whether the range `reached` goes clearly beyond the range `seen`, at either end."""
    margin = _BEYOND * max(map(abs, seen))
    return reached[0] < seen[0] - margin or reached[1] > seen[1] + margin

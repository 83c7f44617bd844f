"""`simulate_many`: many forward runs of one case, and checks on a user's lists of names, numbers and times."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from dcis_fem.api.simulation import law_of
from dcis_fem.arrays import Array
from dcis_fem.errors import InputError, about
from dcis_fem.forward.recorder import frame_times
from dcis_fem.forward.solvers import solver_for
from dcis_fem.measurements.grouping import only_measured
from dcis_fem.measurements.readings import MeasureReadings
from dcis_fem.model.case import Case
from dcis_fem.model.case_laws import own_law_at
from dcis_fem.model.formula import plain_name
from dcis_fem.model.measures import measure_names
from dcis_fem.results.runs import Runs
from dcis_fem.results.status import RunStatus
from dcis_fem.runtime.parallel import launched_world, parallel_map
from dcis_fem.runtime.turns import in_turn

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_MOST_NUMBERS = 200_000_000  # runs × times × measures, which take 1.6 GB


@in_turn
def simulate_many(
    case: Case,
    values: Any,
    times: ArrayLike | None = None,
    measures: Sequence[str] | None = None,
    *,
    comm: Intracomm | None = None,
) -> Runs:
    """Grow the tumour once for each set of values of its parameters, and keep just some measures at some times.

    The runs are as accurate as those of `simulate`, but have no frames or probes. A spheroid takes milliseconds.

    Args:
        case: What to solve, and how finely.
        values: A data frame, or a dictionary of columns, with a row for each run. Each column is named for one of the
            case's [parameters]. A single number holds for all runs. Other parameters keep their declared values.
        times: The times at which to read the measures. The runs end at the last of them. By default they are the times
            of the case's frames.
        measures: Columns of measures.csv, such as "radius". By default all are read, which takes longer.
        comm: The MPI ranks that share the runs; by default all that `mpiexec` started. Each gets the whole result.

    Returns:
        The measures of every run. A run that stops early, or whose values do not give a valid problem, raises nothing:
            look at `statuses`.

    Raises:
        InputError: If a name is unknown, a value or a time is not a finite number, or the result would be too large.

    Examples:
        >>> case = dcis_fem.load_example("spheroid")
        >>> runs = dcis_fem.simulate_many(case, {"s": [0.2, 0.3, 0.4]}, times=[5, 10], measures=["radius"])
        >>> runs.measures["radius"].round().tolist()
        [[183.0, 212.0], [198.0, 238.0], [212.0, 261.0]]
    """
    law_of(case)
    with about("values"):
        columns = _columns_of(case, values)
    with about("times"):
        read_at = checked_times(frame_times(case) if times is None else times)
    with about("measures"):
        names = names_among(measure_names(case.problem), measures)
    sets = [dict(zip(columns, row, strict=True)) for row in np.column_stack(list(columns.values())).tolist()]
    if (size := len(sets) * len(read_at) * len(names)) > _MOST_NUMBERS:
        raise InputError(f"that is {size:,} numbers, past the limit of {_MOST_NUMBERS:,}; ask for fewer at once")
    readings, nothing = [MeasureReadings(read_at, name) for name in names], np.full(size // len(sets), np.nan)
    with closing(solver_for(only_measured(case, float(read_at.max())), None, readings)) as solver:

        def run(own: dict[str, float]) -> tuple[Array, RunStatus, str]:
            try:
                response = solver.respond(own_law_at(case, own), own)
            except InputError as error:
                return nothing, RunStatus.REJECTED, str(error)
            reached = ~np.tile(read_at > response.times[-1], len(names)) & (not response.empty)
            return np.where(reached, response.samples, np.nan), response.status, response.message

        samples, statuses, messages = zip(*parallel_map(run, sets, comm or launched_world()), strict=True)
    tables = np.reshape(samples, (len(sets), len(names), -1)).swapaxes(0, 1)
    return Runs(columns, read_at, dict(zip(names, tables, strict=True)), statuses, messages)


def _columns_of(case: Case, values: Any) -> dict[str, Array]:
    if not hasattr(values, "items") or not (given := {plain_name(str(name)): own for name, own in values.items()}):
        raise InputError('give a data frame, or a dictionary of columns, as in {"R0": [100, 120]}')
    for name in free_parameters(case, list(given)):
        with about(name):
            given[name] = finite_numbers(given[name])
    if len(lengths := {len(own) for own in given.values()} - {1}) > 1:
        raise InputError(f"the columns have {min(lengths)} to {max(lengths)} values; give each one for every run")
    return dict(zip(given, map(np.array, np.broadcast_arrays(*given.values())), strict=True))


def free_parameters(case: Case, given: Sequence[str]) -> list[str]:
    """Check that a user's names are parameters of the case, and not formulas of others. Return their plain names."""
    names = names_among(list(case.parameters), [plain_name(str(name)) for name in given])
    if derived := [name for name in names if case.parameters[name].derived]:
        raise InputError(f"{derived[0]} is a formula of other parameters, and follows them; give those instead")
    return names


def checked_times(given: ArrayLike) -> Array:
    """A user's times as a flat array, checked to be finite and not negative."""
    if (times := finite_numbers(given)).min() < 0:
        raise InputError(f"{times.min():g} is before the start; give times from 0 on")
    return times


def finite_numbers(given: Any) -> Array:
    """A user's number or list as a flat array, checked to be finite and not empty."""
    try:
        numbers = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError("these are not all numbers; give a list of numbers") from None
    if numbers.ndim > 1 or not len(numbers):
        raise InputError("give one number, or a flat list of them")
    if not (finite := np.isfinite(numbers)).all():
        raise InputError(f"entry {finite.argmin() + 1} is {numbers[finite.argmin()]}; give finite numbers")
    return numbers


def names_among(known: Collection[str], wanted: Sequence[str] | None) -> list[str]:
    """The `wanted` names without repeats, checked to be `known`. None stands for all the known names."""
    names = list(dict.fromkeys(known if wanted is None else [wanted] if isinstance(wanted, str) else wanted))
    if not known:
        raise InputError("this case has none; declare [parameters] in the case of a duct or a solid tumour")
    if (unknown := [name for name in names if name not in known]) or not names:
        fault = f"the case has no {str(unknown[0])[:60]!r}" if unknown else "none is given"
        raise InputError(f"{fault}; choose from {', '.join(known)}")
    return names

"""Checking a forecast's request and solving its arms. Solves are shared out, or read from a store when resuming."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from dcis_fem.api.forecasts.arms import PlannedArm, plan_arms
from dcis_fem.api.forecasts.layouts import Plan, extent_of, plan_readings, usual_times
from dcis_fem.api.forecasts.request import ForecastRequest
from dcis_fem.api.work import Work
from dcis_fem.arrays import Array, Record
from dcis_fem.errors import InputError, about
from dcis_fem.forecasting.arms import Arm
from dcis_fem.forecasting.collecting import assemble
from dcis_fem.forecasting.solving import SolvedArm, solve_arm
from dcis_fem.forward.readouts.outlook import Outlook
from dcis_fem.io.data.held_out import read_held_out
from dcis_fem.measurements.readings import MeasureReadings
from dcis_fem.results.fitted_model import FittedModel, HeldOutRows
from dcis_fem.results.forecast import Forecast
from dcis_fem.results.outcomes import Outcome
from dcis_fem.results.status import FitStatus
from dcis_fem.runtime.forks import map_if_slow
from dcis_fem.runtime.parallel import parallel_map

_ROOM = 1.6  # times a solid tumour's size at the best fit: the grid for its outline must hold the larger draws too
_MOST_OUTLINES = 12  # the most arms for which outlines are forecast, as each takes a panel
_BETWEEN_REPORTS = 50  # solves on each rank


@dataclass(frozen=True, eq=False)
class Prepared:
    """A request that has been checked against its fit, so that nothing is left but to solve it."""

    model: FittedModel
    request: ForecastRequest
    arms: list[PlannedArm]
    times: Array
    held_out: list[HeldOutRows]
    notes: list[str]


def prepare(model: FittedModel, request: ForecastRequest) -> Prepared:
    """Plan a forecast's arms and times. Raise an InputError if the fit cannot forecast, or the request is wrong."""
    _check_can_forecast(model)
    of_data = {key: value for key, value in request.overrides.items() if key.partition(".")[0] == "data"}
    if (of_data or request.like) and request.against is None:
        raise InputError(
            f"{min(of_data, default='like')}: in a forecast this says how to read the table of --against; give one"
        )
    with about("against"):
        held_out = [] if request.against is None else read_held_out(request.against, model, of_data, request.like)
    last_held = max((float(rows.table.coordinates["t"].max()) for rows in held_out), default=None)
    last_asked = None if request.times is None else float(request.times.max())
    until = next(one for one in (request.until, last_asked, last_held, 2 * model.last_time) if one is not None)
    if last_asked and last_asked > until:
        raise InputError(f"times: {last_asked:g} is past until = {until:g}; raise that, or leave it out")
    others = {key: value for key, value in request.overrides.items() if key not in of_data}
    request = replace(request, overrides=others)
    arms, notes = plan_arms(model, request, float(until), held_out)
    tables = [table for case in model.cases for table in case.data if table] + [rows.table for rows in held_out]
    times = usual_times(float(until), tables) if request.times is None else np.union1d(request.times, until)
    plans = [plan_readings(one, model, request.quantities, times, held_out, None) for one in arms]
    if held_out:
        source, read = (
            held_out[0].table.source,
            {line for one in plans for rows in one.layout.held_out for line in rows.lines},
        )
        if not read:
            raise InputError(f"against: no row of {source} is in an arm and up to t = {until:g}; change those")
        notes += dict.fromkeys(note for rows in held_out for note in rows.table.notes)
        if unread := {line for rows in held_out for line in rows.table.lines} - read:
            notes.append(f"{len(unread):,} row(s) of {source} are later than the forecast, or in none of its arms.")
    return Prepared(model, request, arms, times, held_out, notes)


def _check_can_forecast(model: FittedModel) -> None:
    if any(case.manufactured for case in model.cases):
        raise InputError("a manufactured solution is known at all times, so there is nothing to forecast")
    if model.status == FitStatus.NOT_CONVERGED and model.method == "least-squares":
        raise InputError(
            f"the fit {model.name} did not converge, so it has no draws; do as its message says, and fit again"
        )
    if model.draws is None:
        raise InputError(
            f"the fit {model.name} was made by the {model.method} method, which gives no band; "
            "fit it again with --method least-squares"
        )


def run_forecast(prepared: Prepared, work: Work) -> Forecast:
    """Solve every arm, and assemble the forecast. Every MPI rank must call this, and gets the whole result."""
    arms = [_solved(prepared, index, work) for index in range(len(prepared.arms))]
    return assemble(prepared.model, arms, prepared.notes)


def _solved(prepared: Prepared, index: int, work: Work) -> SolvedArm:
    planned, request = prepared.arms[index], prepared.request
    size = _size_of_outline(planned.arm, work) if len(prepared.arms) <= _MOST_OUTLINES else None
    plan = plan_readings(planned, prepared.model, request.quantities, prepared.times, prepared.held_out, size)
    with closing(Outlook(planned.arm.case, plan.probed, plan.readings, work.check)) as outlook:

        def solve(arm: Arm, draws: Sequence[int | None], rough: bool) -> list[Outcome]:
            def record_of(draw: int | None) -> Record:
                name = _name(index, draw, rough and outlook.has_rough, plan)
                record = work.store.load(name) if work.store else None
                if record is None:
                    record = outlook.outcome(*arm.trial(draw), rough).record()
                    if work.store:
                        work.store.save(name, record)
                return record

            records, batch = [], _BETWEEN_REPORTS * (work.comm.size if work.comm else 1)
            for first in range(0, len(draws), batch):
                work.report(index, f"arm {index + 1} of {len(prepared.arms)}, {draws[first] or 0} draw(s) solved")
                own = draws[first : first + batch]
                records += parallel_map(record_of, own, work.comm) if work.comm else map_if_slow(record_of, own)
            return [Outcome.restore(record) for record in records]

        return solve_arm(planned.arm, plan.layout, solve, request.draws, prepared.model.solves)


def _name(arm: int, draw: int | None, rough: bool, plan: Plan) -> str:
    return hashlib.sha256(repr((arm, draw, rough)).encode() + plan.layout.times.tobytes()).hexdigest()[:32]


def _size_of_outline(arm: Arm, work: Work) -> float | None:
    """The side of a square that holds the tumour at the end; None unless it is a shape in the plane."""
    case, problem = arm.case, arm.case.problem
    if not case.has_shape_to_draw or problem.dimension != 2:
        return None
    size = float(np.ptp(problem.plane.outer.polygon, axis=0).max())
    if problem.walled:
        return size
    readings = [MeasureReadings(np.array([0.0, problem.end_time]), extent_of(case))]
    with closing(Outlook(case, [], readings, work.check)) as outlook:
        first, last = outlook.outcome(*arm.trial(None), rough=True).values
    return _ROOM * size * float(np.fmax(last / first, 1.0))

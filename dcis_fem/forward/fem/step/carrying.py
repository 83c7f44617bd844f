"""The time step of the states that the cells carry, on the moved mesh."""

from collections.abc import Callable

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.along_paths import LEAST_DERIVATIVE, RateAt, StateBounds, advanced
from dcis_fem.forward.fem.assembly.integrals import STATES
from dcis_fem.forward.fem.backend import Backend
from dcis_fem.forward.fem.linear.sparse import SolveError
from dcis_fem.forward.fem.linear.systems import NodalUnknowns, Term
from dcis_fem.forward.fem.step.nodal import Nodal
from dcis_fem.forward.fem.time_level import TimeLevel
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.model.cell_states import CellState
from dcis_fem.model.rates import Named, RateInOne


class StatesStep:
    """For each state, find c such that

        ∫ (c − c_past − τ·rate(c) + β·∇c) ṽ = 0,

    with the upwind test functions ṽ of `forms.carrying`. The rate is evaluated at the nodes, and linearised about the
    predicted c. That linear solve gives what the flow has brought to each node, so the full rates and the barriers can
    then be applied node by node. Whatever a barrier cuts off is put back at the state's edges, so its amount is kept.

    Args:
        mesh: The reference mesh.
        backend: What assembles and solves.
        tolerance: The relative error that an iterative solve may leave.
    """

    def __init__(self, mesh: DistributedMesh, backend: Backend, tolerance: float) -> None:
        self._mesh, self._tolerance = mesh, tolerance
        self._cells = backend.assembler(STATES, mesh)
        self._matrices = np.zeros_like(self._cells.parts["carrying"])
        nothing_given = NodalUnknowns.of_one_field(mesh, np.empty(0, dtype=int))
        self.system = backend.system("states", mesh, [Term(self._cells, self._matrices)], nothing_given)

    def solve(
        self, nodal: Nodal, tau: float, past: TimeLevel, latest: TimeLevel, integral: Callable[[Array], float]
    ) -> TimeLevel:
        """The level at the end of the step, with its states solved for.

        Args:
            nodal: The end of the step, with the new species and the predicted states.
            tau: τ, the BDF formula's multiple of the step.
            past: The BDF formula's weighted sum of the earlier levels.
            latest: The start of the step.
            integral: Integrates a field over the tumour at the end of the step.

        Raises:
            SolveError: If a rate is not finite.
        """
        mesh, problem, level, bounds = self._mesh, nodal.problem, nodal.level, StateBounds.of(nodal.problem)
        mesh.move_to(level.points)
        self._cells(tau=tau, pressure=level.pressure, shift=level.points - past.points)
        held = {state.name: state.rate.with_switches(nodal.values, nodal.share_on) for state in problem.states}

        def rate_of(state: CellState, states: Named) -> Array:
            return state.rate({**held[state.name], **states})

        linear, carried = {}, {}
        for state in problem.states:
            name, rate_at = state.name, RateInOne(state.rate, state.name, held[state.name])
            linear[name], carried[name] = self._flowed(
                bounds[name], rate_at, tau, past.fields[name], level.fields[name]
            )
        before = {name: mesh.range_of(latest.fields[name]) for name in bounds}
        states, kept = advanced(problem, rate_of, tau, carried, linear, before), {}
        for state in problem.states:
            values, own = states[state.name], bounds[state.name]
            unbounded = carried[state.name] + tau * rate_of(state, states)
            cut_off = integral(np.where(np.isin(values, own.barriers), unbounded - values, 0.0))
            kept[state.name] = with_more(values, cut_off, own.around(*mesh.range_of(values)), integral)
        return level.with_fields(kept)

    def _flowed(
        self, bounds: StateBounds, rate_at: RateAt, tau: float, past: Array, guess: Array
    ) -> tuple[Array, Array]:
        """Solve for a state with its rate linearised at `guess`. Return c, and c − τ·rate: what the flow brings."""
        cells, rate = self._cells, rate_at(guess)
        slope = bounds.slope(rate_at, guess, rate)
        if not self._mesh.is_finite(rate + slope):
            raise SolveError(str(bounds.fault(np.nan)))
        storage, mass = np.maximum(1 - tau * slope, LEAST_DERIVATIVE), cells.parts["carried_mass"]
        explicit = tau * rate + (storage - 1) * guess
        self._matrices[:] = mass * storage.take(cells.nodes)[:, None] + cells.parts["carrying"]
        self.system.update([1.0])
        load = cells.summed(cells.applied(mass, past + explicit))
        (linear,) = self.system.solve(load[None], guess[None], self._tolerance * bounds.scale)
        return linear, storage * linear - explicit


def with_more(values: Array, amount: float, within: tuple[float, float], integral: Callable[[Array], float]) -> Array:
    """Add an amount to a state, in proportion to each value's distance from the nearer barrier, so at its edges.

    No value passes a barrier: if there is no room for the amount, the state is returned unchanged.
    """
    rooms = [np.abs(values - barrier) for barrier in within if np.isfinite(barrier)]
    if not (amount and rooms):
        return values
    weights = np.min(rooms, axis=0)
    unit = integral(weights)
    return values + amount / unit * weights if abs(amount) < unit else values

"""Making new meshes during a run, and moving the solution to them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from dcis_fem.forward.fem.adaptation.resolution import Grown, mesh_sizes
from dcis_fem.forward.fem.adaptation.transfer import transfer, transfer_through, with_amount
from dcis_fem.forward.fem.boundary_kinds import KINDS
from dcis_fem.forward.fem.front.topology import Surgery
from dcis_fem.forward.fem.linear.sparse import SolveError
from dcis_fem.forward.fem.step.discretisation import Discretisation
from dcis_fem.forward.fem.time_level import TimeLevel
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.sizes import SizeCheck, Sizes
from dcis_fem.model.laws import Uptakes
from dcis_fem.model.problem import Problem
from dcis_fem.model.settings import Numerics

_LEAST_SHAPE_KEPT = 0.2  # the least `shape_kept` after a transfer; a mesh made for another run may fall below it


class MeshAndHistory(NamedTuple):
    """A mesh's discretisation, and the latest levels on it, oldest first."""

    discretisation: Discretisation
    history: list[TimeLevel]


class Remesher:
    """Makes meshes, and moves a run's state to them.

    Args:
        sizes: The edge lengths of the first mesh.
        discretise: Gives a mesh's discretisation.
        check_size: Refuses a mesh that is too large.
    """

    def __init__(
        self,
        problem: Problem,
        numerics: Numerics,
        uptakes: Uptakes,
        sizes: Sizes,
        discretise: Callable[[CurvedMesh], Discretisation],
        check_size: SizeCheck,
    ) -> None:
        self._problem, self._numerics, self._uptakes = problem, numerics, uptakes
        self.sizes, self.discretise, self._check_size = sizes, discretise, check_size

    def mesh(self, free: Sequence[Any]) -> CurvedMesh:
        """A mesh between the fixed boundaries and these free ones."""
        domain, sizes = self._problem.geometry, self.sizes
        # Rescale the sizes as the tumour grows, unless a law was rounded off to suit the first mesh's cells.
        if (grown := Grown.to(free, domain)) != Grown() and not any(
            one.rounded_below for one in self._uptakes.values()
        ):
            sizes = mesh_sizes(self._problem, self._numerics, self._uptakes, grown)
        return (
            KINDS[domain.bounded_by].mesh_within(domain, free, sizes, self._numerics.degree, self._check_size).aimed()
        )

    def moved(self, state: MeshAndHistory, mesh: CurvedMesh) -> MeshAndHistory | None:
        """The state transferred to another mesh; None if that mesh does not fit the solution."""
        new = self.discretise(mesh)
        moved = transfer(state.history, state.discretisation, new)
        pairs = zip(moved, state.history[len(state.history) - len(moved) :], strict=True)
        history = [self._with_states_kept(level, new, old, state.discretisation) for level, old in pairs]
        if not (history and new.shape_kept(history[-1].points) >= _LEAST_SHAPE_KEPT):
            return None
        with suppress(SolveError):  # the next step will report the failure
            history = new.with_steady_species_shifted(history, self._problem, self._uptakes)
        return MeshAndHistory(new, history)

    def moved_through(self, state: MeshAndHistory, surgery: Surgery, mesh: CurvedMesh) -> MeshAndHistory | None:
        """The state just after some events, with the same area and nutrient; None if the mesh does not fit it."""
        old, before, new = state.discretisation, state.history[-1], self.discretise(mesh)
        level = transfer_through(surgery, before, old, new)
        if level is None or new.shape_kept(level.points) < _LEAST_SHAPE_KEPT:
            return None
        level = new.settle(self._with_states_kept(level, new, before, old), self._problem, self._uptakes)
        places = np.array(surgery.places)
        for name in (species.name for species in self._problem.species if not species.steady):
            amount = old.integral(before.points, before.fields[name])
            level = with_amount(level, new, name, amount, places, self.sizes.largest / 2)
        return MeshAndHistory(new, [level])

    def _with_states_kept(
        self, level: TimeLevel, new: Discretisation, before: TimeLevel, old: Discretisation
    ) -> TimeLevel:
        """Restore each state of a transferred level to the amount and the barriers that it had on the old mesh."""
        states = {name: before.fields[name] for name in self._problem.first_states}
        ranges = {name: old.mesh.range_of(values) for name, values in states.items()}
        amounts = {name: old.integral(before.points, values) for name, values in states.items()}
        return new.within_barriers(level, self._problem, ranges, amounts)

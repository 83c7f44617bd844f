"""The solution as a FEniCSx user meets it: a mesh, Functions and measures."""

from functools import cached_property
from typing import Any, NoReturn

import dolfinx
import numpy as np
import ufl

from dcis_fem.errors import InputError
from dcis_fem.forward.fem.time_level import TimeLevel
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.model.rates import Named

_BOUNDARIES = "interface", "wall", "ends"  # their facet tags are 1, 2 and 3


class MeshView:
    """Makes the Functions and boundary measures of one mesh, for every `StepState` and `TermState` on it."""

    def __init__(self, mesh: DistributedMesh, names: tuple[str, ...]) -> None:
        self.mesh, self._names = mesh, names

    def new_function(self, name: str) -> Any:
        if name not in self._names:
            raise InputError(f"there is no field {name!r}; this case has {', '.join(self._names)}")
        return dolfinx.fem.Function(self.mesh.space, name=name)

    def ds(self, boundary: str) -> Any:
        if boundary not in _BOUNDARIES:
            raise InputError(f"there is no boundary {boundary!r}; give one of {', '.join(_BOUNDARIES)}")
        return ufl.ds(1 + _BOUNDARIES.index(boundary), domain=self.mesh.mesh, subdomain_data=self._tags)

    @cached_property
    def _tags(self) -> Any:
        mesh, whole = self.mesh, self.mesh.whole
        walls = [role for role in whole.boundaries if not role.free]
        groups = (
            whole.facets_on(whole.free_roles),
            whole.facets_on(walls) if walls else whole.end_facets[:0],
            whole.end_facets,
        )
        topology, dimension = mesh.mesh.topology, whole.dimension
        topology.create_connectivity(dimension, dimension - 1)
        facets_of = topology.connectivity(dimension, dimension - 1).array.reshape(-1, dimension + 1)
        found = [facets_of[tuple(mesh.sides_of(facets).reshape(-1, 2).T)] for facets in groups]
        facets, tags = np.concatenate(found), np.repeat(1 + np.arange(len(found)), [len(own) for own in found])
        order = np.argsort(facets)
        return dolfinx.mesh.meshtags(mesh.mesh, dimension - 1, facets[order], tags[order].astype(np.int32))


class StepState:
    """The solution at the end of one step, as `steps` yields it.

    Steps share one mesh until it is renewed, and its nodes move. Using a state moves the nodes to where they were at
    that state's time. So if you keep states, take a Function from its state again before you integrate or write it.

    Attributes:
        t: The time.
    """

    def __init__(self, view: MeshView, level: TimeLevel) -> None:
        self.t, self._view, self._level = float(level.time), view, level

    @property
    def mesh(self) -> Any:
        """The `dolfinx.mesh.Mesh` of the tumour, with curved cells. Under MPI each rank has its own part."""
        self._view.mesh.move_to(self._level.points)
        return self._view.mesh.mesh

    def function(self, name: str) -> Any:
        """A copy of a field, as a `dolfinx.fem.Function` of the elements' full degree.

        Args:
            name: "sigma", "pressure", or that of a species or a state.
        """
        function = self._view.new_function(name)
        self._view.mesh.move_to(self._level.points)
        self._view.mesh.fill(function, self._level.fields[name])
        return function

    def ds(self, boundary: str) -> Any:
        """The UFL measure of a part of the boundary.

        Args:
            boundary: "interface" for all that moves, "wall", or "ends" for the sealed ends of a tube.
        """
        self._view.mesh.move_to(self._level.points)
        return self._view.ds(boundary)

    def __repr__(self) -> str:
        return f"StepState(t = {self.t:g})"


class _Time(dolfinx.fem.Constant):
    """The time, as a Constant whose value cannot be read.

    A user's term is built once for each mesh, so a number read from this would stay frozen at that moment.
    """

    def __float__(self) -> NoReturn:
        raise InputError("terms: state.t changes while the form stays; use UFL's functions, as in ufl.sin(state.t)")

    value = property(__float__, dolfinx.fem.Constant.value.fset)


class TermState:
    """The time, mesh, fields and measures from which a user builds a term. The solver keeps their values up to date.

    Attributes:
        t: The time, as a `dolfinx.fem.Constant`.
        mesh: The tumour's mesh.
    """

    def __init__(self, view: MeshView) -> None:
        self._view, self.mesh, self.ds = view, view.mesh.mesh, view.ds
        self.t = _Time(self.mesh, 0.0)
        self.functions: dict[str, Any] = {}

    def function(self, name: str) -> Any:
        """The Function that holds a field's latest values."""
        if name not in self.functions:
            self.functions[name] = self._view.new_function(name)
        return self.functions[name]

    def update(self, time: float, fields: Named) -> None:
        self.t.value = time
        for name, function in self.functions.items():
            self._view.mesh.fill(function, fields[name])

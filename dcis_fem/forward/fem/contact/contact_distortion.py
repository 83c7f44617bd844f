"""The distortion of a mesh whose nodes slide along its enclosure."""

import math

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.curves.curve_distortion import SHRINKING, STRETCH, CurveDistortion
from dcis_fem.forward.fem.step.discretisation import Discretisation
from dcis_fem.forward.fem.time_level import TimeLevel
from dcis_fem.geometry.curves.curve import norm
from dcis_fem.meshing.contact.mesh import ContactMesh

_OFF_THE_WALL = 1e-4  # as a share of the radius: how far an edge may stray from the wall as it slides over a bend
_WORSE = 4  # or this many times as far as any edge strayed when the mesh was made, if that is more


class ContactDistortion(CurveDistortion):
    """A `CurveDistortion` that also counts how the edges on the enclosure stretch, and stray from the wall."""

    def __init__(self, discretisation: Discretisation) -> None:
        super().__init__(discretisation)
        assert isinstance(discretisation.whole, ContactMesh)
        self._mesh = mesh = discretisation.whole
        at_rest = [stretch.parameters for stretch in mesh.stretches]
        self._allowed = max(_OFF_THE_WALL * mesh.enclosure.radius, _WORSE * self._off_the_wall(at_rest))

    def __call__(self, level: TimeLevel) -> float:
        slid = self._mesh.slid(level.rho)
        factors = [
            (own[-1] - own[0]) / np.ptp(one.parameters) for one, own in zip(self._mesh.stretches, slid, strict=True)
        ]
        stretch = max(
            math.log(max(factors, default=1), STRETCH), -math.log(max(min(factors, default=1), 1e-9), SHRINKING)
        )
        return max(super().__call__(level), stretch, self._off_the_wall(slid) / self._allowed)

    def cusp(self, level: TimeLevel, finest: float) -> Array | None:
        """Always None: with contact, a tip that gets thin is rounded off before it becomes a cusp."""
        return None

    def _off_the_wall(self, parameters: list[Array]) -> float:
        """The largest distance of an edge from its curved side of the enclosure, midway between its first two nodes."""
        mesh, worst = self._mesh, 0.0
        shares = mesh.element.edge_nodes
        weights = mesh.element.on_edge(shares[1:2] / 2)[0, 0]
        for stretch, own in zip(mesh.stretches, parameters, strict=True):
            if not (side := mesh.enclosure.sides[stretch.side]).straight:
                by_edge = np.lib.stride_tricks.sliding_window_view(own, len(shares))[:: mesh.degree]
                worst = max(worst, float(norm(weights @ side.curve(by_edge) - side.curve(by_edge @ weights)).max()))
        return worst

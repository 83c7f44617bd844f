"""The linearisation of a growth law that depends on the pressure."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.assembly.integrals import PRESSURE_FEEDBACK
from dcis_fem.forward.fem.backend import Backend
from dcis_fem.forward.fem.linear.systems import Term
from dcis_fem.forward.fem.step.nodal import Nodal
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.model.rates import PRESSURE

_DIFFERENCE = 1e-7  # the finite difference for ∂G/∂ϖ, relative to the pressure's size
_STRAIGHT = 1e-6  # relative to the largest G: if G is this close to its tangent, another Newton step would add nothing


class PressureFeedback:
    """G(ϖ) ≈ G(ϖ₀) + G′·(ϖ − ϖ₀), with the part in ϖ on the left side of the pressure's equation.

    Only a negative G′ is treated implicitly. Growth that rises with the pressure stays explicit; if it rises steeply,
    the iteration then fails, as it should, since no stable pressure exists.

    Args:
        mesh: The reference mesh.
        backend: What assembles.
        length: A typical edge length, which sets the pressure's least scale.

    Attributes:
        term: −∫ G′ ϖ q
    """

    def __init__(self, mesh: DistributedMesh, backend: Backend, length: float) -> None:
        self._mesh, self._length, self._cells = mesh, length, backend.assembler(PRESSURE_FEEDBACK, mesh)
        self.term = Term(self._cells, self._cells.parts["jacobian"])
        self._pressure = self._rate = self._slope = np.empty(0)

    def about(self, nodal: Nodal) -> Array:
        """Assemble the `term` about a level's pressure, and give what it adds to the right side."""
        growth, self._pressure = nodal.problem.growth, nodal.level.pressure
        values = growth.with_switches(nodal.values, nodal.share_on, but=PRESSURE)
        self._rate = growth(values)
        size = max(self._mesh.largest(self._pressure), self._mesh.largest(self._rate) * self._length**2)
        step = _DIFFERENCE * (size or self._length**2 / (nodal.problem.end_time or 1.0))
        held = growth.with_steps(values)
        self._slope = np.minimum((growth({**held, PRESSURE: self._pressure + step}) - self._rate) / step, 0)
        return self._cells.summed(self._cells.applied(self._cells(slope=-self._slope)["jacobian"], self._pressure))

    def holds_at(self, nodal: Nodal) -> bool:
        """Whether G at another level's pressure is still on the tangent that `about` took.

        Always False if G has a `step`, as the load is integrated up to a level set, and the tangent is not.
        """
        if nodal.problem.growth.switches:
            return False
        rate = nodal.problem.growth(nodal.values)
        tangent = self._rate + self._slope * (nodal.level.pressure - self._pressure)
        return self._mesh.largest(rate - tangent) <= _STRAIGHT * self._mesh.largest(rate)

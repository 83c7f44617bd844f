"""What the ends of the free curves add to the interface's equation."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.assembly.assembler import Assembler
from dcis_fem.geometry.contact.enclosure import SideKind
from dcis_fem.meshing.contact.mesh import ContactMesh
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.model.problem import Problem


class ContactPoints:
    """The surface energy is γ(|Γ| − cos θ·|covered wall|), for the contact angle θ. So at each contact on the wall,

        `tension` gains  −γ cos θ v,        and `bending`  −γ κ sin θ u v,

    where κ is the wall's curvature, by which the point's path turns away from the curve. In (r, z), both have the
    factor 2πr. These are point values at single nodes, for which UFL has no measure on a discontinuous space.

    Args:
        mesh: The reference mesh.
        facets: The assembler of the interface's forms.
    """

    def __init__(self, mesh: DistributedMesh, facets: Assembler) -> None:
        whole = mesh.whole
        assert isinstance(whole, ContactMesh)
        self._system, self._own = whole.system, []
        nodes = mesh.nodes[facets.nodes]
        for contact in whole.contacts:
            at_first = contact.place == contact.chain.start
            node, beside = whole.free_nodes[[contact.place, contact.place + (1 if at_first else -1)]]
            # The cell with the curve's last edge is on just one rank.
            for cell, row in np.argwhere((nodes == node) & (nodes == beside).any(axis=1, keepdims=True))[:1]:
                self._own += [(contact, cell, row)] * (contact.side.kind is SideKind.WALL)

    def add_to(self, parts: dict[str, Array], problem: Problem, rho: Array) -> None:
        """Add the contact terms, in place, to the assembled parts of the interface, which is displaced by ρ."""
        beyond_a_right_angle = np.radians(problem.contact_angle - 90)
        for contact, cell, row in self._own:
            moved = rho[[contact.place]]
            gamma = problem.gamma * (self._system.weight(contact.path(moved)[0]) if self._system.revolved else 1.0)
            parts["tension"][cell, row] += gamma * np.sin(beyond_a_right_angle)
            if not contact.side.straight:
                curvature = contact.side.curve.curvature(contact.parameter + contact.pace * moved)[0]
                parts["bending"][cell, row, row] -= gamma * curvature * np.cos(beyond_a_right_angle)

"""Carrying the solution to a new reference mesh."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.boundary_kinds import outline_of
from dcis_fem.forward.fem.front.outline import enclosing
from dcis_fem.forward.fem.front.topology import Surgery
from dcis_fem.forward.fem.step.discretisation import Discretisation
from dcis_fem.forward.fem.time_level import TimeLevel
from dcis_fem.meshing.locate import CurvedCells, Located, shape_functions
from dcis_fem.results.piecewise import instant_after

_FURTHEST = 0.4  # in cell lengths: a new node further than this outside the old mesh means that the meshes do not match
_NEAR_ENOUGH = 0.02  # in cell lengths: this far outside a cell, its polynomial is about as good as its neighbour's
# In cell lengths: over this range outside the old mesh, fields blend into their values at the nearest boundary node.
_FILLED = 0.05, 0.15
_ELSEWHERE = 1e-3  # the weight of distant nodes in restoring a species' amount, against 1 at an event


def transfer(history: Sequence[TimeLevel], old: Discretisation, new: Discretisation) -> list[TimeLevel]:
    """Interpolate each level of the history onto the new mesh, so that BDF goes on at full order.

    A level that the new mesh cannot represent, as when its directions d miss the interface, is dropped with all earlier
    ones.
    """
    carried: list[TimeLevel] = []
    located: list[Located] = []
    for level in reversed(history):
        outline = outline_of(old.whole, level)
        if (rho := outline.reached_from(new.whole)) is None:
            break
        rho = enclosing(outline.enclosed, new.whole, rho)
        points = new.motion.points(rho)
        fields, found = _fields_at(points, level, old, located)
        located.append(found)
        if new.mesh.greatest(found.outside.max(initial=0.0)) > _FURTHEST:
            break
        # The rate serves only to limit the next step, so the nearest node's will do.
        nearest = KDTree(outline.nodes).query(new.whole.interface(rho))[1]
        carried.append(TimeLevel(level.time, rho, level.rate[nearest], points, fields))
    return carried[::-1]


def transfer_through(surgery: Surgery, level: TimeLevel, old: Discretisation, new: Discretisation) -> TimeLevel | None:
    """The level just after some events, on the new mesh and with a rate of zero; None if the mesh does not fit.

    A region that was filled takes its fields from the nearest node of the old free boundary.

    Args:
        surgery: The boundaries after the events.
        level: The solution before them.
        old: That solution's mesh.
        new: A mesh of those boundaries.
    """
    if (rho := surgery.reached_from(new.whole)) is None:
        return None
    rho = enclosing(surgery.enclosed, new.whole, rho)
    points = new.motion.points(rho)
    fields, found = _fields_at(points, level, old)
    nearest = old.whole.free_nodes[KDTree(old.whole.interface(level.rho)).query(points)[1]]
    filled = np.interp(found.outside, _FILLED, [0.0, 1.0])
    fields = {
        name: (1 - filled) * values + filled * old.mesh.gather(level.fields[name])[nearest]
        for name, values in fields.items()
    }
    return TimeLevel(instant_after(level.time), rho, 0 * rho, points, fields)


def with_amount(
    level: TimeLevel, new: Discretisation, name: str, amount: float, places: Array, reach: float
) -> TimeLevel:
    """Restore a species' integral to `amount`, by scaling its values mostly near the places of some events.

    The new mesh is coarser there than the old, so that is where interpolation has changed the integral.

    Args:
        level: The solution just after the events.
        new: The discretisation on which it lies.
        name: The species.
        amount: Its integral before the events.
        places: Where the events happened.
        reach: About the size of a cell there.
    """
    values, nearness = level.fields[name], np.exp(-((KDTree(places).query(level.points)[0] / reach) ** 2))
    weights = (nearness + _ELSEWHERE) * np.abs(values)
    weights[new.mesh.rows_on(list(new.whole.boundaries))] = 0
    missing = amount - new.integral(level.points, values)
    unit = new.integral(level.points, weights)
    return level.with_fields({name: values + missing / unit * weights}) if abs(missing) < unit else level


def _fields_at(
    points: Array, level: TimeLevel, old: Discretisation, before: Sequence[Located] = ()
) -> tuple[dict[str, Array], Located]:
    """The old level's fields at some points, and the points' locations in the old mesh.

    `before` holds their locations at the later levels, which are transferred first. The search starts from those.
    """
    element, cells = old.whole.element, old.whole.cells
    searched = CurvedCells(element, old.mesh.gather(level.points).take(cells, axis=0))
    found = searched.locate_again(points, before, _NEAR_ENOUGH) if before else searched.locate(points, _NEAR_ENOUGH)
    weights, nodes = shape_functions(element, found.reference), cells.take(found.cell, axis=0)
    fields = {
        name: np.einsum("pn,pn->p", weights, old.mesh.gather(own).take(nodes)) for name, own in level.fields.items()
    }
    return fields, found

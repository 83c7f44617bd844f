"""Carrying the solution and its history to a new reference mesh."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.discretisation import Discretisation, Level
from dcis_fem.geometry.curve import Curve, cross, norm
from dcis_fem.meshing.boundary import chain
from dcis_fem.meshing.locate import evaluate, locate


def interface_curve(discretisation: Discretisation, level: Level) -> Curve:
    """A smooth curve through the interface."""
    return Curve(chain(discretisation.whole.degree).sample(discretisation.interface(level.rho), 0))


def transfer(history: Sequence[Level], old: Discretisation, new: Discretisation) -> list[Level]:
    """Restate each level on the new mesh, so that BDF goes on at full order.

    Levels whose interface the new directions do not meet are dropped, with all before them.
    """
    carried: list[Level] = []
    for level in reversed(history):
        rho = _rebase(level, old, new)
        if rho is None:
            break
        points = new.motion.points(rho)
        element, cells = old.whole.element, old.whole.cells
        cell, reference, outside = locate(element, old.mesh.gather(level.points)[cells], points)
        if new.mesh.least(-outside.max(initial=0.0)) < -0.4:
            break
        sigma, pressure = (
            evaluate(element, old.mesh.gather(values)[cells[cell]], reference)
            for values in (level.sigma, level.pressure)
        )
        # The rate serves only to limit the next step, so the nearest node's will do.
        nearest = KDTree(old.interface(level.rho)).query(new.interface(rho))[1]
        carried.append(Level(level.time, rho, level.rate[nearest], points, sigma, pressure))
    return carried[::-1]


def _rebase(level: Level, old: Discretisation, new: Discretisation) -> Array | None:
    """ρ such that the new X₀ + ρd lies on the level's interface and encloses the same area."""
    curve, edges = interface_curve(old, level), chain(new.whole.degree)
    base, directions = new.whole.points[new.whole.lumen], new.whole.directions
    parameter = curve.knots[KDTree(curve.points).query(base)[1]]
    longest = np.diff(curve.knots).max()
    for _ in range(30):
        with np.errstate(all="ignore"):
            step = cross(curve(parameter) - base, directions) / cross(curve(parameter, 1), directions)
        parameter = parameter - np.clip(np.nan_to_num(step), -longest, longest)
    if not np.abs(step).max() < 1e-10 or (curve.inward_normal(parameter) * directions).sum(axis=1).min() < 0.2:
        return None
    rho = ((curve(parameter) - base) * directions).sum(axis=1)
    surplus = edges.area(new.interface(rho)) - edges.area(old.interface(level.rho))
    return rho + surplus / norm(np.diff(curve.polygon, axis=0)).sum()

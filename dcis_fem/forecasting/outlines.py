"""The band of a tumour's outline in the plane, at the end of a forecast.

Each solve gives the signed distance to its free boundary on a grid. The band is where the 95 % range of that distance
holds zero. That needs no matching of points, and holds if lumens split or close in some draws only.
"""

import contourpy
import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forecasting.completion import complete
from dcis_fem.forecasting.misfit import growth_with_horizon, misfit_of
from dcis_fem.forecasting.solving import SolvedArm
from dcis_fem.geometry.domain import Domain
from dcis_fem.results.draws import limits_95
from dcis_fem.results.forecast_parts import OutlineBand
from dcis_fem.results.outcomes import GRID

_NEAR = 3  # cells, and deviations of the misfit: a point that is further from every solved outline is not in the band
_POINTS_AT_START = 201  # on each of the first curves


def outline_band(own: SolvedArm) -> OutlineBand | None:
    """The band of an arm's last outline; None if the arm has no grid, or could not be solved to its end."""
    layout, columns = own.layout, np.flatnonzero(own.layout.names == GRID)
    solved, best = own.values[:, columns], own.best.values[columns]
    if layout.grid is None or np.isnan(solved).any() or np.isnan(best).any():
        return None
    misfit, (x, y) = _misfit(own), layout.grid
    margin = _NEAR * (x[1] - x[0] + misfit) + np.ptp(solved, axis=0)
    near, limits = np.abs(solved).min(axis=0) < margin, np.array([solved.min(axis=0), solved.max(axis=0)])
    draws = complete(own.arm.features, solved[:, near]).outcomes
    limits[:, near] = limits_95(draws + misfit * own.arm.normals("misfit")[:, None])

    domain = own.arm.case.problem.plane

    def curves(distances: Array) -> tuple[Array, ...]:
        table = distances.reshape(len(y), len(x))
        if own.arm.case.problem.may_touch:
            return _closed_along_the_wall(x, y, table, domain)
        return tuple(np.asarray(line) for line in contourpy.contour_generator(x, y, table).lines(0.0))

    lower, upper = np.minimum(limits[0], best), np.maximum(limits[1], best)
    first = [(one.role.free, one.curve(np.linspace(0, 1, _POINTS_AT_START))) for one in domain.boundaries]
    start, wall = (tuple(curve for is_free, curve in first if is_free == wanted) for wanted in (True, False))
    return OutlineBand(own.arm.label, curves(best), curves(lower), curves(upper), start, wall, domain.y_down)


def _closed_along_the_wall(x: Array, y: Array, distances: Array, domain: Domain) -> tuple[Array, ...]:
    """The outlines of all that is inside the wall and at a positive distance. A free curve alone would be open."""
    x, y = (np.pad(own, 1, "reflect", reflect_type="odd") for own in (x, y))
    depths = domain.depth_within(domain.roles[0], np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))
    inside = np.minimum(np.pad(distances, 1, "edge"), depths.reshape(len(y), len(x)))
    return tuple(np.asarray(line) for line in contourpy.contour_generator(x, y, inside).lines(0.0))


def _misfit(own: SolvedArm) -> float:
    """The size of the model's own error in the last outline, taken from that in the tumour's radius, rim or extent."""
    name, until = own.layout.extent, np.array([own.arm.case.problem.end_time])
    values = own.best.values[own.layout.in_time & (own.layout.names == name)]
    return float(
        (misfit_of(name, values[-1:], values[0], own.arm.draws.errors) * growth_with_horizon(own.arm, until))[0]
    )

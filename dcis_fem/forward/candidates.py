"""Places where a probe could stand for a whole run."""

from collections.abc import Sequence

import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.results.run import Run


def lasting_points(run: Run, points: Sequence[Sequence[float]] | None) -> Array:
    """The points that the lumen never comes close to; by default of eight on the wall and two inside each of those."""
    duct = run.case.problem.geometry
    swept = shapely.union_all([shapely.Polygon(frame.interface).buffer(0) for frame in run.frames])
    if points is None:
        wall = duct.wall(np.arange(8) / 8)
        inner = shapely.get_coordinates(shapely.shortest_line(swept, shapely.points(wall)))[::2]
        candidates = np.vstack([wall + depth * (inner - wall) for depth in (0, 0.35, 0.7)])
        candidates = np.array(
            [point for point in candidates if duct.on_wall(point) or duct.region.contains(shapely.Point(point))]
        )
    else:
        candidates = np.array(points, dtype=float).reshape(-1, 2)
        for point in candidates:
            duct.check_probe(point)
    lasting = candidates[shapely.distance(swept, shapely.points(candidates)) > 0.01 * duct.thickness]
    if not len(lasting):
        raise InputError("the lumen reaches every candidate position; give some nearer the wall")
    return lasting

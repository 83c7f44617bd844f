"""Ways out of a point at which the slopes say nothing, so that where a fit ends does not depend on its first guess.

Each changes the fit in place, and says whether it did.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from dcis_fem.inverse.observations.noise import whiten

if TYPE_CHECKING:
    from dcis_fem.inverse.fitting.descent import Descent

_LEAPS = (-2.0, -1.0, -0.4, 0.4, 1.0, 2.0)  # off a plateau, in a coordinate, where 1 is a factor of e
_DECADE = np.log(10)  # the step of a scan: no parameter's effect comes and goes within less
_MOST_DECADES = 25  # on each side; with more to a bound, the steps are longer


def leave_plateau(fit: Descent) -> bool:
    """If the point is on one, move to the best of some long leaps along each parameter."""
    if not (fit.unknowns.parameters and fit.on_a_plateau):
        return False
    count, (_, lower, upper) = fit.unknowns.parameters, fit.unknowns.constraints
    points = fit.point + np.vstack([leap * np.eye(count, len(fit.point)) for leap in _LEAPS])
    points[:, :count] = np.clip(points[:, :count], lower[:count], upper[:count])
    rows = fit.evaluator.respond([fit.unknowns.trial(point) for point in points])
    tried = [(fit.point, fit.misses), *zip(points, map(fit.evaluator.misses, rows), strict=True)]
    best = int(np.nanargmin([fit.objective(misses, point, 0.0) for point, misses in tried]))
    fit.point, fit.misses = tried[best]
    return best > 0


def blind(fit: Descent) -> list[int]:
    """The unknown parameters in which a large step would change χ² by less than one, as far as the slopes show."""
    effects = np.linalg.norm(whiten(fit.noises, fit.slopes), axis=0)
    pairs = enumerate(zip(fit.unknowns.axes, effects, strict=False))
    return [index for index, (axis, effect) in pairs if not axis.precision and effect**2 < fit.variance]


def scan_blind(fit: Descent) -> bool:
    """Move to the best decade of a blind parameter, such as a rate that started far too low to matter.

    The scan goes outwards to each bound, or until the fit gets clearly worse.
    """
    now = fit.objective(fit.misses, fit.point, 0.0)
    least, best = now - fit.variance, None
    for index, side in product(blind(fit), (0, 1)):
        distance, lowest = fit.unknowns.axes[index].bounds[side] - fit.point[index], now
        steps = min(int(np.ceil(abs(distance) / _DECADE)), _MOST_DECADES)
        for move in np.linspace(0, distance, steps + 1)[1:]:
            point = fit.point + move * np.eye(len(fit.point))[index]
            found = fit.objective(fit.misses_at(point), point, 0.0)
            if not found < lowest + fit.variance:
                break
            lowest = min(lowest, found)
            if found < least:
                least, best = found, point
    if best is not None:
        fit.point, fit.misses = best, fit.misses_at(best)
    return best is not None


def rescale(fit: Descent) -> bool:
    """Give each parameter the scale that the data show, in place of its first guess's."""
    sizes = np.concatenate([np.full(len(seen.deviations), seen.size) for seen in fit.evaluator.observations])
    effects, before = np.abs(fit.slopes / sizes[:, None]).max(axis=0), fit.unknowns
    axes = [axis.rescaled(*own) for axis, *own in zip(before.axes, fit.point, effects, strict=False)]
    if axes == list(before.axes):
        return False
    fit.unknowns = replace(before, axes=axes)
    fit.point = np.append(fit.unknowns.coordinates(before.values(fit.point)), fit.point[len(axes) :])
    return True

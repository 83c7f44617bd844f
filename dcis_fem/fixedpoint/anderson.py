"""Anderson acceleration, safeguarded."""

from collections.abc import Sequence

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.fixedpoint.maps import Map, SearchResult, identity, mixing_weights

_MAX_ITERATIONS = 200
_FIRST_RADIUS = 2  # the first trust radius, in lengths of the first Picard step
_WIDENING = 3  # the radius after a good step, in lengths of that step
_BAD_STEP = 2  # a step that multiplies the residual by this halves the radius
_PROGRESS = 0.9  # a residual must fall to this share to count as falling, unless the radius held the step back
_PATIENCE = 3  # give up after n + this many steps without progress; an affine map would need n


def anderson(
    function: Map,
    start: Array,
    tolerance: float,
    project: Map = identity,
    secants: Sequence[tuple[Array, Array]] = (),
) -> SearchResult:
    """Mix the latest images with the weights that best cancel their residuals.

    Three safeguards: each iterate is projected onto the admissible set; it stays within a trust radius of the best
    point, which shrinks after a bad step; and the search gives up when the best residual stops falling.

    Args:
        function: The map G.
        start: The first x.
        tolerance: The residual ‖G(x) − x‖ at which to stop.
        project: The projection onto the admissible set.
        secants: Steps from the start, with the changes that they made in a map much like this one.

    Examples:
        >>> anderson(lambda x: 1 - 3 * x, np.zeros(1), 1e-9).point.round(6)
        array([0.25])
    """
    points, images, residuals = [project(start)], [], []
    best, radius, last_gain, held_back = 0, np.inf, 0, False
    for iteration in range(_MAX_ITERATIONS):
        images.append(function(points[-1]))
        residuals.append(float(np.linalg.norm(images[-1] - points[-1])))
        stride = float(np.linalg.norm(points[-1] - points[best]))
        if iteration == 0:
            radius = _FIRST_RADIUS * residuals[0]
        elif residuals[-1] < residuals[best]:
            last_gain = iteration if held_back or residuals[-1] < _PROGRESS * residuals[best] else last_gain
            best, radius = iteration, max(radius, _WIDENING * stride)
        elif residuals[-1] > _BAD_STEP * residuals[best]:
            radius = stride / 2
        if residuals[best] <= tolerance:
            return SearchResult(
                points[best], residuals[best], True, "the residual is within tolerance", tuple(residuals)
            )
        if iteration - last_gain > len(start) + _PATIENCE or not np.isfinite(residuals[-1]):
            break
        known = [(points[0] + move, images[0] + change) for move, change in secants]
        known += [pair for index, pair in enumerate(zip(points, images, strict=True)) if index != best]
        memory, mapped = np.array([*known[-len(start) :], (points[best], images[best])]).transpose(1, 0, 2)
        step = mixing_weights(mapped - memory) @ mapped - points[best]
        length = float(np.linalg.norm(step))
        if held_back := length > radius:
            step = step * (radius / length)
        points.append(project(points[best] + step))
    return SearchResult(points[best], residuals[best], False, "the residual stopped falling", tuple(residuals))

"""A fit from one start to its minimum, with ways out of a first guess that is wrong by orders of magnitude."""

from dataclasses import replace
from itertools import product

import numpy as np

from dcis_fem.inverse.fitting.descent import converge
from dcis_fem.inverse.fitting.jacobian import differentiated
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.observations.noise import whiten

_DECADE = np.log(10)  # the step of a scan: no parameter's effect comes and goes within less
_MOST_DECADES = 25  # on each side; with more to a bound, the steps are longer
_MOST_ESCAPES = 4  # of each kind. One rescaling corrects a scale by a factor of up to 1,000.


def settle(fit: FitState) -> FitState:
    """Converge, and converge again after each scan or rescaling that frees a parameter from a poor first guess."""
    fit = converge(fit)
    for escape in (_best_of_a_scan, _rescaled):
        for _ in range(_MOST_ESCAPES):
            if (other := escape(fit)) is None:
                break
            fit = converge(other)
    # The band rests on the last slopes, and Broyden's updates are poor for sizes.
    return fit if fit.evidence.responds_smoothly else differentiated(fit)


def unfelt_parameters(fit: FitState) -> list[int]:
    """The indices of the parameters with no prior in which a large step would change χ² by less than one."""
    effects = np.linalg.norm(whiten(fit.noises, fit.slopes), axis=0)
    pairs = enumerate(zip(fit.unknowns.axes, effects, strict=False))
    return [index for index, (axis, effect) in pairs if not axis.precision and effect**2 < fit.variance]


def _best_of_a_scan(fit: FitState) -> FitState | None:
    """Scan each parameter that the data hardly feel, by decades; the fit at the best value, if it is clearly better.

    That frees, say, a rate that started far too low to matter. The scan goes outwards to each bound, or until the fit
    gets clearly worse.
    """
    now = fit.squares(fit.misses, fit.point)
    least, best = now - fit.variance, None
    for index, side in product(unfelt_parameters(fit), (0, 1)):
        distance, lowest = fit.unknowns.axes[index].bounds[side] - fit.point[index], now
        steps = min(int(np.ceil(abs(distance) / _DECADE)), _MOST_DECADES)
        for move in np.linspace(0, distance, steps + 1)[1:]:
            point = fit.point + move * np.eye(len(fit.point))[index]
            found = fit.squares(fit.misses_at(point), point)
            if not found < lowest + fit.variance:
                break
            lowest = min(lowest, found)
            if found < least:
                least, best = found, point
    return None if best is None else fit.at(best)


def _rescaled(fit: FitState) -> FitState | None:
    """The fit in new coordinates, if the data show that a parameter's scale is far from that of its first guess."""
    sizes = np.concatenate([np.full(len(seen.deviations), seen.size) for seen in fit.evidence.observations])
    effects, before = np.abs(fit.slopes / sizes[:, None]).max(axis=0), fit.unknowns
    axes = [axis.rescaled(*own) for axis, *own in zip(before.axes, fit.point, effects, strict=False)]
    if axes == list(before.axes):
        return None
    unknowns = replace(before, axes=axes)
    point = np.append(unknowns.coordinates(before.values(fit.point)), fit.point[len(axes) :])
    return replace(fit, unknowns=unknowns, point=point)

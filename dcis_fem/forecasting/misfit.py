"""What a forecast allows for beside the draws: the model's own error, and the noise of a new measurement.

A model that misses its data by a systematic part s is wrong, and more so the longer it runs unchecked. So each draw is
shifted by a normal number with the deviation

    s·√(1 + (c·h/T)²)

T is the time that the data span. h is the time past their end; in an experiment that was not fitted, it is
the whole time.
"""

from collections.abc import Mapping

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forecasting.arms import Arm
from dcis_fem.model.measures import kind_of_measure
from dcis_fem.results.draws import Errors

_GROWTH = 3.0  # c. docs/verification.md has the series on which it was chosen, and those on which it was then tried.
_POWERS = {"length": 1, "area": 2, "volume": 3}  # of a length, so that a relative error in one gives that in another


def growth_with_horizon(arm: Arm, times: Array) -> Array:
    """√(1 + (c·h/T)²) at some times."""
    span = arm.checked_until
    if not span:  # shapes at rest
        return np.hypot(1, _GROWTH * (arm.novelty + (times > 0)))
    return np.hypot(1, _GROWTH * (np.maximum(times - span, 0) + arm.novelty * np.minimum(times, span)) / span)


def relative_misfit(errors: Mapping[str, Errors]) -> float:
    """The largest among the quantities that were measured."""
    return max((one.misfit / one.typical for one in errors.values()), default=0.0)


def errors_of(name: str, errors: Mapping[str, Errors]) -> Errors | None:
    """A quantity's own; or else the largest among those that were measured in its unit, if any was."""
    alike = [one for other, one in errors.items() if _kind(other) == _kind(name)]
    return errors.get(name) or max(alike, key=lambda one: np.hypot(one.noise.mean(), one.misfit), default=None)


def misfit_of(name: str, best: Array, start: float, errors: Mapping[str, Errors]) -> Array:
    """s, for some values of a quantity that had the value `start` at t = 0.

    A quantity in a unit that was not measured is as far off, in proportion, as the others are. If those are sizes, that
    is a share of itself. Otherwise its start is known, and it is a share of its change.
    """
    if own := errors_of(name, errors):
        return np.full(len(best), own.misfit)
    sizes = {other: one for other, one in errors.items() if _kind(other) in _POWERS}
    if sizes and _kind(name) in _POWERS:
        in_length = max(one.misfit / one.typical / _POWERS[_kind(other)] for other, one in sizes.items())
        return _POWERS[_kind(name)] * in_length * np.abs(best)
    return relative_misfit(errors) * np.abs(best - start)


def _kind(name: str) -> str:
    """The same for all probes of one field."""
    return kind_of_measure(name.partition("-")[0])

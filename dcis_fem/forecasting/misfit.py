"""What a forecast allows for beside the draws: the model's own error, and the noise of a new measurement.

A model that misses its data by a systematic part s is wrong, and more so the longer it runs unchecked. So each draw is
shifted by a normal random number with the standard deviation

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
    """The largest systematic misfit of any measured quantity, relative to that quantity's typical size."""
    return max((one.misfit / one.typical for one in errors.values()), default=0.0)


def errors_of(name: str, errors: Mapping[str, Errors]) -> Errors | None:
    """A quantity's errors. If it was not measured, the largest errors of any quantity in its unit, or else None."""
    alike = [one for other, one in errors.items() if _kind(other) == _kind(name)]
    return errors.get(name) or max(alike, key=lambda one: np.hypot(one.noise.mean(), one.misfit), default=None)


def misfit_of(name: str, best: Array, start: float, errors: Mapping[str, Errors]) -> Array:
    """The systematic misfit s of a quantity, at each of its `best` values. It had the value `start` at t = 0.

    If nothing in its unit was measured, it is taken to be as far off, in proportion, as the measured quantities are.
    If it and some of those are sizes, s is a share of its value. Otherwise s is a share of its change since the start,
    which is known.
    """
    if own := errors_of(name, errors):
        return np.full(len(best), own.misfit)
    sizes = {other: one for other, one in errors.items() if _kind(other) in _POWERS}
    if sizes and _kind(name) in _POWERS:
        in_length = max(one.misfit / one.typical / _POWERS[_kind(other)] for other, one in sizes.items())
        return _POWERS[_kind(name)] * in_length * np.abs(best)
    return relative_misfit(errors) * np.abs(best - start)


def _kind(name: str) -> str:
    """The kind of a quantity, which gives its unit. All probes of one field are of the same kind."""
    return kind_of_measure(name.partition("-")[0])

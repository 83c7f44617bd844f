"""What counts as a large or a small change of a fit's unknowns.

A parameter's coordinate is scaled so that 1 is a large change. A function's are measured against the function's size.
"""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.trials import FREE_LAW

SAME_SLOPES = 0.1
"""A Jacobian serves until a function or a parameter has changed by this share."""
SAME_STEPS = 0.7
"""A solver's time steps and meshes serve until a parameter's coordinate has changed by this much."""
_LEAST_SIZE = 0.1  # the floor on a function's size, relative to its first guess, since it may truly be zero
_UNSEEN_SLACK = 4  # outside the range that the data see, a function may change this many times more and still be near
_COMPARED_LEVELS = 50


def size_of_function(fit: FitState, name: str) -> float:
    """A function's root mean square in its unit, which is that of its first guess; at least _LEAST_SIZE."""
    return max(float(np.linalg.norm(fit.coordinates_of(name))), _LEAST_SIZE)


def size_of(fit: FitState) -> float:
    """The length of a large step."""
    return max((size_of_function(fit, name) for name in fit.unknowns.spaces), default=1.0)


def is_near(fit: FitState, other: Array, share: float = SAME_SLOPES) -> bool:
    """Whether every parameter and every function differs from that at another point by at most a share."""
    parameters_agree = np.abs(fit.point - other)[: fit.unknowns.parameters].max(initial=0.0) <= share
    return bool(parameters_agree) and all(_function_is_near(fit, name, other, share) for name in fit.unknowns.spaces)


def _function_is_near(fit: FitState, name: str, other: Array, share: float) -> bool:
    space, own = fit.unknowns.spaces[name], fit.coordinates_of(name)
    basis = space.values(np.linspace(*fit.seen[name], _COMPARED_LEVELS))
    change = own - other[fit.unknowns.places[name]]
    least = 0.0 if name == FREE_LAW else _LEAST_SIZE * space.unit * np.sqrt(_COMPARED_LEVELS)
    where_seen = np.linalg.norm(basis @ change) <= share * max(np.linalg.norm(basis @ own + space.form.offset), least)
    return bool(where_seen and np.linalg.norm(change) <= _UNSEEN_SLACK * share * size_of_function(fit, name))

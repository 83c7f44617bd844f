"""Functions whose size the data cannot show at all, because another unknown makes up for it, as in s·g(σ) or g(t)·f(σ).

The penalty on roughness would shrink such a function for ever. So a fit holds its size, and the draws then scale it
together with its partner, which changes no measurement.
"""

from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.fitting.unknowns import Unknowns
from dcis_fem.inverse.trials import FREE_LAW

_WITHIN_ERROR = 2.0  # two effects cancel if their relative difference is under this many finite-difference steps


class Scaling(NamedTuple):
    """Nothing changes if a function is multiplied by e^z, while its partner follows.

    Attributes:
        function: The name of the function.
        partner: The name of the parameter or other function that makes up for it.
        power: The derivative by z of that parameter's coordinate, or of that function's logarithm.
        direction: The unit vector, among all coordinates, along which the function only grows.
    """

    function: str
    partner: str
    power: float
    direction: Array


def scalings_of(unknowns: Unknowns, point: Array, slopes: Array, nudge: float) -> tuple[Scaling, ...]:
    """The scalings that a whitened Jacobian shows, given that its relative error is about `nudge`.

    A free law can be a partner, but is never the function whose size is held.
    """
    axes = {axis.parameter.name: index for index, axis in enumerate(unknowns.axes) if not axis.precision}
    moves = {name: np.eye(len(point))[index] for name, index in axes.items()}
    scalable = [name for name, space in unknowns.spaces.items() if not space.form.offset]
    moves |= {name: unknowns.joined(0.0, {name: point[unknowns.places[name]]}) for name in scalable}
    effects, found = {name: slopes @ move for name, move in moves.items()}, []
    for name in (name for name in reversed(scalable) if name != FREE_LAW):
        size, others = np.linalg.norm(effects[name]), [other for other in effects if other != name]
        if not (size and others):
            continue
        columns = np.column_stack([effects[other] for other in others])
        sizes = np.maximum(np.linalg.norm(columns, axis=0), np.finfo(float).tiny ** 0.5)
        # One unknown at a time, as several may mimic a function's size closely without being able to replace it.
        shares = -effects[name] @ columns / sizes**2
        left = np.linalg.norm(effects[name][:, None] + columns * shares, axis=0)
        if left.min() < _WITHIN_ERROR * nudge * size:
            best = int(left.argmin())
            found.append(Scaling(name, others[best], float(shares[best]), moves[name] / np.linalg.norm(moves[name])))
            del effects[name]
    return tuple(found)

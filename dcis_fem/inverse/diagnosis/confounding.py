"""Which unknowns the data cannot tell apart: one of them is in doubt, and would not be if the other were known."""

from collections.abc import Collection, Mapping

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.inverse.fitting.posterior import VAGUE
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.uncertainty.bands import levels
from dcis_fem.inverse.uncertainty.linearisation import Linearisation

_NARROWER = 3.0  # the factor by which knowing one unknown must narrow another's band or interval
_MOST_PAIRS = 3  # that a verdict names


def confounded(
    fit: FitState, linear: Linearisation, seen: Mapping[str, tuple[float, float]], in_doubt: Collection[str]
) -> list[tuple[str, str]]:
    """The pairs of unknowns that the data confound, by name, the worst first. It takes no solve.

    Args:
        fit: The finished fit.
        linear: Its linearisation.
        seen: For each unknown function, the range in which the data show it.
        in_doubt: The parameters and functions that are not determined. Each pair starts with one of them.
    """
    unknowns = fit.unknowns
    places: dict[str, Indices] = {axis.parameter.name: np.array([index]) for index, axis in enumerate(unknowns.axes)}
    views = {name: np.eye(len(fit.point))[own] for name, own in places.items()}
    places |= unknowns.places
    views |= {name: unknowns.slopes_of(name, levels(seen[name])) for name in unknowns.spaces}
    rows = np.vstack([linear.design, np.diag(np.sqrt(linear.smoothing + VAGUE**-2 * (unknowns.owners >= 0)))])
    triangle = np.linalg.qr(rows, mode="r")

    def doubt(name: str, known: Indices) -> float:
        """The root of the summed variances of one unknown's values, if some coordinates are known."""
        root: Array = np.linalg.inv(np.linalg.qr(np.delete(triangle, known, axis=1), mode="r"))
        return float(np.linalg.norm(np.delete(views[name], known, axis=1) @ root))

    gains = {(one.function, one.partner): np.inf for one in fit.scalings}
    for name in (name for name in in_doubt if not any(name in pair for pair in gains)):
        alone = doubt(name, np.empty(0, dtype=int))
        own = {other: alone / doubt(name, known) for other, known in places.items() if other != name}
        if own and max(own.values()) > _NARROWER and ((other := max(own, key=own.__getitem__)), name) not in gains:
            gains[name, other] = own[other]
    return sorted(gains, key=lambda pair: -gains[pair])[:_MOST_PAIRS]

"""The map whose fixed point is sought, and what a search for it returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dcis_fem.arrays import Array

type Map = Callable[[Array], Array]


def identity(point: Array) -> Array:
    return point


class Counted:
    """A map that caches its images, so that it is evaluated once at each point, and counts those evaluations."""

    def __init__(self, function: Map) -> None:
        self._function = function
        self._images: dict[bytes, Array] = {}

    @property
    def evaluations(self) -> int:
        return len(self._images)

    def __call__(self, point: Array) -> Array:
        key = point.tobytes()
        if key not in self._images:
            self._images[key] = self._function(point)
        return self._images[key]


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The best point found, and its measured residual ‖G(x) − x‖. `residuals` is the residual's history."""

    point: Array
    residual: float
    converged: bool
    reason: str
    residuals: tuple[float, ...]


def residual(function: Map, point: Array) -> float:
    """‖G(x) − x‖"""
    return float(np.linalg.norm(function(point) - point))


def mixing_weights(displacements: Array) -> Array:
    """Weights with sum 1 that minimise the norm of the weighted sum of the rows. Ties favour the last row."""
    differences = displacements[:-1] - displacements[-1]
    sizes = np.maximum(np.linalg.norm(differences, axis=1), np.finfo(float).tiny)
    weights = np.linalg.lstsq((differences / sizes[:, None]).T, -displacements[-1], rcond=1e-7)[0] / sizes
    return np.append(weights, 1 - weights.sum())

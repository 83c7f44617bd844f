"""A solid tumour at the start: a disc, or the ball of which it is a section."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.geometry.curve import Curve, norm
from dcis_fem.geometry.duct import LARGEST

_ON_THE_SURFACE = 1e-5  # of the radius: rounding


@dataclass(frozen=True, eq=False)
class Solid:
    """The inside of one free curve about the origin."""

    surface: Curve

    def __post_init__(self) -> None:
        if not 1 / LARGEST < self.radius < LARGEST:
            raise InputError("the tumour's size is out of range; use a unit in which it is between 1e-30 and 1e30")

    @cached_property
    def radius(self) -> float:
        """The mean radius: the problem's length scale."""
        return float(norm(self.surface.points).mean())

    @property
    def thickness(self) -> float:
        """The furthest that the nutrient must travel."""
        return self.radius

    @property
    def outlines(self) -> tuple[Array]:
        """Points along its one boundary."""
        return (self.surface.points,)

    @property
    def some_points(self) -> Array:
        """A sample of places in it, on rays from its centre."""
        return (np.linspace(0, 1, 21)[:, None, None] * self.surface.points[:: len(self.surface.points) // 16]).reshape(
            -1, 2
        )

    @property
    def safe_probe(self) -> Array:
        """A place that stays in the tumour: its centre."""
        return np.zeros(2)

    def check_probe(self, point: Array) -> None:
        """Refuse a probe that is outside the tumour."""
        if not np.hypot(*point) <= self.radius * (1 + _ON_THE_SURFACE):
            raise InputError(
                f"it is {np.hypot(*point):g} from the centre, outside the tumour; put the probe within {self.radius:g}"
            )

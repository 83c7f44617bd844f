"""A solid disc about the origin, which is also the section of a ball."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.geometry.curves.curve import PlaneCurve, norm
from dcis_fem.geometry.curves.domain import PlaneDomain
from dcis_fem.geometry.curves.nesting import check_size
from dcis_fem.geometry.roles import Role


@dataclass(frozen=True, eq=False)
class Disc(PlaneDomain):
    """A disc, with its measures in closed form. Taking them from a polygon would cost as much as a radial solve."""

    def __post_init__(self) -> None:
        check_size(self.roles[0].name(0), self.radius * np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0]]))

    @cached_property
    def radius(self) -> float:
        return float(self.outer.points[0, 0])

    @cached_property
    def thickness(self) -> float:
        return self.radius

    @property
    def centre(self) -> Array:
        return np.zeros(2)

    @cached_property
    def safe_probe(self) -> Array:
        return self.centre

    @cached_property
    def some_points(self) -> Array:
        return self.radius * _in_the_unit_disc()

    def depth_within(self, role: Role, points: Array) -> Array:
        return self.radius - norm(points)


@cache
def _in_the_unit_disc() -> Array:
    return PlaneDomain.of([PlaneCurve.polar(lambda theta: np.ones_like(theta))], solid=True).some_points

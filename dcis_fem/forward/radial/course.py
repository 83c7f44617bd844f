"""All that can be read from a round tumour, at many times at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.frames import revolved
from dcis_fem.forward.radial.symmetry import radii_on_a_ray
from dcis_fem.forward.radial.volumes.describing import Description
from dcis_fem.forward.radial.volumes.laws import NEGLIGIBLE
from dcis_fem.forward.radial.volumes.queries import integrals, results_at, sizes_above
from dcis_fem.forward.radial.volumes.radial_fields import RadialHistory
from dcis_fem.geometry.curves.curve import norm
from dcis_fem.geometry.free_boundary import FreeSphere
from dcis_fem.model.measures import SIZE_NAMES, UNIT_BALL, whole_measure
from dcis_fem.model.rates import Named
from dcis_fem.results.frame import Frame

_OUTSIDE = 1e-3  # a place that is beyond a boundary by this share of the outer radius counts as outside


class RoundCourse:
    """A `Course` of either radial scheme.

    Args:
        describe: Gives the problem's `Description`, and caches it. It is called only when something is read.
        profiles_at: Gives the solution at some ascending times.
    """

    def __init__(self, describe: Callable[[], Description], profiles_at: Callable[[Array], RadialHistory]) -> None:
        self._describe, self._profiles_at = describe, profiles_at

    def measures(self, names: Sequence[str], times: Array) -> Array:
        description, profiles = self._describe(), self._profiles_at(times)
        problem, tumour, inner, outer = (
            description.problem,
            description.tumour,
            profiles.radii[:, 0],
            profiles.radii[:, -1],
        )
        dimension, ball = problem.dimension, UNIT_BALL[problem.dimension]

        @cache
        def size_below(level: float) -> Array:
            resolved = max(level, NEGLIGIBLE * problem.sigma_scale) if level >= 0 else level
            return ball * sizes_above(tumour, profiles, description.deficit, -resolved)

        @cache
        def amount_of(name: str) -> Array:
            return dimension * ball * integrals(tumour, profiles, description.readers[name])[0]

        size, found = ball * (outer**dimension - inner**dimension), np.empty((len(times), len(names)))
        of_the_outline: dict[str, Array | float] = {
            "radius": outer,
            "perimeter": dimension * ball * (outer if problem.solid else inner) ** (dimension - 1),
            "lumens": problem.walled,
            f"lumen_{SIZE_NAMES[dimension]}": ball * inner**dimension,
            **dict.fromkeys(("rim_mean", "rim_min"), outer - inner),
        }
        for column, name in enumerate(names):
            is_integral = name not in of_the_outline
            found[:, column] = (
                whole_measure(name, problem, size, size_below, amount_of) if is_integral else of_the_outline[name]
            )
        return found

    def values(self, name: str, places: Array, placed_by: str, times: Array) -> tuple[Array, Array]:
        description, profiles = self._describe(), self._profiles_at(times)
        inner, outer = profiles.radii[:, :1], profiles.radii[:, -1:]
        if placed_by == "point":
            radii = norm(places - description.first.centre)
        else:
            radii = np.abs(radii_on_a_ray(description.problem, inner, outer, places, placed_by == "depth"))
        inside = np.ascontiguousarray(np.clip(radii, inner, outer))
        values = results_at(description.tumour, profiles, description.readers[name], inside)
        return values, (np.abs(radii - inside) > _OUTSIDE * outer).astype(float)

    def boundary(self, time: float) -> FreeSphere:
        description, (inner, outer) = self._describe(), self._profiles_at(np.array([time])).radii[0, [0, -1]].tolist()
        centre = np.pad(description.first.centre, (0, description.problem.dimension - len(description.first.centre)))
        return FreeSphere(centre, outer, -1) if description.problem.solid else FreeSphere(centre, inner, 1)

    def frame(self, time: float) -> Frame:
        return revolved(self._describe(), self._profiles_at(np.array([time])))


@dataclass(frozen=True, eq=False)
class RadialSteps:
    """A batch of consecutive steps of a radial scheme. Only the last can end with radii that fail `is_within`.

    Attributes:
        times: The end of each step.
        ends: The inner and the outer radius, in a row for each step.
        growth: The mean of G at the end of the last step.
        probed: Each species and state, with a row for each step and a column for each probe.
        spans: The least and the greatest σ at the end of each step.
        course: The solution within the steps.
    """

    times: Array
    ends: Array
    growth: float
    probed: Named
    spans: tuple[Array, Array]
    course: RoundCourse

    def but_the_last(self) -> "RadialSteps":
        probed, spans = {name: own[:-1] for name, own in self.probed.items()}, (self.spans[0][:-1], self.spans[1][:-1])
        return RadialSteps(self.times[:-1], self.ends[:-1], np.nan, probed, spans, self.course)

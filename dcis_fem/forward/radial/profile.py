"""A round tumour at one time, and all that can be read from it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.symmetry import Round, points_on_a_ray
from dcis_fem.geometry.curves.curve import norm
from dcis_fem.geometry.surfaces.radii import on_a_sphere
from dcis_fem.model.measures import SIZE_NAMES, UNIT_BALL, level_measures
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import PRESSURE, SIGMA
from dcis_fem.results.run import Frame

NEGLIGIBLE = 1e-10
"""Of the size of σ. Less counts as none, so that a level of zero finds the necrotic core."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_ANGLES, _MOST_CIRCLES, _INTERFACE_POINTS = 120, 64, 720
_OUTSIDE = 1e-3  # of the outer radius: a place this far beyond a boundary is not on it


@dataclass(frozen=True, eq=False)
class Profile:
    """σ at increasing radii, from one boundary or the centre to the other boundary.

    Attributes:
        between: σ at any radius.
    """

    problem: Problem
    time: float
    radii: Array
    sigma: Array
    between: Callable[[Array], Array]

    def crossings(self, level: float) -> list[float]:
        """The radii at which σ passes a level."""
        below = self.sigma < level

        def excess(radius: float) -> float:
            return float(self.between(np.array(radius))) - level

        found = []
        for cell in np.flatnonzero(np.diff(below)):
            left, right = self.radii[cell : cell + 2]
            try:
                found.append(brentq(excess, left, right, xtol=1e-12 * right))
            except ValueError:  # the level is an end's own value, to rounding
                found.append(min(left, right, key=lambda radius: abs(excess(radius))))
        return found

    def size_below(self, level: float) -> float:
        """The area or volume in which σ is below a level."""
        level = self._resolved(level)
        edges = np.array([self.radii[0], *self.crossings(level), self.radii[-1]])
        shells = np.diff(edges**self.problem.dimension)
        return float(UNIT_BALL[self.problem.dimension] * shells[int(self.sigma[0] >= level) :: 2].sum())

    def _resolved(self, level: float) -> float:
        return max(level, NEGLIGIBLE * self.problem.sigma_scale) if level >= 0 else level

    def integrals(self, function: Callable[[Array], Array], jumps: Iterable[float] = ()) -> tuple[Array, Array]:
        """Edges, and ∫ function(σ) r^(d−1) dr between each two. Cells are cut where σ passes a level in `jumps`."""
        cuts = [radius for level in jumps for radius in self.crossings(self._resolved(level))]
        edges = np.sort(np.concatenate([self.radii, cuts]))
        halves = np.diff(edges)[:, None] / 2
        radii = edges[:-1, None] + halves * (1 + _NODES)
        sigma = self.between(radii)
        if 0.0 in jumps:
            sigma = np.where(sigma < NEGLIGIBLE * self.problem.sigma_scale, -np.finfo(float).tiny, sigma)
        return edges, (function(sigma) * radii ** (self.problem.dimension - 1) * halves) @ _WEIGHTS

    @cached_property
    def _growth(self) -> tuple[Array, Array]:
        growth = self.problem.growth
        return self.integrals(lambda sigma: growth({SIGMA: sigma}), growth.jumps)

    @property
    def mean_growth(self) -> float:
        """The mean of G over the tumour, which is the rate at which the logarithm of its size rises."""
        dimension = self.problem.dimension
        return float(dimension * self._growth[1].sum() / (self.radii[-1] ** dimension - self.radii[0] ** dimension))

    @cached_property
    def measures(self) -> dict[str, float]:
        problem, inner, outer = self.problem, self.radii[0], self.radii[-1]
        dimension, ball = problem.dimension, UNIT_BALL[problem.dimension]
        size = ball * (outer**dimension - inner**dimension)
        perimeter = dimension * ball * (outer if problem.solid else inner) ** (dimension - 1)
        found = {
            f"tumour_{SIZE_NAMES[dimension]}": size,
            "perimeter": perimeter,
            "nutrient": dimension * ball * self.integrals(np.asarray)[1].sum(),
            "lumens": float(problem.walled),
        }
        if problem.solid:
            found["radius"] = outer
        else:
            found[f"lumen_{SIZE_NAMES[dimension]}"] = ball * inner**dimension
            found["rim_mean"] = found["rim_min"] = outer - inner
        return found | level_measures(problem, size, self.size_below)

    def sigma_at(self, points: Array) -> tuple[Array, Array]:
        radii = norm(points - Round.of(self.problem).centre)
        inside = np.clip(radii, self.radii[0], self.radii[-1])
        return self.between(inside), (np.abs(radii - inside) > _OUTSIDE * self.radii[-1]).astype(float)

    def on_a_ray(self, distances: Array, inwards: bool) -> Array:
        ends = Round(Round.of(self.problem).centre, self.radii[0], self.radii[-1])
        return points_on_a_ray(self.problem, ends, distances, inwards)

    def frame(self) -> Frame:
        """The profile turned about the centre."""
        problem, shape = self.problem, Round.of(self.problem)
        kept = np.unique(np.linspace(0, len(self.radii) - 1, _MOST_CIRCLES + 1).round().astype(int))
        radii, moving = self.radii[kept], -1 if problem.solid else 0
        speed, pressure = self._flow(radii)
        points = shape.revolve(radii, _ANGLES)
        nodes = np.arange(len(points), dtype=np.int32).reshape(-1, _ANGLES)
        turned = np.roll(nodes, -1, axis=1)
        halves = [nodes[:-1], nodes[1:], turned[1:]], [nodes[:-1], turned[1:], turned[:-1]]
        triangles = np.vstack([np.stack(half, axis=-1).reshape(-1, 3) for half in halves])
        velocity = shape.revolve(speed, _ANGLES) - shape.centre
        fields = {SIGMA: np.repeat(self.sigma[kept], _ANGLES), PRESSURE: np.repeat(pressure, _ANGLES)}
        interface = shape.revolve(radii[[moving]], _INTERFACE_POINTS)
        if problem.dimension == 3:
            interface = radii[moving] * on_a_sphere(_INTERFACE_POINTS)
        curve = np.full(len(interface), int(problem.walled))
        return Frame(self.time, points, triangles, nodes[moving], fields, velocity, interface, curve)

    def _flow(self, radii: Array) -> tuple[Array, Array]:
        """The outward speed v = −∂ᵣϖ, from r^(d−1)·v = ∫ G r^(d−1) dr; and ϖ, which is γκ on the interface."""
        problem, (edges, growths) = self.problem, self._growth
        gained = np.append(0.0, np.cumsum(growths))
        distinct = np.append(True, np.diff(edges) > 1e-9 * edges[-1])
        flow = (gained if problem.solid else gained - gained[-1])[distinct]
        areas = edges[distinct] ** (problem.dimension - 1)
        speed = CubicSpline(edges[distinct], np.divide(flow, areas, out=np.zeros_like(flow), where=areas > 0))
        interface, outward = (radii[-1], 1) if problem.solid else (radii[0], -1)
        drop = speed.antiderivative()
        tension = problem.gamma * outward * (problem.dimension - 1) / interface
        return speed(radii), tension - drop(radii) + drop(interface)


@dataclass(frozen=True, eq=False)
class RadialStep:
    """What a scheme gives after each step.

    Attributes:
        profile: At its end.
        at: The profile at any time within it, until the next step is taken.
    """

    profile: Profile
    at: Callable[[float], Profile]

"""A round tumour at one time, and all that can be read from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from scipy.interpolate import CubicSpline

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward.along_paths import StateBounds
from dcis_fem.forward.radial.grading import NEGLIGIBLE
from dcis_fem.forward.radial.quadrature import MIDDLE, Pieces, zeros
from dcis_fem.forward.radial.shells import Shells
from dcis_fem.forward.radial.symmetry import Round, points_on_a_ray
from dcis_fem.geometry.curves.curve import norm
from dcis_fem.geometry.surfaces.radii import on_a_sphere
from dcis_fem.model.measures import SIZE_NAMES, UNIT_BALL, placed_names, whole_measures
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import PRESSURE, SIGMA, Named, Rate, Switch
from dcis_fem.results.run import Frame

_ANGLES, _MOST_CIRCLES, _INTERFACE_POINTS = 120, 64, 720
_OUTSIDE = 1e-3  # of the outer radius: a place this far beyond a boundary is not on it


def floors_of(problem: Problem) -> dict[str, float]:
    """For each species, the level that stands for none of it."""
    return {name: NEGLIGIBLE * supply.scale for name, supply in problem.supplies.items()}


def values_on_circles(problem: Problem, fields: Named, radii: Array, time: float) -> Named:
    """All that a law may read at some radii, where the fields have these values."""
    if not problem.reads_place:
        return problem.values_at(fields, radii, time)
    return problem.values_at(fields, Round.of(problem).centre + np.multiply.outer(radii, [1.0, 0.0]), time)


def states_at(problem: Problem, shells: Shells | None, ends: tuple[float, float], radii: Array) -> Named:
    """By straight lines through the shells' means, which go on to the boundaries unless a barrier is in the way."""
    if shells is None:
        return {}
    faces = shells.faces(ends, problem.dimension)
    places, found = np.concatenate([faces[:1], (faces[1:] + faces[:-1]) / 2, faces[-1:]]), {}
    reach = (places[[0, -1]] - places[[1, -2]]) / (places[[1, -2]] - places[[2, -3]])
    for (name, bounds), means in zip(StateBounds.of(problem).items(), shells.states, strict=True):
        at_ends = means[[0, -1]] + reach * (means[[0, -1]] - means[[1, -2]])
        first, last = np.clip(at_ends, *bounds.around(means.min(), means.max()))
        found[name] = np.interp(radii, places, np.concatenate([[first], means, [last]]))
    return found


@dataclass(frozen=True, eq=False)
class Profile:
    """The fields at increasing radii, from one boundary or the centre to the other boundary.

    Attributes:
        solved: Each species at those radii; and the pressure, if any formula reads it.
        between: The same at any radii.
        shells: The cells' states, if they have any.
    """

    problem: Problem
    time: float
    radii: Array
    solved: Named
    between: Callable[[Array], Named]
    shells: Shells | None = None

    @property
    def sigma(self) -> Array:
        return self.solved[SIGMA]

    @property
    def ends(self) -> tuple[float, float]:
        return self.radii[0], self.radii[-1]

    def fields_at(self, radii: Array) -> Named:
        """What was solved for, and the states."""
        return {**self.between(radii), **states_at(self.problem, self.shells, self.ends, radii)}

    def values_at(self, radii: Array) -> Named:
        """All that a law may read."""
        return values_on_circles(self.problem, self.fields_at(radii), radii, self.time)

    def size_below(self, level: float) -> float:
        """The area or volume in which σ is below a level."""
        level = max(level, self._floors[SIGMA]) if level >= 0 else level
        crossings = zeros(self.radii, level - self.sigma, lambda at: level - self.between(at)[SIGMA])
        shells = np.diff(np.array([self.radii[0], *crossings, self.radii[-1]]) ** self.problem.dimension)
        return float(UNIT_BALL[self.problem.dimension] * shells[int(self.sigma[0] >= level) :: 2].sum())

    def _excess(self, switch: Switch, radii: Array) -> Array:
        values = self.between(radii) if switch.argument.names <= self.solved.keys() else self.values_at(radii)
        return switch.excess(values, self._floors)

    @cached_property
    def _floors(self) -> dict[str, float]:
        return floors_of(self.problem)

    @cached_property
    def _switched(self) -> dict[Switch, tuple[Array, bool]]:
        """For each switch that has been asked about: the radii at which it changes, and whether it starts as on."""
        return {}

    def _changes(self, switch: Switch) -> tuple[Array, bool]:
        if switch not in self._switched:
            excess = self._excess(switch, self._breaks)
            self._switched[switch] = zeros(self._breaks, excess, partial(self._excess, switch)), bool(excess[0] > 0)
        return self._switched[switch]

    @cached_property
    def faces(self) -> Array:
        """Of the shells."""
        return self.shells.faces(self.ends, self.problem.dimension) if self.shells else np.array(self.ends)

    @cached_property
    def _breaks(self) -> Array:
        return np.union1d(self.radii, self.faces) if self.shells else self.radii

    def integrand(self, *rates: Rate) -> "Integrand":
        """The fields, ready for integrals of some rates."""
        cuts = [self._changes(switch)[0] for rate in rates for switch in rate.switches]
        pieces = Pieces.between(np.sort(np.concatenate([self._breaks, *cuts])), self.problem.dimension)
        middles, fields = pieces.radii[:, MIDDLE], dict(self.between(pieces.radii))
        owners = np.clip(self.faces.searchsorted(middles) - 1, 0, len(self.faces) - 2)
        if self.shells:
            fields |= zip(self.problem.first_states, self.shells.states[:, owners, None], strict=True)

        def is_on(switch: Switch) -> Array:
            changes, first = self._changes(switch)
            return ((changes.searchsorted(middles)[:, None] + first) % 2).astype(float)

        values = values_on_circles(self.problem, fields, pieces.radii, self.time)
        return Integrand(pieces, owners, values, is_on)

    @cached_property
    def _for_growth(self) -> "Integrand":
        return self.integrand(self.problem.growth)

    @cached_property
    def _growth(self) -> tuple[Array, Array]:
        """The edges of some pieces, and ∫ G r^(d−1) dr over each."""
        return self._for_growth.pieces.edges, self._for_growth.by_piece(self.problem.growth)

    @property
    def mean_growth(self) -> float:
        """The mean of G over the tumour, which is the rate at which the logarithm of its size rises."""
        dimension = self.problem.dimension
        return float(dimension * self._growth[1].sum() / (self.radii[-1] ** dimension - self.radii[0] ** dimension))

    @cached_property
    def measures(self) -> dict[str, float]:
        problem, inner, outer = self.problem, self.radii[0], self.radii[-1]
        dimension, ball = problem.dimension, UNIT_BALL[problem.dimension]
        perimeter = dimension * ball * (outer if problem.solid else inner) ** (dimension - 1)
        found = {"perimeter": perimeter, "lumens": float(problem.walled)}
        if problem.solid:
            found["radius"] = outer
        else:
            found[f"lumen_{SIZE_NAMES[dimension]}"] = ball * inner**dimension
            found["rim_mean"] = found["rim_min"] = outer - inner
        integrand = self.integrand(*problem.shares.values()) if problem.shares else self._for_growth

        def amount_of(name: str) -> float:
            if name in problem.shares:
                return float(dimension * ball * integrand.by_piece(problem.shares[name]).sum())
            return float(dimension * ball * (integrand.values[name] * integrand.pieces.weights).sum())

        size = ball * (outer**dimension - inner**dimension)
        return found | whole_measures(problem, size, self.size_below, amount_of)

    def _quantity(self, name: str, radii: Array) -> Array:
        shares = self.problem.shares
        return shares[name](self.values_at(radii)) if name in shares else self.fields_at(radii)[name]

    def value_at(self, name: str, points: Array) -> tuple[Array, Array]:
        radii = norm(points - Round.of(self.problem).centre)
        inside = np.clip(radii, self.radii[0], self.radii[-1])
        return self._quantity(name, inside), (np.abs(radii - inside) > _OUTSIDE * self.radii[-1]).astype(float)

    def on_a_ray(self, distances: Array, inwards: bool) -> Array:
        ends = Round(Round.of(self.problem).centre, self.radii[0], self.radii[-1])
        return points_on_a_ray(self.problem, ends, distances, inwards)

    def frame(self) -> Frame:
        """The profile turned about the centre."""
        problem, shape = self.problem, Round.of(self.problem)
        circles = _MOST_CIRCLES * (2 if self.shells else 1)
        kept = np.unique(np.linspace(0, len(self._breaks) - 1, circles + 1).round().astype(int))
        radii, moving = self._breaks[kept], -1 if problem.solid else 0
        speed, pressure = self._flow(radii)
        points = shape.revolve(radii, _ANGLES)
        nodes = np.arange(len(points), dtype=np.int32).reshape(-1, _ANGLES)
        turned = np.roll(nodes, -1, axis=1)
        halves = [nodes[:-1], nodes[1:], turned[1:]], [nodes[:-1], turned[1:], turned[:-1]]
        triangles = np.vstack([np.stack(half, axis=-1).reshape(-1, 3) for half in halves])
        velocity = shape.revolve(speed, _ANGLES) - shape.centre
        fields = {name: self._quantity(name, radii) for name in placed_names(problem)} | {PRESSURE: pressure}
        fields = {name: np.repeat(values, _ANGLES) for name, values in fields.items()}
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
        drop, interface = speed.antiderivative(), radii[-1 if problem.solid else 0]
        return speed(radii), interface_pressure(problem, interface) - drop(radii) + drop(interface)


def interface_pressure(problem: Problem, radius: float) -> float:
    """γκ, on a surface or a lumen of this radius."""
    return problem.gamma * (1 if problem.solid else -1) * (problem.dimension - 1) / radius


@dataclass(frozen=True, eq=False)
class Integrand:
    """A profile at the Gauss points of some pieces, each of which lies within one shell.

    Attributes:
        owners: Each piece's shell.
        values: All that a law may read. A state has its shell's mean.
        is_on: For a switch, 1 in each piece where it is on.
    """

    pieces: Pieces
    owners: Indices
    values: Named
    is_on: Callable[[Switch], Array]

    def by_piece(self, rate: Rate) -> Array:
        """∫ rate·r^(d−1) dr."""
        return self.pieces.integrals(rate(rate.with_switches(self.values, self.is_on)))

    @cached_property
    def sizes(self) -> Array:
        """∫ r^(d−1) dr over each shell."""
        return np.bincount(self.owners, self.pieces.weights.sum(axis=1))

    def by_shell(self, rate: Rate, states: Named) -> Array:
        """A rate's mean in each shell, with other means for some states."""
        values = {**self.values, **{name: means[self.owners, None] for name, means in states.items()}}
        return np.bincount(self.owners, self.pieces.integrals(rate(rate.with_switches(values, self._on)))) / self.sizes

    @cached_property
    def _on(self) -> Callable[[Switch], Array]:
        return cache(self.is_on)


@dataclass(frozen=True, eq=False)
class RadialStep:
    """What a scheme gives after each step.

    Attributes:
        profile: At its end.
        at: The profile at any time within it, until the next step is taken.
    """

    profile: Profile
    at: Callable[[float], Profile]

"""Testing whether a problem is radially symmetric, and finding its centre and radii."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.geometry.curves.curve import norm
from dcis_fem.model.coordinates import Coordinates
from dcis_fem.model.fields import Field, FormulaField
from dcis_fem.model.problem import Problem

_ROUND = 1e-4  # the relative departure from symmetry that still counts as none
_ANGLES = 13  # a prime, which no pattern is likely to repeat with
_KNOWN: WeakKeyDictionary[Problem, tuple["Round", str | None]] = WeakKeyDictionary()  # every solve asks again


@dataclass(frozen=True, eq=False)
class Round:
    """The centre of a round tumour, and its radii at the start. A solid tumour's inner radius is 0."""

    centre: Array
    inner: float
    outer: float

    @classmethod
    def of(cls, problem: Problem) -> "Round":
        """A problem's centre and radii. It raises InputError if anything in the problem depends on the angle."""
        if problem not in _KNOWN:
            _KNOWN[problem] = _examined(problem)
        found, fault = _KNOWN[problem]
        if fault:
            raise InputError(f'numerics.solver: "radial" needs a symmetric case, but {fault}; use solver = "fem"')
        return found

    @staticmethod
    def suits(problem: Problem) -> bool:
        """Whether nothing in the problem depends on the angle."""
        return _examined(problem)[1] is None

    def radii_of_probes(self, problem: Problem, ends: Array) -> Array:
        """The probes' distances from the centre, at most the outer radius, for each row (inner, outer) of `ends`."""
        radii = np.inf if problem.wall_probes.all() else norm(problem.probes - self.centre)
        return np.minimum(radii + np.zeros(len(problem.probes)), ends[:, 1:])

    def revolve(self, radii: Array, angles: int) -> Array:
        """Points on circles about the centre, one circle after another."""
        theta = np.arange(angles) * 2 * np.pi / angles
        return self.centre + (radii[:, None, None] * np.column_stack([np.cos(theta), np.sin(theta)])).reshape(-1, 2)


def radii_on_a_ray(
    problem: Problem, inner: float | Array, outer: float | Array, distances: Array, inwards: bool
) -> Array:
    """The radii at some distances from the centre; or, if `inwards`, at depths from the boundary that feeds it."""
    if not inwards:
        return distances
    return outer - distances if problem.solid or problem.sigma.interface_condition.sealed else inner + distances


def _examined(problem: Problem) -> tuple[Round, str | None]:
    """The nearest round tumour, and the first thing in the problem that is not symmetric."""
    if problem.may_touch:
        return Round(np.zeros(2), 0.0, problem.geometry.radius), "it may touch the wall or the axis"
    if problem.in_space:
        return _examined_in_space(problem)
    domain = problem.plane
    centre = np.zeros(2) if domain.solid else np.array(domain.region.exterior.centroid.coords[0])
    outer, *lumens = (norm(curve.polygon - centre) for curve in domain.curves)
    found = Round(centre, float(lumens[0].mean()) if lumens else 0.0, float(outer.mean()))
    if len(lumens) != problem.walled:
        return found, "it has a hole" if domain.solid else "it has several lumens"
    boundaries = {f"{domain.boundaries[0].role.name(0)} is not round": outer}
    if lumens:
        boundaries["the lumen is not round and central"] = lumens[0]

    def uneven(values: Array, size: float) -> bool:
        return bool(np.ptp(values, axis=-1).max() > _ROUND * size)

    def turns_with_the_angle(initial: Field) -> bool:
        """Whether a field depends on the angle: each sample is compared with its rotations about the centre."""
        if _only_radial(initial, centre):
            return False
        offsets = problem.sigma_supply.initial_points - centre
        turned = (offsets @ [1, 1j])[:, None] * np.exp(2j * np.pi * np.arange(_ANGLES) / _ANGLES)
        values = initial(centre + np.column_stack([turned.real.ravel(), turned.imag.ravel()]), 0.0)
        return uneven(values.reshape(-1, _ANGLES), np.abs(values).max())

    samples = [data for supply in problem.given_supplies.values() for data in supply.boundary_samples]
    initials = {one.key("initial").removeprefix("model."): one.initial for one in problem.species}
    initials |= {f"states.{one.name}.initial": one.initial for one in problem.states}
    directed = {"x", "y", "theta", *["r"] * bool(norm(centre) > _ROUND * found.outer)}
    faults = {fault: uneven(radii, found.outer) for fault, radii in boundaries.items()} | {
        **{f"{key} depends on the angle": turns_with_the_angle(initial) for key, initial in initials.items()},
        "the boundary data depend on the angle": any(uneven(data, np.abs(data).max()) for data in samples),
        "a law depends on the direction": not directed.isdisjoint(problem.reads),
        "the manufactured solution prescribes a pressure": problem.sources is not None
        and problem.sources.pressure is not None,
    }
    return found, next((fault for fault, present in faults.items() if present), None)


def _only_radial(field: Field, centre: Array) -> bool:
    """Whether a formula is symmetric as it is written. Rounding could hide that on the very edge of a step in r."""
    return isinstance(field, FormulaField) and field.formula.names <= ({"r"} if norm(centre) < _ROUND else set())


def _examined_in_space(problem: Problem) -> tuple[Round, str | None]:
    """As `_examined`, about the z axis if the tumour has sealed ends, and otherwise about the origin."""
    domain, coordinates = problem.space, problem.coordinates
    outer, *lumens = (coordinates.curvilinear(surface.points)["r"] for surface in domain.surfaces)
    centre = np.array([0.0, 0.0, domain.centre[2] * (coordinates is Coordinates.CYLINDRICAL)])
    found = Round(centre, float(lumens[0].mean()) if lumens else 0.0, float(outer.mean()))
    fields = [one.initial for one in problem.carried]
    fields += [condition.data for supply in problem.given_supplies.values() for condition in supply.conditions]
    if len(lumens) != problem.walled or max(map(np.ptp, (outer, *lumens))) > _ROUND * found.outer:
        return found, "its shape is not round"
    if any(isinstance(field, FormulaField) and field.formula.names - {"r", "t"} for field in fields):
        return found, "its data depend on the direction"
    if not problem.reads.isdisjoint(set(coordinates.names) - {"r"}):
        return found, "a law depends on the direction"
    return found, None

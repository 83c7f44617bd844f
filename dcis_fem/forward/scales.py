"""The lengths and times that a problem's data and law impose."""

from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from dcis_fem.arrays import Array
from dcis_fem.geometry.domain import place_text
from dcis_fem.model.fields import Field
from dcis_fem.model.forcing import EVEN_SAMPLES
from dcis_fem.model.laws import Uptake
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import PRESSURE
from dcis_fem.model.settings import Numerics
from dcis_fem.model.supply import Supply

_SUPPLIES_KEPT = 64  # entries in each cache, since every solve of a recovery asks again, for each species
_STEPS_FOR_A_PANEL = 200  # steps allowed for a feature of the data: several times a kink's cost by default
_SURVEYED_TIMES = 33  # the number of times at which data on a surface are searched for short waves
_SLOPE_INTERVALS = 10  # σ's range is cut into these, and f′ averaged over each: a narrower bend makes no layer
_DEEPEST = 10  # the depth in radii of a steady nutrient's layer if nothing is consumed, in place of infinity
_BEYOND_MEASURED = 5  # times the deepest measurement: a layer that is thicker still hardly shows in them
_DIFFERENCES_ACROSS = 20  # steps across the rim, for second differences: finer than any default mesh
_THINNED = 16  # only every 16th sample of a boundary is tested for a sudden start of its data
_JUMP = 1e-3  # the least jump that counts, over σ's size: a smaller one leaves ripples below the solver's own error
_RAMP = 0.1  # data start with a ramp if their first slope exceeds this share of their size over the run's length
_KINKED_ORDER, _KINKED_SLACK, _KINKED_TOLERANCE = 3, 20, 1e-4  # see `in_time`
_LOOSE, _TRAVELLING_ORDER = 1e-5, 2  # see `in_time`
_SPREAD = 8  # the greatest ratio of step limits within a stretch: starting a new one costs about what this wastes


@lru_cache(maxsize=_SUPPLIES_KEPT)
def forcing_time(supply: Supply) -> float:
    """The shortest time over which the boundary data change by their own size; at most the end time."""
    return min(forcing.change_time(supply.settling_time) for forcing in supply.forcings)


def reaction_rate(supply: Supply, uptake: Uptake) -> float:
    """The steepest mean slope of the law over a tenth of the range of σ."""
    low = min(supply.range[0], 0.0)
    sigma = np.linspace(low, low + supply.scale, _SLOPE_INTERVALS + 1)
    slopes = np.abs(np.diff(uptake(sigma)) / np.diff(sigma))
    return float(slopes[np.isfinite(slopes)].max(initial=0.0))


def diffusion_length(supply: Supply, uptake: Uptake) -> float:
    """√(D/rate), for the faster of consumption and forcing: the depth of the layers in σ."""
    if supply.species.steady:
        slowest = supply.species.diffusivity / (_DEEPEST * supply.geometry.radius) ** 2
    else:
        slowest = 1 / forcing_time(supply)
    rate = max(reaction_rate(supply, uptake), slowest, np.finfo(float).tiny)
    return float(np.sqrt(supply.species.diffusivity / rate))


@lru_cache(maxsize=_SUPPLIES_KEPT)
def data_length(supply: Supply, but_features: bool = False) -> float:
    """The shortest length √(size/|second derivative|) in the initial σ and along the boundary data.

    With `but_features`, the initial σ's narrow features are left out, for a mesh that is refined round them anyway.
    """
    domain, size = supply.geometry, supply.scale
    step = domain.thickness / _DIFFERENCES_ACROSS
    points, features = supply.initial_points, supply.initial_features
    if but_features and len(features.places):
        points = points[KDTree(features.places).query(points)[0] > 2 * features.sizes.max()]
    bends = [_largest_bend(supply.species.initial, points, 0.0, step) / size, np.finfo(float).tiny]
    for index, (condition, samples) in enumerate(zip(supply.conditions, supply.boundary_samples, strict=True)):
        if not (size := np.abs(samples).max()):
            continue
        places = domain.places_on(supply.roles_under(index))
        if domain.dimension == 3:
            times = np.linspace(0, supply.end_time, _SURVEYED_TIMES)[:, None]
            bends.append(_largest_bend(condition.data, np.vstack(places), times, step) / size)
            continue
        # Along a curve the places are in order, and evenly spaced.
        by_curve = np.split(samples, np.cumsum([len(own) for own in places])[:-1], axis=1)
        for role, own in zip(supply.roles_under(index), by_curve, strict=True):
            bends.append(np.abs(np.diff(own, 2, axis=1)).max() / (domain.girth(role) / own.shape[1]) ** 2 / size)
    return float(max(bends) ** -0.5)


def unresolved_start(supply: Supply, node_spacing: float = 0.0) -> str | None:
    """A warning if the initial σ has a feature too narrow for an adapted mesh, or for nodes at a given spacing."""
    features = supply.initial_features
    place = features.too_fine
    if place is None and features.sizes.min(initial=np.inf) < node_spacing:
        place = features.places[features.sizes.argmin()]
    if place is None:
        return None
    return (
        f"{supply.species.key('initial')} has a feature near {place_text(place)} that is narrower than the solver "
        "resolves, so the first moments are not accurate, and its nutrient may be missed. Widen it, or refine the mesh."
    )


def _largest_bend(field: Field, points: Array, time: float | Array, step: float) -> float:
    """The largest second derivative along any axis, by differences."""
    shifts = step * np.eye(points.shape[1])
    second = np.abs([field(points + one, time) + field(points - one, time) - 2 * field(points, time) for one in shifts])
    return float(second[np.isfinite(second)].max(initial=0.0) / step**2)


@lru_cache(maxsize=_SUPPLIES_KEPT)
def starts_with_jump(supply: Supply) -> list[bool]:
    """For each condition, whether the boundary data pull σ away from its initial value at once."""
    if supply.manufactured or supply.species.steady:
        return [False] * len(supply.conditions)
    domain, jumps = supply.geometry, []
    for index, condition in enumerate(supply.conditions):
        points = np.vstack([domain.samples(role)[::_THINNED] for role in supply.roles_under(index)])
        if condition.data_is_sigma:
            difference = condition.data(points, 0.0) - supply.species.initial(points, 0.0)
        else:
            difference = condition.data(points, 0.0) * domain.thickness / supply.species.diffusivity
        jumps.append(bool(np.abs(difference).max() > _JUMP * supply.scale))
    return jumps


@lru_cache(maxsize=_SUPPLIES_KEPT)
def starts_with_ramp(supply: Supply) -> list[bool]:
    """For each condition, whether the boundary data start with a slope in time, and not from rest."""
    if supply.manufactured or supply.species.steady:
        return [False] * len(supply.conditions)
    return [
        bool(np.abs(samples[1] - samples[0]).max() > _RAMP * np.abs(samples).max() / EVEN_SAMPLES)
        for samples in supply.boundary_samples
    ]


def natural_rate(problem: Problem, deepest: float = np.inf) -> float:
    """The slope f′ at which consumption starts to show in a trace.

    It is the sum of 1/end time, if σ is not steady, and the diffusion rate D/(2·thickness²), if a boundary feeds
    it. Measurements that reach only to the depth `deepest` see a thinner layer than the whole tumour.
    """
    rate = 0.0 if problem.sigma.steady or not problem.end_time else 1 / problem.end_time
    if not all(condition.sealed for condition in problem.sigma_supply.conditions):
        rate += problem.sigma.diffusivity / min(problem.geometry.thickness, _BEYOND_MEASURED * deepest) ** 2 / 2
    return rate or 1.0


def in_time(problem: Problem, numerics: Numerics) -> Numerics:
    """The numerics, with a lower BDF order for three kinds of problem, unless the case sets the order.

    If a state's rate has a `step` in the fields or the place, each cell's history has kinks, which a formula of order 4
    magnifies, and the error in space is some 1e-4. So the order is 3 and the tolerance is loosened. On a necrotic disc,
    that takes a third of the steps for the same error.

    A contact point carries a bend of the interface along the wall, which a step takes explicitly. On long steps, the
    order 4 extrapolates too far for that.

    A plug whose growth falls with the pressure settles to a steady speed. Only the order 2 is stable on steps in which
    its cells pass many nodes, and it takes a quarter of the steps or fewer.
    """
    order, tolerance = numerics.time_order, numerics.time_tolerance
    if any(state.rate.switches for state in problem.states):
        order, tolerance = _KINKED_ORDER, max(tolerance, min(_KINKED_SLACK * tolerance, _KINKED_TOLERANCE))
    if problem.may_touch and problem.walled and tolerance >= _LOOSE:
        order = min(order, _KINKED_ORDER)
    if problem.is_plug and PRESSURE in problem.growth.names:
        order = _TRAVELLING_ORDER
    order = numerics.time_order if "time_order" in numerics.model_fields_set else order
    return numerics.model_copy(update={"time_tolerance": tolerance, "time_order": order})


def step_allowance(problem: Problem, for_smooth_data: int) -> int:
    """The most steps that a run may take: more for each feature of the boundary data, such as a table's row."""
    return for_smooth_data + _STEPS_FOR_A_PANEL * problem.timeline.features


def stretches(problem: Problem, longest: float) -> list[tuple[float, float]]:
    """Divide the run into stretches of time, as pairs: the end, and the longest step that skips no feature of data."""
    starts, allowed = problem.timeline.panels
    limits = np.minimum(allowed, longest)
    found: list[tuple[float, float]] = []
    least = greatest = limits[0]
    for start, limit in zip(starts.tolist(), limits.tolist(), strict=True):
        if max(greatest, limit) > _SPREAD * min(least, limit):
            found.append((start, least))
            least = greatest = limit
        least, greatest = min(least, limit), max(greatest, limit)
    return [*found, (problem.end_time, least)]

"""A problem with one of its inputs changed by a small share, to find how much that input matters."""

from dataclasses import replace

import numpy as np

from dcis_fem.model.fields import Field, FormulaField, TableField
from dcis_fem.model.problem import Problem
from dcis_fem.model.sensor import Sensor

SENSOR_KEYS = ("probe.gain", "probe.offset", "probe.drift", "probe.response_time")
SCALES_AT_ZERO = {
    "probe.offset": "the size of σ",
    "probe.drift": "the size of σ over the run",
    "probe.response_time": "the run's length",
}
"""What a relative change is measured against, for a probe setting that is zero."""

SHARE = 0.02
"""The relative change in a sensitivity test. It is the size of error that the verdict warns of, and far above the
solvers' numerical noise."""
_RIM_SHARE = 0.04  # the most that a boundary is moved, as a share of the rim's thickness
_COEFFICIENTS = ("model.mu", "model.sigma_star", "model.gamma")
_CONDITIONS = {"model.sigma_boundary": "interface_condition", "model.sigma_wall": "wall_condition"}


def inputs_of(problem: Problem, given_start: bool) -> dict[str, float]:
    """The keys whose sensitivity can be tested, each with its relative change: nonzero inputs, and the probe's keys."""
    shares = dict.fromkeys(SENSOR_KEYS, SHARE)
    if (
        given_start
        and not problem.sigma.steady
        and problem.sigma.initial(problem.sigma_supply.initial_points, 0.0).any()
    ):
        shares["model.sigma_initial"] = SHARE
    if problem.well_mixed:
        return shares
    shares["model.diffusivity"] = SHARE
    shares |= {f"species.{one.name}.diffusivity": SHARE for one in problem.species[1:] if not one.steady}
    shares |= {key: SHARE for key in _COEFFICIENTS if getattr(problem, key.partition(".")[2])}
    samples = problem.sigma_supply.boundary_samples[: 2 if problem.walled else 1]  # the rest are of lumens and holes
    shares |= {key: SHARE for key, data in zip(_CONDITIONS, samples, strict=False) if data.any()}
    # Every boundary moves away from the tumour, so that none can cross another or pass a probe.
    domain = problem.geometry
    share = min(SHARE, _RIM_SHARE * domain.thickness / domain.radius)
    if domain.lumen_count:
        shares[domain.free_key] = -share
    if domain.solid:
        return shares | {"geometry.surface": share} | ({"probe.point": -share} if problem.probes.any() else {})
    return shares | {"geometry.wall": share} | ({} if problem.wall_probes.all() else {"probe.point": share / 2})


def varied(problem: Problem, key: str, share: float) -> Problem:
    """The problem with one input multiplied by 1 + share: for a boundary its size, for a probe its distance."""
    factor = 1 + share
    if key in _COEFFICIENTS:
        name = key.partition(".")[2]
        return replace(problem, **{name: factor * getattr(problem, name)})
    if key in _CONDITIONS:
        condition = getattr(problem.sigma, _CONDITIONS[key])
        return problem.with_sigma(**{_CONDITIONS[key]: replace(condition, data=_scaled(condition.data, factor))})
    if key == "model.diffusivity":
        return problem.with_sigma(diffusivity=factor * problem.sigma.diffusivity)
    if key.startswith("species."):
        changed = key.split(".")[1]
        species = [
            replace(one, diffusivity=factor * one.diffusivity) if one.name == changed else one
            for one in problem.species
        ]
        return replace(problem, species=tuple(species))
    if key == "model.sigma_initial":
        return problem.with_sigma(initial=_scaled(problem.sigma.initial, factor))
    domain = problem.geometry
    if key == "probe.point":
        probes = domain.centre + factor * (problem.probes - domain.centre)
        probes = np.where(problem.wall_probes[:, None], problem.probes, probes)
        for probe in probes:
            domain.check_probe(probe)
        return replace(problem, probes=probes)
    domain = domain.grown(outer=factor) if key in ("geometry.wall", "geometry.surface") else domain.grown(lumens=factor)
    return replace(problem, domain=domain, probes=domain.pinned(problem.probes, problem.wall_probes))


def varied_sensor(sensor: Sensor, key: str, share: float, problem: Problem) -> Sensor:
    """The sensor with one setting changed. One that is zero changes by a share of the size of σ, or of the run."""
    name, level, duration = key.partition(".")[2], problem.sigma_scale, problem.end_time
    if_zero = {"offset": level, "drift": level / (duration or 1.0), "response_time": duration}
    return replace(sensor, **{name: getattr(sensor, name) + share * (getattr(sensor, name) or if_zero[name])})


def _scaled(field: Field, factor: float) -> Field:
    """A field times a factor. Formulas and tables keep their types, so that their features are found as before."""
    if isinstance(field, TableField):
        return replace(field, values=factor * field.values)
    if isinstance(field, FormulaField):
        return replace(field, formula=field.formula.times(factor))
    return lambda points, time: factor * field(points, time)

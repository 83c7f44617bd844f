"""A round tumour's fields on a mesh of circles, for pictures and ParaView files."""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward.radial.volumes.describing import Description, interface_pressure
from dcis_fem.forward.radial.volumes.queries import integrals, results_at
from dcis_fem.forward.radial.volumes.radial_fields import RadialHistory
from dcis_fem.geometry.surfaces.radii import on_a_sphere
from dcis_fem.model.rates import PRESSURE
from dcis_fem.results.frame import Frame

_ANGLES, _MOST_CIRCLES, _INTERFACE_POINTS = 120, 64, 720
_SAME_RADIUS = 1e-9  # radii that differ by less than this share of the outer radius count as one


def revolved(description: Description, profile: RadialHistory) -> Frame:
    """The frame of one radial profile, revolved about the centre."""
    problem, shape, moving = description.problem, description.first, -1 if description.problem.solid else 0
    breaks, circles = np.union1d(profile.radii, profile.faces), _MOST_CIRCLES * (2 if problem.states else 1)
    radii = breaks[np.unique(np.linspace(0, len(breaks) - 1, circles + 1).round().astype(int))]
    speed, pressure = _flow(description, profile, radii)
    fields = {
        name: results_at(description.tumour, profile, own, radii[None]) for name, own in description.readers.items()
    }
    fields = {name: np.repeat(values, _ANGLES) for name, values in (fields | {PRESSURE: pressure}).items()}
    if problem.dimension == 3:
        interface = radii[moving] * on_a_sphere(_INTERFACE_POINTS)
    else:
        interface = shape.revolve(radii[[moving]], _INTERFACE_POINTS)
    nodes, triangles = _mesh_of(len(radii))
    points, velocity = shape.revolve(radii, _ANGLES), shape.revolve(speed, _ANGLES) - shape.centre
    curve, time = np.full(len(interface), int(problem.walled)), float(profile.times[0])
    return Frame(time, points, triangles.copy(), nodes[moving].copy(), fields, velocity, interface, curve)


@cache
def _mesh_of(circles: int) -> tuple[Indices, Indices]:
    """The nodes on each circle, and the triangles between them."""
    nodes = np.arange(circles * _ANGLES, dtype=np.int32).reshape(-1, _ANGLES)
    turned = np.roll(nodes, -1, axis=1)
    halves = [nodes[:-1], nodes[1:], turned[1:]], [nodes[:-1], turned[1:], turned[:-1]]
    return nodes, np.vstack([np.stack(half, axis=-1).reshape(-1, 3) for half in halves])


def _flow(description: Description, profile: RadialHistory, radii: Array) -> tuple[Array, Array]:
    """The outward speed v = −∂ᵣϖ, from r^(d−1)·v = ∫ G r^(d−1) dr; and ϖ, which is γκ on the interface."""
    problem, (_, edges, growths, _) = (
        description.problem,
        integrals(description.tumour, profile, description.tumour.growth),
    )
    gained = np.append(0.0, np.cumsum(growths))
    distinct = np.append(True, np.diff(edges) > _SAME_RADIUS * edges[-1])
    flow = (gained if problem.solid else gained - gained[-1])[distinct]
    areas = edges[distinct] ** (problem.dimension - 1)
    speeds = np.divide(flow, areas, out=np.zeros_like(flow), where=areas > 0)
    if not np.isfinite(speeds).all():  # the run is about to fail, and will say why
        return np.nan * radii, np.nan * radii
    speed = CubicSpline(edges[distinct], speeds)
    drop, interface = speed.antiderivative(), radii[-1 if problem.solid else 0]
    return speed(radii), interface_pressure(problem, interface) - drop(radii) + drop(interface)

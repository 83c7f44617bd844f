"""Watching the moving interface: for a mesh that needs renewing, and for the events that end a run."""

import numpy as np
import shapely

from dcis_fem.arrays import Array, Record
from dcis_fem.forward import stops
from dcis_fem.forward.fem.discretisation import Discretisation, Level
from dcis_fem.forward.stops import CONTACT, Stop
from dcis_fem.geometry.curve import cross, norm
from dcis_fem.meshing.boundary import chain
from dcis_fem.meshing.sizing import self_distance
from dcis_fem.model.problem import Problem

_SHARPEST = 1e-3  # the shortest interface edge of a default mesh, as a fraction of the duct's radius
_DETOUR = 6.0  # a neck's two sides are at least this many times further apart along the curve than across


class Wear:
    """How far a mesh has been distorted since it was made: 1 when it is due for renewal."""

    def __init__(self, discretisation: Discretisation) -> None:
        self._discretisation, whole = discretisation, discretisation.whole
        self._chain = chain(whole.degree)
        self._directions = self._chain.at_quadrature(whole.directions)
        tangents = self._chain.tangents(whole.points[whole.lumen])
        self._lengths, self._turns = norm(tangents), self._turn(tangents)

    def __call__(self, level: Level) -> float:
        tangents = self._chain.tangents(self._discretisation.interface(level.rho))
        lengths = norm(tangents)
        return max(
            (1 - self._discretisation.shape_kept(level.points)) / 0.55,
            np.abs(np.log(lengths / self._lengths)).max() / np.log(1.7),
            (1 - (cross(tangents, self._directions) / lengths).min()) / 0.2,
            (self._turn(tangents) - self._turns).max() / 0.5,
        )

    @staticmethod
    def _turn(tangents: Array) -> Array:
        """The angle, without sign, through which the interface turns along each edge and into the next."""
        unit = (tangents / norm(tangents)[..., None]).reshape(-1, 2)
        return norm(np.diff(unit, axis=0, append=unit[:1])).reshape(len(tangents), -1).sum(axis=1)


class Clearance:
    """The room that the interface has: to close, to itself, to the wall, and to the probes.

    It is measured again only after the interface has moved by a fair part of it.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, duct = problem, problem.geometry
        self._wall = duct.wall_ring
        self._probes = [point for point in problem.probes if not duct.on_wall(point)]
        # A duct that starts within the usual distance of contact may still close most of that distance.
        self._contact = np.minimum(CONTACT * duct.radius, self._gaps(duct.lumen.polygon[::8]) / 4)
        self._measured_at: Array | None = None
        self._to_probes = np.inf
        self.room = self.lumen_radius = np.inf

    def _gaps(self, polygon: Array) -> Array:
        """The lumen's mean radius, its narrowest neck, and the thinnest rim."""
        ring = shapely.LinearRing(polygon)
        neck = self_distance(polygon, _DETOUR)[0].min() if ring.is_simple else 0.0
        rim = shapely.shortest_line(self._wall, ring).length
        return np.array([np.sqrt(shapely.Polygon(ring).area / np.pi), neck, rim])

    def forget(self) -> None:
        """Measure afresh at the next check."""
        self._measured_at = None

    def record(self) -> Record:
        measured_at = np.empty(0) if self._measured_at is None else self._measured_at
        return {"measured_at": measured_at, "lengths": np.array([self.room, self.lumen_radius, self._to_probes])}

    def restore(self, record: Record) -> None:
        self._measured_at = record["measured_at"] if len(record["measured_at"]) else None
        self.room, self.lumen_radius, self._to_probes = record["lengths"].tolist()

    def check(self, discretisation: Discretisation, level: Level) -> Stop | None:
        """The event that ends the run at this level, if there is one."""
        moved = np.inf if self._measured_at is None else np.abs(level.rho - self._measured_at).max()
        if moved < min(self.room / 8, self._to_probes):
            return None
        self._measured_at, time = level.rho, level.time
        edges, nodes = chain(discretisation.whole.degree), discretisation.interface(level.rho)
        polygon = edges.sample(nodes, 128)
        gaps = self._gaps(polygon)
        self.room, self.lumen_radius = gaps.min(), gaps[0]
        closed, pinched, touching = gaps < self._contact

        lumen = shapely.Polygon(edges.sample(nodes, 2048) if self._probes else polygon)
        distances = [lumen.distance(shapely.Point(point)) for point in self._probes]
        self._to_probes = min(distances, default=np.inf)
        if self._to_probes == 0:
            return stops.probe_reached(self._probes[int(np.argmin(distances))], time)
        if closed and (closing := self._closing_time(discretisation, level)) <= self._problem.end_time:
            return stops.closed(closing)
        if pinched and not closed:
            return stops.pinched(time)
        if touching:
            return stops.wall_reached(time)
        return None

    def _closing_time(self, discretisation: Discretisation, level: Level) -> float:
        """The lumen's area falls at a finite rate to the end, so it extrapolates well."""
        edges, nudge = chain(discretisation.whole.degree), 1e-3 * self.lumen_radius / np.abs(level.rate).max()
        area = edges.area(discretisation.interface(level.rho))
        loss = (area - edges.area(discretisation.interface(level.rho + nudge * level.rate))) / nudge
        return level.time + area / loss if loss > 0 else np.inf


def too_sharp(discretisation: Discretisation, level: Level, finest: float) -> Stop | None:
    """A stop for an interface that is forming a cusp, which no mesh can follow."""
    lengths = chain(discretisation.whole.degree).lengths(discretisation.interface(level.rho))
    if lengths.min() > _SHARPEST * finest or lengths.max() < 10 * lengths.min():
        return None
    return stops.stopped(
        "interface_singular", level.time, "the interface formed a cusp. A larger gamma keeps it smooth"
    )

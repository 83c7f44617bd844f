"""Views of a tumour: from above if it is plane, in a section through its axis if axisymmetric, and cut away in 3D."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any, Protocol

import numpy as np
import shapely
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection

from dcis_fem.arrays import Array
from dcis_fem.geometry.curves.arc import drawn_path
from dcis_fem.io.pictures.canvas import BLUE, PROBE_STYLE, labelled, legend_below
from dcis_fem.io.pictures.cutaway import Cutaway
from dcis_fem.model.case import Case
from dcis_fem.results.frame import Frame
from dcis_fem.results.run import Run

_FEW_LUMENS = 50
_LONGEST_TO_SCALE = 5  # diameters of a duct. A longer stretch of it is drawn too wide, so that its inside shows.
_FAINT_MESH = 6000  # more triangles than this would hide the field under their edges
_LEVEL_COLOURS = ("white", "#ff9f40", "#ff6fb5", "#7fe3ff")


class View(Protocol):
    def first_shape(self) -> None:
        """Draw the tumour as it is at the start."""

    def field(self, frame: Frame, values: Array, scale: ScalarMappable) -> Sequence[Any]:
        """Colour a frame by values at its nodes, and give what was drawn."""

    def cells(self, frame: Frame) -> None:
        """Draw a frame's mesh faintly, unless that would hide the field."""

    def level(self, frame: Frame, level: float, colour: str) -> None:
        """Draw the contour σ = level."""

    def interface(self, frame: Frame, colour: Any) -> None:
        """Draw the free boundaries as lines."""

    def mark(self, places: Array, marker: str, **style: Any) -> None: ...

    def include(self, points: Array) -> None:
        """Widen the view to hold some points."""

    def legend(self, probes: bool = True) -> None:
        """Add the axes, any wall, and the probes."""


def view_of(axes: Any, case: Case, face_on: bool = False) -> View:
    """The view that suits the case's geometry. In 3D, `face_on` looks straight at the cut."""
    return Cutaway(axes, case, face_on) if case.problem.in_space else plane_view(axes, case)


def plane_view(axes: Any, case: Case) -> "PlaneView":
    """The view of a case whose mesh is of triangles: a plane case, or an axisymmetric one."""
    return (MeridianView if case.problem.revolved else PlaneView)(axes, case)


def draw_levels(run: Run, view: View, axes: Any) -> None:
    """Draw the contour of σ at each of the case's levels, in the run's last frame, with a legend."""
    frame, lines = run.frames[-1], []
    for (name, level), colour in zip(run.case.problem.levels.items(), cycle(_LEVEL_COLOURS)):
        reached = run.measures[f"{name}_fraction"][-1] > 0
        drawn = max(level, frame.sigma.min() + 1e-9 * np.ptp(frame.sigma))
        if reached and drawn < frame.sigma.max():
            view.level(frame, drawn, colour)
        label = f"{name[:20]}: σ < {level:.3g}" + ("" if reached else " (nowhere)")
        lines += axes.plot([], [], color=colour, linewidth=2, label=label)
    if lines:
        shown = lines[: 2 * len(_LEVEL_COLOURS)]
        style = {"frameon": True, "facecolor": BLUE, "labelcolor": "white", "edgecolor": "none", "framealpha": 1}
        legend_below(axes.figure, shown, [line.get_label() for line in shown], ncols=2, **style)


class PlaneView:
    def __init__(self, axes: Any, case: Case) -> None:
        self._axes, self._case = axes, case

    def _images(self, points: Array) -> list[Array]:
        """Where some points of the mesh's plane are drawn: once, or in each half of a mirrored picture."""
        return [points]

    def _line(self, points: Array, label: str | None = None, **style: Any) -> None:
        for index, image in enumerate(self._images(drawn_path(points))):
            self._axes.plot(*image.T, label=None if index else label, **style)

    def first_shape(self) -> None:
        for part in shapely.get_parts(self._case.problem.plane.region):
            for index, ring in enumerate(shapely.get_rings(part)):
                for image in self._images(shapely.get_coordinates(ring)):
                    self._axes.fill(*image.T, color="white" if index else "#dfe8f3", linewidth=0)
        self._free_boundaries()

    def mesh(self, edges: Array, colour: str) -> None:
        """Draw cells' edges, each given as a row of points."""
        for image in self._images(edges):
            self._axes.add_collection(LineCollection(list(image), colors=colour, linewidths=0.5))
        self.include(edges.reshape(-1, 2))
        self._free_boundaries()

    def _free_boundaries(self) -> None:
        """Draw the free boundaries as they are at the start, and number the lumens if there are several."""
        domain = self._case.problem.plane
        for boundary in domain.free:
            curve = boundary.curve
            self._line(curve.polygon, "free boundary" if boundary is domain.free[0] else None, color=BLUE)
            if domain.lumen_count > 1 and not boundary.role.outer:
                style = {"color": BLUE, "size": 10 if domain.lumen_count <= _FEW_LUMENS else 5}
                self._axes.text(*self._images(curve.centre)[0], boundary.role.number, ha="center", va="center", **style)

    def field(self, frame: Frame, values: Array, scale: ScalarMappable) -> Sequence[Any]:
        style = {"shading": "gouraud", "cmap": scale.cmap, "norm": scale.norm}
        return [self._axes.tripcolor(*own.T, frame.triangles, values, **style) for own in self._images(frame.points)]

    def cells(self, frame: Frame) -> None:
        if len(frame.triangles) < _FAINT_MESH:
            self._axes.triplot(*frame.points.T, frame.triangles, color="white", linewidth=0.25, alpha=0.35)

    def level(self, frame: Frame, level: float, colour: str) -> None:
        for image in self._images(frame.points):
            self._axes.tricontour(*image.T, frame.triangles, frame.sigma, [level], colors=[colour], linewidths=1.6)

    def interface(self, frame: Frame, colour: Any) -> None:
        problem = self._case.problem
        for outline in [frame.points[frame.free_nodes]] if problem.is_section else frame.outlines.values():
            self._line(problem.geometry.system.from_space(outline), color=colour, linewidth=1)

    def mark(self, places: Array, marker: str, **style: Any) -> None:
        self._axes.plot(*places.T, marker, **style)

    def include(self, points: Array) -> None:
        self._axes.update_datalim(np.vstack(self._images(points)))
        self._axes.autoscale_view()

    def legend(self, probes: bool = True) -> None:
        axes, problem, unit = self._axes, self._case.problem, self._case.units.length
        if problem.walled:
            self._line(problem.plane.outer.polygon, color="black", linewidth=1.2)
        axes.yaxis.set_inverted(problem.plane.y_down)
        if probes:
            self.mark(problem.geometry.system.in_space(problem.probes), "o", label="probe", **PROBE_STYLE)
        axes.locator_params(nbins=6)
        axes.set(aspect="equal", xlabel=labelled("x", unit), ylabel=labelled("y", unit))


class MeridianView(PlaneView):
    """A section through the axis, which runs from left to right. A duct is shown as far as the tumour has got."""

    def _images(self, points: Array) -> list[Array]:
        return [points[..., ::-1], points[..., ::-1] * [1, -1]]

    def cells(self, frame: Frame) -> None:
        """Draw nothing: long cells lie so close together that their edges would wash out the field."""

    def mark(self, places: Array, marker: str, **style: Any) -> None:
        super().mark(self._images(self._case.problem.geometry.system.from_space(places))[0], marker, **style)

    def legend(self, probes: bool = True) -> None:
        axes, problem, unit = self._axes, self._case.problem, self._case.units.length
        reached, diameter = axes.dataLim.x1, 2 * problem.geometry.radius
        super().legend(probes)
        axes.set(xlabel=labelled("z", unit), ylabel=labelled("r", unit))
        if problem.has_length:
            shown = min(problem.plane.outer.points[-1, 1], max(1.1 * reached, reached + diameter / 2))
            axes.set_xlim(-0.01 * shown, 1.01 * shown)
            if shown > _LONGEST_TO_SCALE * diameter:
                axes.set(aspect="auto", box_aspect=0.4, ylabel=labelled("r", unit) + ", not to scale")

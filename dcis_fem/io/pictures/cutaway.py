"""Cut-away views of a tumour in 3D. Triangles are painted from back to front, so no display or GPU is needed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection, TriMesh
from matplotlib.colors import to_rgb
from matplotlib.tri import Triangulation

from dcis_fem.arrays import Array, Indices
from dcis_fem.geometry.surfaces.facets import length, unit, vertex_normals
from dcis_fem.io.pictures.canvas import GREY, PROBE_STYLE
from dcis_fem.io.pictures.cutting import Cut, where_zero
from dcis_fem.model.case import Case
from dcis_fem.results.frame import Frame

_TO_THE_EYE, _TO_THE_LIGHT = unit(np.array([[0.42, 0.36, 0.83], [-0.1, 0.65, 0.75]]))  # along, across, and off the cut
_AMBIENT = 0.38
_WALL, _FREE = to_rgb("#e4e8ee"), to_rgb("#6aa3e0")


class Cutaway:
    """A `View` in which the half of the tumour that is nearest the viewer is taken away."""

    def __init__(self, axes: Any, case: Case, face_on: bool = False) -> None:
        self._axes, self._case, self.cut = axes, case, Cut.through(case.problem)
        eye = np.eye(3)[2] if face_on else _TO_THE_EYE
        right = unit(np.cross([0, 1, 0], eye))
        self._screen = np.array([right, np.cross(eye, right), eye]) @ self.cut.axes
        axes.set_aspect("equal")
        axes.set_axis_off()

    def _seen(self, points: Array) -> Array:
        """Points in the screen's coordinates: to the right, up, and towards the viewer."""
        return (points - self.cut.origin) @ self._screen.T

    def include(self, points: Array) -> None:
        """Widen the view to hold these points, after moving those in front of the cut back onto it."""
        behind = points - np.maximum(self.cut.local(points)[:, 2:], 0) * self.cut.axes[2]
        self._axes.update_datalim(self._seen(behind)[:, :2])
        self._axes.autoscale_view()

    def field(self, frame: Frame, values: Array, scale: ScalarMappable) -> Sequence[Any]:
        """Colour the cut and the boundaries by values at a frame's nodes. Only the boundaries are shaded."""
        parts = []
        for number in np.unique(frame.sides):
            own = frame.triangles[frame.sides == number]
            normals = vertex_normals(frame.points, own)
            corners = np.column_stack([frame.points, values, self._light(normals), normals @ self._screen[2]])
            behind = self.cut.behind(corners, own)
            parts.append(behind[behind[..., 5].max(axis=1) > -0.1, :, :5])
        skin = self._back_to_front(np.concatenate(parts))
        section = self.cut.section(np.column_stack([frame.points, values, np.ones(len(values))]), frame.tetrahedra)
        # Slivers are painted with spikes, so they go first, and their neighbours cover those.
        sides = section[..., :3] - np.roll(section[..., :3], 1, axis=1)
        widths = length(np.cross(sides[:, 0], sides[:, 1])) / np.maximum(
            length(sides).max(axis=1), np.finfo(float).tiny
        )
        corners = np.concatenate([skin, section[np.argsort(widths)]])
        painted = self._paint(corners, scale.to_rgba(corners[..., 3])[..., :3] * corners[..., 4:])
        return [painted, self._lines(self.cut.lines(frame.points, frame.triangles), "black", 0.6)]

    def cells(self, frame: Frame) -> None:
        """Draw nothing: a cut through tetrahedra would show nothing of their shape."""

    def level(self, frame: Frame, level: float, colour: str) -> None:
        section = self.cut.section(np.column_stack([frame.points, frame.sigma]), frame.tetrahedra).reshape(-1, 4)
        self._lines(
            where_zero(section[:, :3], section[:, 3] - level, np.arange(len(section)).reshape(-1, 3)), colour, 1.6
        )

    def interface(self, frame: Frame, colour: Any) -> None:
        free = np.isin(frame.sides, frame.curve)
        self._lines(self.cut.lines(frame.points, frame.triangles[free]), colour, 1.0)
        self._lines(self.cut.lines(frame.points, frame.triangles[~free]), "black", 0.6)

    def mark(self, places: Array, marker: str, **style: Any) -> None:
        self._axes.plot(*self._seen(places)[:, :2].T, marker, **style)

    def _lines(self, segments: Array, colour: Any, width: float) -> Any:
        lines = LineCollection(list(self._seen(segments)[..., :2]), colors=[colour], linewidths=width, capstyle="round")
        self._axes.add_collection(lines)
        self._axes.autoscale_view()
        return lines

    def first_shape(self) -> None:
        """Draw the tumour at the start. If it has lumens, they are drawn whole, and the outer boundary is cut open."""
        parts = []
        for sheet in self._case.problem.space.boundaries:
            surface, colour = sheet.surface, _FREE if sheet.role.free else _WALL
            lit = self._light(surface.normals * np.sign(surface.normals @ self._screen[2])[:, None])
            corners = np.column_stack([surface.points, lit[:, None] * colour])
            whole = not (sheet.role.outer and self._case.problem.space.lumen_count)
            parts.append(corners[surface.triangles] if whole else self.cut.behind(corners, surface.triangles))
        corners = self._back_to_front(np.concatenate(parts))
        self._paint(corners, corners[..., 3:])

    def mesh(self, outlines: Array, free: Indices) -> None:
        """Draw a mesh's curved faces, each given by points round it. `free` indexes those on a free boundary."""
        normals = unit(np.cross(outlines, np.roll(outlines, -1, axis=1)).sum(axis=1))
        colours = np.tile(_WALL, (len(outlines), 1))
        colours[free] = _FREE
        colours *= self._light(normals * np.sign(normals @ self._screen[2])[:, None])[:, None]
        seen = self._seen(outlines)
        order = np.argsort(seen[..., 2].mean(axis=1))
        faces = PolyCollection(
            list(seen[order, :, :2]), facecolors=colours[order], edgecolors="#3b4452", linewidths=0.4
        )
        self._axes.add_collection(faces)
        self._axes.autoscale_view()

    def legend(self, probes: bool = True) -> None:
        """Mark the probes, and draw the three axes with their length."""
        problem, axes = self._case.problem, self._axes
        if probes:
            self.mark(problem.probes, "o", label="probe", **PROBE_STYLE)
        size = float(f"{problem.geometry.radius / 3:.1g}")
        corner = np.array([axes.dataLim.x0 - 1.6 * size, axes.dataLim.y0])
        for name, arm in zip("xyz", size * self._screen[:2].T, strict=True):
            if np.hypot(*arm) < size / 10:  # it points at the viewer
                continue
            axes.plot(*np.column_stack([corner, corner + arm]), color=GREY, linewidth=1)
            axes.text(*(corner + arm + 0.25 * size * unit(arm)), name, color=GREY, ha="center", va="center", size=9)
        note = f"Each axis is {size:g} {self._case.units.length}".rstrip() + " long."
        axes.text(1, 0, note, transform=axes.transAxes, color=GREY, ha="right", va="top", size=8)

    def _light(self, normals: Array) -> Array:
        return _AMBIENT + (1 - _AMBIENT) * (1 + normals @ (_TO_THE_LIGHT @ self.cut.axes)) ** 2 / 4

    def _back_to_front(self, corners: Array) -> Array:
        return corners[np.argsort(self._seen(corners[..., :3].mean(axis=1))[:, 2])]

    def _paint(self, corners: Array, colours: Array) -> Any:
        places = self._seen(corners[..., :3]).reshape(-1, 3)[:, :2]
        mesh = TriMesh(Triangulation(places[:, 0], places[:, 1], np.arange(len(places)).reshape(-1, 3)))
        mesh.set_facecolor(np.clip(colours.reshape(-1, 3), 0, 1))  # type: ignore[arg-type]
        self._axes.add_collection(mesh, autolim=False)
        self._axes.update_datalim(places)
        self._axes.autoscale_view()
        return mesh

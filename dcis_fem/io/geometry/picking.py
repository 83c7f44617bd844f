"""Finding a tumour's outer boundary and its lumens among the shapes of a drawing."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.geometry.contact.sections import Crossing, reaches_wall
from dcis_fem.geometry.curves.curve import signed_area
from dcis_fem.io.geometry.drawn_shapes import Shape

# A hole is a speck, and no lumen, if it is tiny beside both the largest hole and the duct, or is a few pixels.
_SPECK_OF_LUMEN, _SPECK_OF_DUCT, _SPECK_PIXELS = 0.02, 1e-3, 9.0
_BESIDE = 0.05  # a shape lies beside another if less than this share of its area overlaps it
_SEAM = 0.02  # notches where two labels meet the ground are closed by this share of √(the duct's area)
_SHOWN = 15
_OWN = "its hole"


@dataclass(frozen=True, eq=False)
class Picked:
    """The outer polygon and then the lumens, or the patches; and notes on what was passed over.

    Attributes:
        on_wall: Whether the inner polygons are patches, or lumens of which some cross the wall.
    """

    polygons: list[Array]
    notes: list[str]
    on_wall: bool = False


class Picker:
    """Picks a tumour's polygons by their names; with no names, it finds the only tumour that the shapes make.

    Args:
        shapes: The shapes of all files. The last two names of each are its file's stem with its number, and the stem.
        in_pixels: Whether a pixel is one unit long.
    """

    def __init__(self, shapes: list[Shape], in_pixels: bool) -> None:
        self._all, self._in_pixels = shapes, in_pixels
        self._shapes = [shape for shape in shapes if not shape.on_request]
        self._uses = Counter(name for shape in shapes for name in set(shape.names))

    def duct(self, wall: str | None, lumens: Sequence[str]) -> Picked:
        """Pick a wall and at least one lumen inside it."""
        outers, inners = self._called(wall), self._all_called(lumens)
        if wall and lumens and len(outers) == 1 and len(inners) == len(lumens) and outers[0] not in inners:
            return self._as_named(outers[0], inners)
        rings = self._rings(outers, inners, own_holes=set(lumens) <= {wall})
        if not rings:
            return self._crossing(outers)
        if len(rings) > 1:
            pairs = [f"{self._label(outer)} round {holes[0][0]}" for outer, holes in rings.items()]
            raise InputError(f"found several rings ({_listed(pairs)}); name one with geometry.wall and geometry.lumen")
        ((outer, holes),) = rings.items()
        picked = self._without_specks(outer, [ring for _, ring in holes])
        if not lumens and len(picked.polygons) > 2 and holes[0][0] != _OWN:
            names = _listed([name for name, _ in holes])
            picked.notes.append(f"Took the polygons inside the wall as lumens ({names}); geometry.lumens can choose.")
            taken = {id(ring) for _, ring in holes}
            if others := [shape for shape in self._shapes if shape is not outer and id(shape.rings[0]) not in taken]:
                picked.notes.append(f"Left out {len(others)} other polygon(s) ({self._labels(others)}).")
        return picked

    def on_wall(
        self, wall: str | None, lumens: Sequence[str], patches: Sequence[str], crossing: Crossing
    ) -> Picked | None:
        """Pick a wall with patches, or with lumens that reach it; None if there are neither.

        In a mask, the labels of the tumour and of the lumen lie side by side. The wall then goes round both.
        """
        names = patches or lumens
        if not patches and not (crossing and wall and lumens):
            return None
        inners = self._all_called(names)
        named = [*([wall] if wall else []), *(lumens if patches else ())]
        outers = [shape for shape in self._all_called(named) if shape not in inners]
        regions = {shape: shapely.make_valid(shapely.Polygon(shape.rings[0])) for shape in (*outers, *inners)}
        touched = [one for one in outers if any(regions[one].intersects(regions[inner]) for inner in inners)]
        whole = shapely.union_all([regions[one] for one in touched])
        inners = [one for one in inners if whole.intersects(regions[one])]
        beside = [one for one in inners if (regions[one] & whole).area < _BESIDE * regions[one].area]
        if not patches:
            is_named = crossing is Crossing.ASKED_FOR or len(self._all_called(names)) == len(names)
            reach = beside or (
                len(touched) == 1 and reaches_wall(touched[0].rings[0], [one.rings[0] for one in inners])
            )
            if not (is_named and reach):
                return None
        notes, seam = [], _SEAM * np.sqrt(whole.area)
        if beside:
            whole = shapely.union_all([whole, *(regions[one] for one in beside)])
            whole = whole.buffer(seam, join_style="mitre").buffer(-seam, join_style="mitre")
            notes.append(f"The wall was taken to go round {self._labels([*touched, *beside])} together.")
        if not isinstance(whole, shapely.Polygon) or whole.is_empty or (len(touched) > 1 and not beside):
            found = f"{len(touched)} polygons ({self._labels(touched)})" if touched else "no other polygon"
            raise InputError(
                f"{self._labels(self._all_called(names))} lies on {found}; name its duct with geometry.wall"
            )
        for inner in inners:
            self._check_planes(touched[0], inner)
        if patches and any(len(one.rings) > 1 for one in inners):
            notes.append("The patches' own holes were filled. To keep them, name the lumens in place of the patches.")
        ring = shapely.get_coordinates(whole.exterior) if beside else touched[0].rings[0]
        return Picked([ring, *(one.rings[0] for one in inners)], notes, on_wall=True)

    def solid(self, surface: str | None, lumens: Sequence[str]) -> Picked:
        """Pick a solid tumour and its holes. Other polygons inside it may mark anything, so are holes only if named."""
        inners = self._all_called(lumens) if lumens else []
        outers = [shape for shape in self._called(surface) if shape not in inners]
        if len(outers) != 1:
            raise InputError(f"found {len(outers)} tumours ({self._labels(outers)}); name one with geometry.surface")
        if inners:
            return self._as_named(outers[0], inners)
        picked = self._without_specks(outers[0], outers[0].rings[1:])
        within = [name for name, _ in self._rings(outers, self._shapes, own_holes=False).get(outers[0], ())]
        if within:
            picked.notes.append(f"Left out the polygons inside it ({_listed(within)}); geometry.lumens makes holes.")
        return picked

    def free(self, names: Sequence[str], solid: bool) -> Picked:
        """Pick only the free boundaries. In a duct, a shape with holes or with others inside it is the wall."""
        shapes = self._all_called(names)
        outers = shapes if solid else list(self._rings(shapes, shapes, own_holes=True))
        if len(outers) > 1 and not (solid and names):
            raise InputError(f"found {len(outers)} tumours ({self._labels(outers)}); name the free curves in `curves`")
        if solid:
            picked = [self._without_specks(one, one.rings[1:]) for one in outers]
            return Picked([own for one in picked for own in one.polygons], [own for one in picked for own in one.notes])
        if not outers:
            return Picked([shape.rings[0] for shape in shapes], [])
        holes = self._rings(outers, shapes, own_holes=True)[outers[0]]
        ring = self._without_specks(outers[0], [own for _, own in holes])
        return Picked(ring.polygons[1:], [f"{self._label(outers[0])} is the wall, and is not fitted.", *ring.notes])

    def _as_named(self, outer: Shape, inners: list[Shape]) -> Picked:
        for inner in inners:
            self._check_planes(outer, inner)
        return Picked([shape.rings[0] for shape in (outer, *inners)], [])

    def _all_called(self, names: Sequence[str]) -> list[Shape]:
        return list(dict.fromkeys(shape for name in names for shape in self._called(name))) or self._shapes

    def _label(self, shape: Shape) -> str:
        """A shape's name for a message, in quotes: one that no other shape has, if possible."""
        return repr(next((name for name in shape.names if self._uses[name] == 1), shape.names[0]))

    def _called(self, name: str | None) -> list[Shape]:
        """The shapes with a name. Their own names are tried before their file's, and exact letter case first."""
        if name is None:
            return self._shapes
        found = (
            [shape for shape in self._all if name in shape.names[:-1]]
            or [shape for shape in self._shapes if name == shape.names[-1]]
            or [shape for shape in self._shapes if name.casefold() in map(str.casefold, shape.names)]
            or [shape for shape in self._all if name.casefold() in map(str.casefold, shape.names[:-1])]
        )
        if not found:
            raise InputError(f"no polygon is called {name!r}; choose from {self._labels(self._shapes)}")
        return found

    def _labels(self, shapes: list[Shape]) -> str:
        return _listed([self._label(shape) for shape in shapes[: _SHOWN + 1]])

    def _rings(self, outers: list[Shape], inners: list[Shape], own_holes: bool) -> dict[Shape, list[tuple[str, Array]]]:
        """The outer shapes that make a ring, each with its named holes: its own, or else the inner shapes within it."""
        rings = {}
        index = shapely.STRtree([shapely.MultiPoint(shape.rings[0]) for shape in inners])
        apart: list[tuple[Shape, Shape]] = []
        for outer in outers:
            region = shapely.make_valid(shapely.Polygon(outer.rings[0]), method="structure")
            within = [inners[i] for i in sorted(index.query(region, "contains")) if inners[i] is not outer]
            apart += [(outer, inner) for inner in within if inner.plane != outer.plane]
            own = [(_OWN, ring) for ring in outer.rings[1:] if own_holes]
            nested = [(self._label(inner), inner.rings[0]) for inner in within if inner.plane == outer.plane]
            drawn = own if any(not self._is_tiny(ring, outer) for _, ring in own) else nested + own
            if drawn:
                rings[outer] = drawn
        if apart and not rings:
            self._check_planes(*apart[0])
        real = {outer: holes for outer, holes in rings.items() if not all(self._is_tiny(r, outer) for _, r in holes)}
        return real or rings

    def _is_tiny(self, hole: Array, outer: Shape) -> bool:
        limit = max(_SPECK_OF_DUCT * abs(signed_area(outer.rings[0])), _SPECK_PIXELS * self._in_pixels)
        return abs(signed_area(hole)) <= limit

    def _without_specks(self, outer: Shape, holes: list[Array]) -> Picked:
        areas = [abs(signed_area(hole)) for hole in holes]
        small = _SPECK_OF_LUMEN * max(areas, default=0.0)
        is_speck = [area < small and self._is_tiny(hole, outer) for hole, area in zip(holes, areas, strict=True)]
        specks = [(area, *hole.mean(axis=0)) for hole, area, speck in zip(holes, areas, is_speck, strict=True) if speck]
        polygons = [outer.rings[0], *(hole for hole, speck in zip(holes, is_speck, strict=True) if not speck)]
        if not specks:
            return Picked(polygons, [])
        area, x, y = max(specks)
        where = f"in the file's units, the largest has area {area:.3g} and lies at ({x:.6g}, {y:.6g})"
        return Picked(polygons, [f"Filled {len(specks)} speck(s), which are holes too small to be a lumen: {where}."])

    def _check_planes(self, outer: Shape, inner: Shape) -> None:
        if outer.plane != inner.plane:
            raise InputError(
                f"{self._label(outer)} lies on the plane {outer.plane}, and {self._label(inner)} on the plane "
                f"{inner.plane}; draw the wall and the lumen on one section"
            )

    def _crossing(self, outers: list[Shape]) -> Picked:
        """When no ring was found, raise an error; or return two shapes that cross, so that a later check says where."""
        shapes = self._shapes
        if len(shapes) == 2 and shapely.intersects(*(shapely.LinearRing(shape.rings[0]) for shape in shapes)):
            self._check_planes(*shapes)
            return Picked([shape.rings[0] for shape in shapes], [])
        raise InputError(
            f"found {len(outers)} polygon(s) ({self._labels(outers)}) and no hole: none has one, and none lies inside "
            "another; draw the lumen as a hole, or as a second polygon inside the wall. For a solid tumour, "
            "set geometry.surface = true"
        )


def _listed(items: Sequence[str]) -> str:
    return ", ".join(items[:_SHOWN]) + (", ..." if len(items) > _SHOWN else "")

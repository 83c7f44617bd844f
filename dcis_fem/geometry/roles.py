"""What each boundary of a tumour is."""

from typing import NamedTuple

SEALED_END = -1
"""In place of a boundary's number, for a flat end of a duct. It is a plane of symmetry, and has no role."""


class Role(NamedTuple):
    """What a boundary is. It keeps this through every new mesh.

    Attributes:
        number: 0 for the outer boundary; a lumen's number otherwise.
        free: Whether it moves, under ϖ = γκ. No cell crosses a fixed one.
        split_from: For a lumen that a split has made, the number of the first boundary that it goes back to.
    """

    number: int
    free: bool
    split_from: int = -1

    @property
    def outer(self) -> bool:
        return self.number == 0

    @property
    def origin(self) -> int:
        """The number of the boundary at the start that it is, or that it comes from."""
        return self.number if self.split_from < 0 else self.split_from

    @property
    def sign(self) -> int:
        """+1 if the tumour grows by shrinking what the boundary encloses, and −1 if by widening it."""
        return -1 if self.outer else 1

    def name(self, lumens: int) -> str:
        """What to call it, in a tumour with so many lumens."""
        if self.outer:
            return "the surface" if self.free else "the wall"
        return "the lumen" if lumens == 1 == self.number else f"lumen {self.number}"


WALL = Role(0, free=False)


def roles(lumens: int, solid: bool) -> list[Role]:
    """Those of a tumour at the start: its outer boundary, and then its lumens."""
    return [Role(number, free=solid or number > 0) for number in range(1 + lumens)]

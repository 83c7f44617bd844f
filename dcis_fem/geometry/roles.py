"""The roles of a tumour's boundaries: outer boundary or lumen, fixed or free."""

from typing import NamedTuple

SEALED_END = -1
"""Stands in place of a boundary's number for a flat end of a duct, which is a plane of symmetry and has no role."""


class Role(NamedTuple):
    """A boundary's identity, which it keeps when the mesh is renewed.

    Attributes:
        number: 0 for the outer boundary; a lumen's number otherwise.
        free: Whether it moves, under ϖ = γκ. No cell crosses a fixed one.
        split_from: For a lumen made by a split, the number of the initial boundary that it comes from; otherwise −1.
    """

    number: int
    free: bool
    split_from: int = -1

    @property
    def outer(self) -> bool:
        return self.number == 0

    @property
    def origin(self) -> int:
        """The number of the initial boundary that this one is, or has split from."""
        return self.number if self.split_from < 0 else self.split_from

    @property
    def sign(self) -> int:
        """+1 if the tumour grows by shrinking what the boundary encloses, and −1 if by widening it."""
        return -1 if self.outer else 1

    def name(self, lumens: int) -> str:
        """The boundary's name in messages, given the tumour's number of lumens."""
        if self.outer:
            return "the surface" if self.free else "the wall"
        return "the lumen" if lumens == 1 == self.number else f"lumen {self.number}"


WALL = Role(0, free=False)


def roles(lumens: int, solid: bool) -> list[Role]:
    """The roles of a tumour's initial boundaries: its outer boundary, and then its lumens."""
    return [Role(number, free=solid or number > 0) for number in range(1 + lumens)]

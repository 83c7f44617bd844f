"""What the readers of outlines give."""

from dataclasses import dataclass, field

import numpy as np

from dcis_fem.arrays import Array

_OVAL_POINTS = 256


@dataclass(frozen=True, eq=False)
class Shape:
    """A polygon and then its holes, with the names by which it can be picked, and the image's plane that it lies on."""

    names: tuple[str, ...]
    rings: list[Array]
    plane: str = "z = 0, t = 0"


@dataclass(frozen=True, eq=False)
class Drawing:
    """The shapes of one file. `on_image` says that y points down, and `in_pixels` that a pixel is one unit long."""

    shapes: list[Shape]
    notes: list[str] = field(default_factory=list)
    on_image: bool = True
    in_pixels: bool = True


def plane(z: int, t: int) -> str:
    return f"z = {z}, t = {t}"


def named(*labels: object) -> tuple[str, ...]:
    """The labels that are not empty, as text."""
    return tuple(dict.fromkeys(str(label).strip() for label in labels if label))


def oval(corners: Array) -> Array:
    """The ellipse within the box that holds some points."""
    low, high = corners.min(axis=0), corners.max(axis=0)
    angles = np.linspace(0, 2 * np.pi, _OVAL_POINTS, endpoint=False)
    return (low + high) / 2 + (high - low) / 2 * np.column_stack([np.cos(angles), np.sin(angles)])


def box(corners: Array) -> Array:
    """The rectangle that holds some points."""
    (left, top), (right, bottom) = corners.min(axis=0), corners.max(axis=0)
    return np.array([[left, top], [right, top], [right, bottom], [left, bottom]])

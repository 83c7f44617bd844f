"""The shapes and drawings that every reader of outlines returns, and helpers to build them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.geometry.curves.curve import edges, norm
from dcis_fem.geometry.domain import LARGEST
from dcis_fem.measurements.units import Unit

_OVAL_POINTS = 256


@dataclass(frozen=True, eq=False)
class Shape:
    """A polygon in a drawing, with the names by which it can be picked, and the image's plane that it lies on.

    `rings` holds its outline and then its holes. A shape that is `on_request`, such as a QuPath detection or a mask's
    background, is taken only if the case names it.
    """

    names: tuple[str, ...]
    rings: list[Array]
    plane: str = "z = 0, t = 0"
    on_request: bool = False


class Calibration(NamedTuple):
    """A pixel's width and height."""

    width: float
    height: float
    unit: Unit


@dataclass(frozen=True, eq=False)
class Drawing:
    """The shapes of one file. `on_image` says that y points down, and `in_pixels` that a pixel is one unit long.

    Attributes:
        calibration: A pixel's real size, if the file states it.
        otherwise: Another reading of the file, for when this one does not hold what is asked for.
    """

    shapes: list[Shape]
    notes: list[str] = field(default_factory=list)
    on_image: bool = True
    in_pixels: bool = True
    calibration: Calibration | None = None
    otherwise: "Drawing | None" = None


def plane(z: int, t: int) -> str:
    return f"z = {z}, t = {t}"


def named(*labels: object) -> tuple[str, ...]:
    """The labels that are not empty, as text."""
    return tuple(dict.fromkeys(filter(None, (str(label).strip() for label in labels if label is not None))))


def closes(line: Array) -> bool:
    """Whether a line ends where it began, to within its own spacing."""
    lengths = norm(edges(np.clip(line, -LARGEST, LARGEST)))
    return len(line) > 3 and bool(lengths[-1] <= min(lengths[:-1].max(), lengths.sum() / 10))


def left_out(kinds: Sequence[str]) -> list[str]:
    """A note for each kind of object that was skipped because it is not an outline."""
    return [f"Left out {count:,} {kind}(s)." for kind, count in Counter(kinds).items()]


def oval(corners: Array) -> Array:
    """The ellipse within the box that holds some points."""
    low, high = corners.min(axis=0), corners.max(axis=0)
    angles = np.linspace(0, 2 * np.pi, _OVAL_POINTS, endpoint=False)
    return (low + high) / 2 + (high - low) / 2 * np.column_stack([np.cos(angles), np.sin(angles)])


def box(corners: Array) -> Array:
    """The rectangle that holds some points."""
    (left, top), (right, bottom) = corners.min(axis=0), corners.max(axis=0)
    return np.array([[left, top], [right, top], [right, bottom], [left, bottom]])

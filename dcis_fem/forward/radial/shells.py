"""The cells of a round tumour, in thin shells that move with them and hold their states.

No cell crosses a shell's face, so a state is neither smeared nor made to overshoot by being carried. Shells swell where
cells divide, and dwindle where they dissolve. So they are cut anew after each step, by a map that keeps each state's
amount and makes no new extreme.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.grading import graded

_FOR_A_STATE = 0.5  # the share of the shells that goes to a change of a state by its size, beside 1 for length
_DENSEST = 8  # times as many shells at a sharp edge as even spacing would put there


@dataclass(frozen=True, eq=False)
class Shells:
    """From the inside outwards.

    Attributes:
        table: A row with the logarithm of each shell's size, in any unit; and then a row for each state's mean in it.
    """

    table: Array

    @classmethod
    def between(cls, faces: Array, dimension: int, states: Sequence[Array]) -> "Shells":
        return cls(np.array([np.log(np.diff(faces**dimension)), *states]))

    @property
    def states(self) -> Array:
        return self.table[1:]

    @cached_property
    def within(self) -> Array:
        """For each face, the share of the tumour that is inside it."""
        sums = np.append(0.0, np.cumsum(np.exp(self.table[0] - self.table[0].max())))
        return sums / sums[-1]

    def faces(self, ends: tuple[float, float], dimension: int) -> Array:
        """Their radii, in a tumour with this inner and outer radius."""
        inner, outer = ends[0] ** dimension, ends[1] ** dimension
        faces = (inner + self.within * (outer - inner)) ** (1 / dimension)
        faces[[0, -1]] = ends
        return faces

    def means_round(self, radii: Array, dimension: int) -> Array:
        """Each state's mean over the half cells beside each node of a grid that spans the tumour.

        Values at the nodes would make a sharp edge jump from one to the next as the grid moves.
        """
        enclosed = np.concatenate([radii[:1], (radii[1:] + radii[:-1]) / 2, radii[-1:]]) ** dimension
        within = (enclosed - enclosed[0]) / (enclosed[-1] - enclosed[0])
        return _means_between(self.states, self.within, within)

    def best_faces(self, faces: Array, scales: Array, count: int) -> Array:
        """Those of so many shells that are even, but crowd where a state changes fast. `faces` are the present ones."""
        lengths = np.diff(faces) / (faces[-1] - faces[0])
        sizes = np.maximum(scales, np.abs(self.states).max(axis=1))
        steps = (np.abs(np.diff(self.states)) / sizes[:, None]).max(axis=0)
        changes = _FOR_A_STATE * np.convolve(steps, [0.5, 0.5])
        return graded(faces, lengths + np.minimum(changes, (_DENSEST - 1) * lengths), count)


def cut_anew(history: Sequence[Shells], within: Array) -> list[Shells]:
    """The same cells at several times, in other shells. At the last time, those enclose these shares of the tumour."""
    tables, old = np.array([one.table for one in history]), history[-1].within
    tables[:, 0] = np.exp(tables[:, 0] - tables[-1, 0])  # each shell's size over its last
    new = _means_between(tables, old, within)
    new[:, 0] = np.log(new[:, 0] * np.diff(within))
    return [Shells(table) for table in new]


def _means_between(tables: Array, old: Array, within: Array) -> Array:
    """From means between some faces, those between others. Both are given by the share of the tumour within them."""
    widths, middles = np.diff(old), (old[1:] + old[:-1]) / 2
    rises = np.diff(tables)
    # Slopes are central, but keep the values at a shell's faces between its own mean and its neighbours'.
    slopes = np.zeros_like(tables)
    central = (rises[..., 1:] + rises[..., :-1]) / (middles[2:] - middles[:-2])
    steepest = 2 * np.minimum(np.abs(rises[..., 1:]), np.abs(rises[..., :-1])) / widths[1:-1]
    slopes[..., 1:-1] = np.clip(central, -steepest, steepest) * (rises[..., 1:] * rises[..., :-1] > 0)

    shell = np.clip(old.searchsorted(within, side="right") - 1, 0, len(widths) - 1)
    into = within - old[shell]
    amounts = tables * widths
    before = (np.cumsum(amounts, axis=-1) - amounts)[..., shell]
    inside = before + into * (tables[..., shell] + slopes[..., shell] * (into - widths[shell]) / 2)
    means = np.diff(inside) / np.diff(within)
    return np.clip(means, tables.min(axis=-1, keepdims=True), tables.max(axis=-1, keepdims=True))  # against rounding

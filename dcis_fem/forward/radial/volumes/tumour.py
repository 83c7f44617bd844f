"""A round tumour's equations, in the form that compiled code can read; and the ways in which solving them fails."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.volumes.machine import Programs

type Records = NDArray[Any]
"""An array of one of the types below, whose entries have attributes."""

RADIUS, TIME, FIELDS = 0, 1, 2
"""Rows in a table of values. After the fields come the states, and then the switches."""


def record_type(**kinds: type) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(kinds.items()), align=True)))


FIELD = record_type(
    diffusivity=float,
    scale=float,  # its size, against which errors are measured
    least=float,  # 0 if it cannot be negative, or else −∞
    highest=float,  # a level above this has run away
    steepest=float,  # if it cannot be negative, its consumption is at most this times its level
    consumption=int,  # the index of its law's program
    jumps=int,  # the number of levels above zero at which that law jumps
    steady=bool,
    is_species=bool,  # False for the pressure
    coupled=bool,  # whether its consumption reads other fields
)
END = record_type(
    inflow=int,  # a program for the level, if that is fixed, or else for D ∂ₙu + transfer·u
    transfer=float,
    fixed=bool,
    sealed=bool,
)
STATE = record_type(rate=int, scale=float, lower_limit=float, upper_limit=float)


class Tumour(NamedTuple):
    """A round problem under one law, as plain arrays and programs.

    Attributes:
        inner: The lumen's first radius; 0 for a solid tumour.
        outer: The tumour's first outer radius.
        fields: What diffuses: each species, and then the pressure if a formula reads it. That is one more steady
            field, which −G consumes.
        ends: For each field, its inner and its outer boundary.
        jumps: For each field, a row that starts with the levels at which its consumption jumps.
        states: What the cells carry.
        barriers: For each state, a row with the barriers of its `StateBounds`.
        growth: The program for G.
        switches: The number of `step`s in the rates that may be on in just a part of the tumour. Each has a row in the
            table of values. The program with a switch's index gives a smooth field that is above zero where it is on.
    """

    dimension: int
    inner: float
    outer: float
    fields: Records
    ends: Records
    jumps: Array
    states: Records
    barriers: Array
    growth: int
    switches: int
    programs: Programs


class Fault(NamedTuple):
    """Why a solve or a step failed, and the index of the field or the state that it concerns. Kind 0 is none."""

    kind: int
    subject: int


(
    UNCONVERGED,
    UNBOUNDED,
    NOT_FINITE,
    DISAGREED,
    OUT_OF_SCALE,
    TOO_FAST,
    GROWTH_NOT_FINITE,
    STATE_RAN_AWAY,
) = range(1, 9)
NO_FAULT = Fault(0, 0)

"""A small interpreter: formulas as lists of instructions, and the loop that runs one formula at many points."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward.radial.volumes.loops import interval_of

NUMBER, SPREAD, COPY, ADD, SUBTRACT, MULTIPLY, DIVIDE, MIN, MAX, STEP, LINES, STAIRS = range(12)
POWER, ATAN2, ABS, SQRT, EXP, LOG, SIN, COS, TAN, SINH, COSH, TANH, ASIN, ACOS, ATAN = range(12, 27)


class Programs(NamedTuple):
    """Programs that act on a table of values, with a row for each name and a column for each point.

    Attributes:
        code: A row for each instruction: its operation; the row that it writes; the two that it reads; and 1 if those
            are the same at all points, so that the first column stands for all. For a number or a table, the second
            operand is a place in `numbers`.
        starts: The index of each program's first instruction, and then the total count. A program's last instruction
            writes its result.
        numbers: The constants. A table is its length, then its arguments, then its values.
        reads: For each program, whether it reads each of the named rows.
        rows: The number of rows in the table of values: the named ones, and then those for intermediate results.
    """

    code: Indices
    starts: Indices
    numbers: Array
    reads: NDArray[np.bool_]
    rows: int


def evaluate(programs: Programs, program: int, values: Array) -> Array:
    """A program's result at each point. It is a row of `values`, which the next program will overwrite."""
    code, numbers, target = programs.code, programs.numbers, 0
    for line in range(programs.starts[program], programs.starts[program + 1]):
        operation, target, left, right = code[line, 0], code[line, 1], code[line, 2], code[line, 3]
        count = 1 if code[line, 4] else values.shape[1]
        if operation <= SPREAD:
            value = numbers[right] if operation == NUMBER else values[left, 0]
            for i in range(count):
                values[target, i] = value
        elif operation == COPY:
            for i in range(count):
                values[target, i] = values[left, i]
        elif operation == ADD:
            for i in range(count):
                values[target, i] = values[left, i] + values[right, i]
        elif operation == SUBTRACT:
            for i in range(count):
                values[target, i] = values[left, i] - values[right, i]
        elif operation == MULTIPLY:
            for i in range(count):
                values[target, i] = values[left, i] * values[right, i]
        elif operation == DIVIDE:
            for i in range(count):
                values[target, i] = values[left, i] / values[right, i]
        elif operation == MIN:  # a NaN on either side is kept, here and below
            for i in range(count):
                one, other = values[left, i], values[right, i]
                values[target, i] = one if (one < other) | (one != one) else other
        elif operation == MAX:
            for i in range(count):
                one, other = values[left, i], values[right, i]
                values[target, i] = one if (one > other) | (one != one) else other
        elif operation == STEP:
            for i in range(count):
                one = values[left, i]
                values[target, i] = 1.0 if one > 0 else 0.0 if one <= 0 else one
        elif operation <= STAIRS:
            _look_up(numbers, right, operation == LINES, values[left, :count], values[target])
        else:
            for i in range(count):
                values[target, i] = _function(operation, values[left, i], values[right, i])
    return values[target]


def _look_up(numbers: Array, start: int, joined: bool, at: Array, found: Array) -> None:
    """Look up a table: by linear interpolation and extrapolation if `joined`, and otherwise as a step function."""
    length = int(numbers[start])
    arguments, values = numbers[start + 1 : start + 1 + length], numbers[start + 1 + length : start + 1 + 2 * length]
    row = 0
    for i in range(len(at)):
        row = interval_of(arguments, at[i], row)
        found[i] = values[row]
        if joined:
            found[i] += (
                (values[row + 1] - values[row]) / (arguments[row + 1] - arguments[row]) * (at[i] - arguments[row])
            )


def _function(operation: int, x: float, y: float) -> float:
    if operation == EXP:
        return math.exp(x)
    if operation == POWER:
        return math.pow(x, y)
    if operation == ABS:
        return abs(x)
    if operation == SQRT:
        return math.sqrt(x)
    if operation == LOG:
        return math.log(x)
    if operation == TANH:
        return math.tanh(x)
    if operation == SIN:
        return math.sin(x)
    if operation == COS:
        return math.cos(x)
    if operation == TAN:
        return math.tan(x)
    if operation == SINH:
        return math.sinh(x)
    if operation == COSH:
        return math.cosh(x)
    if operation == ASIN:
        return math.asin(x)
    if operation == ACOS:
        return math.acos(x)
    return math.atan(x) if operation == ATAN else math.atan2(x, y)
